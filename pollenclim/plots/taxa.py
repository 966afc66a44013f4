"""Figures of the taxa."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pollenclim.analysis.run import Run
from pollenclim.arrays import Array
from pollenclim.calibration.base import some_draws
from pollenclim.data.records import shares
from pollenclim.errors import PollenclimError, suggestion
from pollenclim.model.submodel import Scale
from pollenclim.plots import style
from pollenclim.plots.style import finish, panels, title
from pollenclim.result.stored import Stored

_DRAWS = 100  # behind each response's band
_POINTS = 60  # along each curve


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
