"""Figures of the taxa."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pollenclim.analysis.run import Run
from pollenclim.arrays import Array
from pollenclim.calibration.base import some_draws
from pollenclim.data.records import shares
from pollenclim.errors import PollenclimError, suggestion
from pollenclim.model.submodel import Scale
from pollenclim.plots import style
from pollenclim.plots.histories import core_number
from pollenclim.plots.style import finish, panels, plain, title
from pollenclim.result.stored import Stored

_DRAWS = 100  # behind each response's band
_POINTS = 60  # along each curve
_TAXON_INCHES = 0.8  # the least width of a taxon in a pollen diagram


def chosen_taxa(run: Stored, taxa: Sequence[str] | int, counts: Array) -> list[int]:
    """Return the columns of the named taxa, or of so many of the commonest."""
    known = run.data.training.taxa
    if isinstance(taxa, int):
        return list(np.argsort(-shares(counts).mean(axis=0), kind="stable")[:taxa])
    for name in set(taxa) - set(known):
        raise PollenclimError(f"There is no taxon '{name}'. {suggestion(name, known)}")
    return [known.index(name) for name in taxa]


def plot_responses(
    run: Stored,
    taxa: Sequence[str] | int = 12,
    core: str | None = None,
    *,
    figure: Figure | None = None,
) -> Figure:
    """Draw each taxon's expected share over the training data, for a run or a calibration.

    Any other axes are held at zero, and other variables follow this one as they do today.
    `core` chooses among responses that each core has of its own.
    """
    training, climate = run.data.training, run.data.training.climate
    columns = chosen_taxa(run, taxa, np.vstack([training.counts, run.data.counts]))
    responses = run.response_draws(core or next(iter(run.data.names), None))
    model = run.responses
    k, known = run.number, run.frame.logged(run.whole.training.climates)
    along = Scale(run.spec, known[:, k]).grid(1 / 8, _POINTS) - known[:, k].mean()
    covariance = np.atleast_2d(np.cov(known.T))[k]
    line = run.frame.unlogged(known.mean(axis=0) + np.outer(along, covariance / covariance[k]))
    x, points = line[:, k], run.frame.components(line)
    curves = 100 * np.array([model.shares(d, points) for d in some_draws(responses, _DRAWS)])
    figure, axes = panels(figure, len(columns), 4, (2.5, 1.7), sharex=True)
    for ax, j in zip(axes, columns, strict=True):
        lower, middle, upper = np.quantile(curves[..., j], [0.025, 0.5, 0.975], axis=0)
        ax.plot(
            climate,
            100 * shares(training.counts)[:, j],
            ".",
            color=style.GREY,
            ms=3,
            label="Training site",
        )
        ax.fill_between(
            x, lower, upper, color=style.INTERVAL, lw=0, alpha=0.8, zorder=2, label="95% interval"
        )
        ax.plot(x, middle, color=style.INK, lw=1.4, label="Response")
        ax.yaxis.set_major_locator(MaxNLocator(3))
        title(ax, training.taxa[j])
    return finish(
        figure, run if isinstance(run, Run) else None, training.label, "Share of the count (%)"
    )


def draw_silhouettes(
    figure: Figure, ages: Array, percent: Array, taxa: Sequence[str], spare_panel: bool = False
) -> list[Axes]:
    """Draw each taxon's percentages against age, on one scale. Return the panels."""
    widths = np.maximum(10 * np.ceil(percent.max(axis=0) / 10), 20)
    ratios = [*widths, *[widths.sum() / 3] * spare_panel]
    axes = list(figure.subplots(1, len(ratios), sharey=True, squeeze=False, width_ratios=ratios)[0])
    for ax, taxon, values, width in zip(axes, taxa, percent.T, widths, strict=False):
        ax.fill_betweenx(ages, values, color=style.GREY, lw=0)
        ax.set(xlim=(0, width), xticks=np.arange(0, width, 20 if width > 20 else 10), xlabel="%")
        ax.text(0, 1.01, plain(taxon), rotation=60, fontsize=9, transform=ax.transAxes)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
    axes[0].set(ylabel=style.AGE_LABEL, ylim=(ages[-1] + 1, ages[0] - 1))
    return axes


def plot_pollen_diagram(
    run: Run,
    core: str | None = None,
    taxa: Sequence[str] | int = 10,
    *,
    figure: Figure | None = None,
) -> Figure:
    """Draw a core's main taxa against age, beside its reconstruction."""
    run, c = run.each[0], core_number(run, core)
    name, levels = run.data.names[c], np.flatnonzero(run.data.core_index == c)
    levels = levels[np.argsort(run.data.ages[levels])]
    ages, percent = run.data.ages[levels], 100 * shares(run.data.counts[levels])
    if figure and isinstance(taxa, int):
        taxa = min(taxa, int(figure.get_figwidth() / _TAXON_INCHES))
    columns = chosen_taxa(run, taxa, run.data.counts[levels])
    figure = figure or plt.figure(figsize=(11, 6), layout="constrained")
    names = [run.data.training.taxa[j] for j in columns]
    last = draw_silhouettes(figure, ages, percent[:, columns], names, spare_panel=True)[-1]
    rows = run.table[run.table["core"] == name]
    last.fill_betweenx(
        rows["age"], rows["hdi_lower"], rows["hdi_upper"], color=style.INTERVAL, lw=0
    )
    last.plot(rows["mean"], rows["age"], color=style.INK)
    last.set_xlabel(plain(run.data.training.label))
    last.set_title("Mean and 95% HDI", fontsize=9)
    figure.suptitle(
        plain(name) + (" (simulated data)" if run.truth is not None else ""), fontweight="bold"
    )
    return figure
