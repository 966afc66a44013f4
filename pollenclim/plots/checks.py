"""Figures that test a run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pollenclim.analysis.checks.predictive import posterior_counts
from pollenclim.analysis.run import Run
from pollenclim.classical.tuning import TITLES
from pollenclim.data.records import shares
from pollenclim.data.variables import title as words
from pollenclim.errors import PollenclimError, short
from pollenclim.evidence.samples import poor_distance, training_distances
from pollenclim.plots import style
from pollenclim.plots.style import finish, panels, title
from pollenclim.plots.taxa import chosen_taxa

_QUANTILES = np.linspace(0, 1, 51)
_MOST_TRACES = 6  # panels in the figure


def plot_predictive(
    run: Run,
    taxa: Sequence[str] | int = 12,
    draws: int = 50,
    seed: int = 1,
    *,
    figure: Figure | None = None,
) -> Figure:
    """Set each taxon's distribution over the fossil samples against that in predicted counts."""
    columns = chosen_taxa(run, taxa, run.data.counts)
    new = posterior_counts(run, draws, seed).to_numpy()[0]
    predicted = np.quantile(
        100 * new[..., columns] / new.sum(axis=2, keepdims=True), _QUANTILES, axis=1
    )
    lower, upper = np.quantile(predicted, [0.025, 0.975], axis=1)
    observed = np.quantile(100 * shares(run.data.counts)[:, columns], _QUANTILES, axis=0)
    figure, axes = panels(figure, len(columns), 4, (2.5, 1.7), sharex=True)
    for k, ax in enumerate(axes):
        ax.fill_between(
            100 * _QUANTILES,
            lower[:, k],
            upper[:, k],
            color=style.INTERVAL,
            lw=0,
            label="95% of predicted data sets",
        )
        ax.plot(100 * _QUANTILES, observed[:, k], color=style.INK, lw=1.4, label="Observed")
        ax.yaxis.set_major_locator(MaxNLocator(3))
        title(ax, run.data.training.taxa[columns[k]])
    return finish(figure, run, "Percentile among the fossil samples", "Share of the count (%)")


def plot_analogues(run: Run, *, ax: Axes | None = None) -> Axes:
    """Draw each sample's distance to its nearest analogue, against the training set's own."""
    ax, markers = style.one_panel(ax, (9.0, 2.6)), "o^sDvP"
    run = run.each[0].by(None)
    groups = list(run.samples.groupby("core", sort=False))
    if len(groups) > len(markers):
        groups = [("All cores", run.samples)]
    handles = [
        ax.plot(
            rows["age"],
            rows["analogue_distance"],
            markers[k],
            color=style.LINES[k][0],
            ms=3 if len(rows) < 5000 else 1,
            rasterized=len(rows) > 5000,
            mfc="none",
            mew=0.7,
        )[0]
        for k, (_, rows) in enumerate(groups)
    ]
    limit = poor_distance(training_distances(run.data.training))
    handles.append(ax.axhline(limit, color=style.INK, lw=1, ls="--"))
    names = [f" {style.plain(name)}" for name, _ in groups] + ["Poor above this"]
    ax.legend(handles, names, frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set(xlabel=run.axis.label, ylabel="Squared chord distance", ylim=(0, None))
    ax.xaxis.set_inverted(True)
    return ax


def plot_skill(run: Run, *, figure: Figure | None = None) -> Figure:
    """Draw what each method predicted of held-out training sites, against their own values."""
    run = run.each[0]
    if run.skill.empty:
        raise PollenclimError("The training set is too small to hold any sites out. Add some.")
    figure, axes = panels(figure, len(run.skill), 4, (2.6, 2.4), sharex=True, sharey=True)
    for ax, score in zip(axes, run.skill.to_dict("records"), strict=True):
        rows = run.held_out[run.held_out["method"] == score["method"]]
        dots: dict[str, Any] = {"ms": 2, "mew": 0, "alpha": 0.6, "rasterized": len(rows) > 5000}
        ax.plot(rows["observed"], rows["predicted"], "o", color=style.INK, **dots)
        ax.axline((rows["observed"].mean(),) * 2, slope=1, color=style.VERMILION, lw=1)
        text = f"RMSEP {short(score['rmsep'])}\nR² {score['r2']:.2f}"
        ax.text(0.03, 0.97, text, va="top", fontsize=8, transform=ax.transAxes)
        title(ax, TITLES.get(score["method"], "This model"))
    return finish(figure, run, f"Observed: {run.training.label}", "Predicted")


def plot_traces(run: Run, *, figure: Figure | None = None) -> Figure:
    """Draw the chains of the first core's mean and of the main hyperparameters."""
    posterior = run.each[0].posterior.isel(core=0, component=0, missing_dims="ignore")
    traces = {f"Mean of {posterior['core'].item()}": posterior["temperature"].mean("age")}
    for name, values in posterior.items():
        sampled = name in run.diagnostics["variables"]
        if sampled and values.ndim == 2 and values.dtype == float and len(traces) < _MOST_TRACES:
            if values.min() <= 0 or values.min() == values.max():  # no scale, or not sampled
                continue
            traces[f"{words(str(name))}, log₁₀"] = np.log10(values)  # type: ignore[assignment]
    figure, axes = panels(figure, len(traces), 3, (3.3, 1.6), sharex=True)
    for ax, (heading, values) in zip(axes, traces.items(), strict=True):
        for c, chain in enumerate(values.to_numpy()):
            ax.plot(chain, color=style.LINES[c % len(style.LINES)][0], lw=0.4, alpha=0.7)
        title(ax, heading)
    return finish(figure, run, "Draw (one colour for each chain)", "")
