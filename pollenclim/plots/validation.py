"""Figures of validation and of model comparison."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pollenclim.analysis.validation.skill import skill
from pollenclim.classical.tuning import TITLES
from pollenclim.plots import style
from pollenclim.plots.style import finish, panels, plain, title


def plot_validation(predictions: pd.DataFrame, label: str) -> Figure:
    scores = skill(predictions)
    several = "variable" in scores
    shared = "row" if "variable" in scores else True
    columns = scores["method"].nunique() if several else 3
    figure, axes = panels(None, len(scores), columns, (3.2, 3.0), sharex=shared, sharey=shared)
    for ax, score in zip(axes, scores.to_dict("records"), strict=True):
        rows = predictions[predictions["method"] == score["method"]]
        if several:
            rows = rows[rows["variable"] == score["variable"]]
            ax.set_xlabel(
                plain(
                    label.split("; ")[scores["variable"].unique().tolist().index(score["variable"])]
                )
            )
        ax.vlines(
            rows["observed"],
            rows["lower"],
            rows["upper"],
            color=style.INTERVAL,
            lw=0.6,
            label="95% interval",
        )
        ax.plot(rows["observed"], rows["predicted"], ".", color=style.INK, ms=4, label="Held out")
        ax.axline(
            (rows["observed"].mean(),) * 2, slope=1, color=style.VERMILION, lw=1, label="Equal"
        )
        text = f"RMSEP {score['rmsep']:.3g}"
        text += f"\n{score['coverage95']:.0%} inside" if np.isfinite(score["coverage95"]) else ""
        ax.text(0.03, 0.97, text, va="top", fontsize=9, transform=ax.transAxes)
        title(ax, TITLES.get(score["method"], score["method"]))
        ax.text(
            0.97,
            0.03,
            score["note"].replace(", ", ",\n"),
            ha="right",
            fontsize=8,
            transform=ax.transAxes,
        )
    what = "" if several else f": {label}"
    return finish(figure, None, f"Observed{what}", f"Predicted{what}")


def plot_known_histories(predictions: pd.DataFrame, label: str) -> Figure:
    """Draw each strung core's truth against the first method, and against WA-PLS."""
    first = predictions["method"].iloc[0]
    cores = predictions.groupby("fold")
    figure, axes = panels(None, len(cores), 3, (3.6, 1.9), sharex=True, sharey=True)
    for ax, (number, rows) in zip(axes, cores, strict=True):
        ours, wapls = (rows[rows["method"] == name] for name in (first, "wapls"))
        band = ours["age"], ours["lower"], ours["upper"]
        ax.fill_between(*band, color=style.INTERVAL, lw=0, label="95% interval")
        ax.plot(ours["age"], ours["predicted"], color=style.INK, label=f" {plain(first)}")
        ax.plot(wapls["age"], wapls["predicted"], color=style.VERMILION, lw=0.7, label="WA-PLS")
        ax.plot(ours["age"], ours["observed"], "--", color=style.GREEN, label="Truth")
        ax.xaxis.set_inverted(True)
        ax.locator_params(axis="x", nbins=4)
        title(ax, f"Core {number}")
    return finish(figure, None, "Simulated age (years BP)", label)


def plot_comparison(table: pd.DataFrame, pointwise: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(None, 2, 2, (4.6, 0.5 * len(table) + 0.8), sharey=True)
    rows, jitter = np.arange(len(table)), np.random.default_rng(0)
    left.errorbar(-table["elpd_diff"], rows, xerr=2 * table["dse"], fmt="o", color=style.INK)
    left.axvline(0, color=style.GREY, lw=0.8, ls="--")
    left.set_yticks(rows, [plain(name) for name in table["run"]])
    left.set(xlabel="ELPD less the best (nats), ± 2 standard errors", ylim=(len(rows) - 0.5, -0.5))
    for row, name in enumerate(table["run"]):
        k = pointwise["pareto_k"][pointwise["run"] == name]
        right.plot(k, row + jitter.uniform(-0.25, 0.25, len(k)), ".", color=style.BLUE, ms=2.5)
    right.axvline(0.7, color=style.VERMILION, lw=1, ls="--")
    right.set_xlabel("Pareto k of each sample (unreliable past 0.7)")
    return figure
