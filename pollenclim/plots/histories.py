"""Figures of climate through time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from pollenclim.analysis.predictive import prior_draws
from pollenclim.analysis.run import Run
from pollenclim.errors import PollenclimError, suggestion
from pollenclim.plots import style
from pollenclim.plots.style import AGE_LABEL, finish, panels, plain, title

_BANDS = (
    ("band", "95% simultaneous band", style.BAND),
    ("hdi", "95% pointwise HDI", style.INTERVAL),
)
_FLAGS = (
    ("poor_analogue", "Poor analogue", "|", style.INK, 0.025),
    ("extrapolated", "Extrapolated", "x", style.PURPLE, 0.07),
)
_MEAN: dict[str, Any] = {"color": style.INK, "lw": 1.6, "zorder": 3}
_TRUTH: dict[str, Any] = {"color": style.GREEN, "lw": 1.4, "zorder": 4}
_MODERN: dict[str, Any] = {"color": style.INK, "mfc": "white", "zorder": 5}
_SIGNS = {"Credible cooling": style.BLUE, "Neither": "#eeeeee", "Credible warming": style.ORANGE}


def core_number(run: Run, core: str | None) -> int:
    if core is not None and core not in run.data.names:
        raise PollenclimError(f"There is no core '{core}'. {suggestion(core, run.data.names)}")
    return 0 if core is None else run.data.names.index(core)


def _core_panels(figure: Figure | None, count: int) -> tuple[Figure, list[Axes]]:
    columns = 1 if count < 3 else 2 if count < 9 else 4
    size = {1: (8.0, 3.2), 2: (5.2, 2.8), 4: (3.6, 1.9)}[columns]
    figure, axes = panels(figure, count, columns, size, sharex=True, sharey=True)
    axes[0].invert_xaxis()
    axes[0].locator_params(axis="x", nbins=5 if columns > 2 else 8)
    return figure, axes


def draw_bands(ax: Axes, rows: pd.DataFrame) -> None:
    age, width = rows["age"], 0 if len(rows) > 1 else 6  # one age has no area to fill
    for name, label, colour in _BANDS:
        ax.fill_between(
            age, rows[f"{name}_lower"], rows[f"{name}_upper"], color=colour, lw=width, label=label
        )
    ax.plot(age, rows["mean"], "_" if width else "-", label="Posterior mean", **_MEAN)


def plot_reconstruction(
    run: Run, cores: Sequence[str] | None = None, *, figure: Figure | None = None
) -> Figure:
    """Draw the paper's figure for each core, with marks under the samples that are flagged."""
    names = cores or run.data.names
    figure, axes = _core_panels(figure, len(names))
    for ax, name in zip(axes, names, strict=True):
        _draw_core(ax, run, name)
    axes[0].set_ylim(_sampled_limits(run, names))
    return finish(figure, run, AGE_LABEL, run.data.training.label)


def _sampled_limits(run: Run, names: Sequence[str]) -> tuple[float, float]:
    """Frame what the samples say. Far from any sample the bands widen, and may leave the panel."""
    rows = run.table[run.table["core"].isin(names)]
    shown: list[Any] = [
        rows["mean"],
        rows.loc[rows["has_sample"], ["band_lower", "band_upper"]],
        run.samples["wapls"][run.samples["core"].isin(names)],
        run.data.modern[np.isin(run.data.names, names)],
        [] if run.truth is None else run.truth["temperature"][run.truth["core"].isin(names)],
    ]
    values = np.concatenate([np.ravel(part) for part in shown])
    low, high = np.nanmin(values), np.nanmax(values)
    return low - 0.12 * (high - low), high + 0.05 * (high - low)


def _draw_core(ax: Axes, run: Run, name: str) -> None:
    modern, climate = run.data.modern[core_number(run, name)], run.data.training.climate
    rows = run.table[run.table["core"] == name]
    samples = run.samples[run.samples["core"] == name].sort_values("age")
    draw_bands(ax, rows)
    ax.plot(samples["age"], samples["wapls"], color=style.VERMILION, lw=0.7, label="WA-PLS")
    if run.truth is not None:
        true = run.truth[run.truth["core"] == name]
        ax.plot(true["age"], true["temperature"], "--", label="Truth", **_TRUTH)
    if np.isfinite(modern):
        ax.plot(run.spec.time.present, modern, "o", label="Modern value", **_MODERN)
    ax.axvline(samples["age"].max(), color=style.INK, lw=0.8, label="Core's oldest sample")
    for edge in (climate.min(), climate.max()):
        if rows["band_lower"].min() < edge < rows["band_upper"].max():
            ax.axhline(edge, color=style.GREY, lw=0.7, ls=":", label="Limit of the training set")
    along_axis: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "ms": 4, "mew": 0.7}
    for column, label, marker, colour, height in _FLAGS:
        if len(ages := samples["age"][samples[column]]):
            ax.plot(ages, 0 * ages + height, marker, color=colour, label=label, **along_axis)
    ax.margins(x=0.02)
    title(ax, name)


def plot_variants(
    runs: Mapping[str, Run] | Sequence[Run], *, figure: Figure | None = None
) -> Figure:
    """Overlay the means and pointwise intervals of several runs, core by core."""
    named = list(runs.items()) if isinstance(runs, Mapping) else [(r.spec.variant, r) for r in runs]
    cores = list(dict.fromkeys(name for _, run in named for name in run.data.names))
    figure, axes = _core_panels(figure, len(cores))
    for ax, core in zip(axes, cores, strict=True):
        for k, (name, run) in enumerate(named):
            rows = run.table[run.table["core"] == core]
            colour, dashes = style.LINES[k % len(style.LINES)]
            ax.fill_between(
                rows["age"], rows["hdi_lower"], rows["hdi_upper"], color=colour, alpha=0.12, lw=0
            )
            ax.plot(
                rows["age"], rows["mean"], dashes, color=colour, lw=1.4, label=f" {plain(name)}"
            )
        title(ax, core)
    return finish(figure, named[0][1], AGE_LABEL, named[0][1].data.training.label)


def plot_members(run: Run, *, figure: Figure | None = None) -> Figure:
    """Draw the mean of each member of a consensus, over the interval of them all."""
    if run.members is None:
        raise PollenclimError("This run has one response model. Use --model consensus.")
    figure, axes = _core_panels(figure, len(run.data.names))
    for ax, core in zip(axes, run.data.names, strict=True):
        rows = run.table[(run.table["core"] == core) & run.table["has_sample"]]
        interval = rows["age"], rows["hdi_lower"], rows["hdi_upper"]
        ax.fill_between(*interval, color="#e4e4e4", lw=0, label="95% pointwise HDI")
        own = run.members[(run.members["core"] == core) & run.members["age"].isin(rows["age"])]
        for (colour, dashes), (name, line) in zip(
            style.LINES, own.groupby("member", sort=False), strict=False
        ):
            dashes = dashes if len(line) > 1 else "o"
            ax.plot(
                line["age"], line["mean"], dashes, color=colour, lw=1.2, label=f" {plain(name)}"
            )
        title(ax, core)
    return finish(figure, run, AGE_LABEL, run.data.training.label)


def plot_modes(run: Run, modes: pd.DataFrame) -> Figure:
    figure, axes = _core_panels(None, len(run.data.names))
    for ax, core in zip(axes, run.data.names, strict=True):
        own = modes[(modes["core"] == core) & (modes["mode"] <= len(style.LINES))]
        for k, (_, rows) in enumerate(own.groupby("mode")):
            colour, dashes = style.LINES[k]
            label = f"Mode {k + 1}, log odds {rows['log_odds'].iloc[0]:,.0f}"
            ax.plot(
                rows["age"], rows["temperature"], dashes, color=colour, lw=1 + (not k), label=label
            )
        title(ax, core)
    return finish(figure, run, AGE_LABEL, run.data.training.label)


def plot_prior_paths(
    run: Run, core: str | None = None, paths: int = 6, seed: int = 1, *, ax: Axes | None = None
) -> Axes:
    """Draw histories from the prior, with the posterior mean for scale."""
    ax, name = style.one_panel(ax), run.data.names[core_number(run, core)]
    prior = prior_draws(run, paths, seed)[0]["temperature"].sel(core=name).dropna("age")
    lines = ax.plot(prior["age"], prior[0].T, color=style.BLUE, lw=0.8, alpha=0.8)
    rows = run.table[run.table["core"] == name]
    (mean,) = ax.plot(rows["age"], rows["mean"], color=style.INK, lw=2)
    ax.legend([lines[0], mean], ["Draws from the prior", "Posterior mean"], frameon=False)
    ax.set(xlabel=AGE_LABEL, ylabel=plain(run.data.training.label))
    ax.xaxis.set_inverted(True)
    title(ax, name)
    return ax


def plot_regional(run: Run, curve: pd.DataFrame, anomaly: bool) -> Figure:
    figure, (ax,) = _core_panels(None, 1)
    draw_bands(ax, curve)
    title(ax, "Regional anomaly" if anomaly else "Regional mean")
    return finish(figure, run, AGE_LABEL, run.data.training.label)


def plot_scale_space(run: Run, signs: xr.Dataset, *, figure: Figure | None = None) -> Figure:
    """Draw what `ask.scale_space` found: credible change by age and time scale."""
    figure, axes = _core_panels(figure, signs.sizes["core"])
    colours = ListedColormap(list(_SIGNS.values()))
    for ax, sign in zip(axes, signs["sign"], strict=True):
        ax.pcolormesh(
            signs["age"], np.log10(signs["scale"]), sign, cmap=colours, vmin=-1.5, vmax=1.5
        )
        ticks = [
            t
            for p in range(-2, 7)
            for t in (10.0**p, 3 * 10.0**p)
            if signs["scale"][0] <= t <= signs["scale"][-1]
        ]
        ax.set_yticks(np.log10(ticks), [f"{tick:,g}" for tick in ticks])
        title(ax, sign["core"].item())
    for label, colour in _SIGNS.items():
        axes[0].fill_between([], [], color=colour, label=label)
    return finish(figure, run, AGE_LABEL, "Time scale (years)")
