"""Figures of climate through time."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from pollenclim.analysis.answers.change import change
from pollenclim.analysis.answers.questions import Period
from pollenclim.analysis.checks.predictive import prior_draws
from pollenclim.analysis.run import Run
from pollenclim.data.units import conversion
from pollenclim.data.variables import in_sentence
from pollenclim.errors import PollenclimError, listing, suggestion
from pollenclim.numerics.spatial import Box
from pollenclim.plots import style
from pollenclim.plots.style import AGE_LABEL, finish, panels, plain, title
from pollenclim.result.tables import by_core, sampled_rows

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


def _core_panels(figure: Figure | None, count: int, **sharing: Any) -> tuple[Figure, list[Axes]]:
    columns = 1 if count < 3 else 2 if count < 9 else 4
    size = {1: (8.0, 3.2), 2: (5.2, 2.8), 4: (3.6, 1.9)}[columns]
    figure, axes = panels(
        figure, count, columns, size, **{"sharex": True, "sharey": True} | sharing
    )
    for ax in axes:
        ax.xaxis.set_inverted(True)
        ax.locator_params(axis="x", nbins=8 if figure.get_figwidth() / columns > 4.5 else 4)
    return figure, axes


def draw_bands(ax: Axes, rows: pd.DataFrame) -> None:
    age, width = rows["age"], 0 if len(rows) > 1 else 6  # one age has no area to fill
    for name, label, colour in _BANDS:
        ax.fill_between(
            age, rows[f"{name}_lower"], rows[f"{name}_upper"], color=colour, lw=width, label=label
        )
    ax.plot(age, rows["mean"], "_" if width else "-", label="Posterior mean", **_MEAN)


def plot_reconstruction(
    run: Run,
    cores: Sequence[str] | None = None,
    *,
    span: Literal["own", "all"] = "own",
    figure: Figure | None = None,
) -> Figure:
    """Draw the paper's figure for each core, with marks under the samples that are flagged.

    A core is drawn over its samples' span, or with `span="all"` over the run's ages.
    Several variables
    stand side by side.
    """
    names, each, only_sampled = cores or run.data.names, run.each, span == "own"
    if len(each) == 1:
        figure, axes = _core_panels(figure, len(names), sharex=not only_sampled)
    else:
        figure, axes = _variable_panels(figure, run, len(names))
    for k, one in enumerate(each):
        for ax, name in zip(axes[k :: len(each)], names, strict=True):
            _draw_core(ax, one, name, only_sampled)
            ax.set_ylim(_sampled_limits(one, names))
    return finish(figure, run, AGE_LABEL, "" if len(each) > 1 else run.training.label)


def _variable_panels(figure: Figure | None, run: Run, cores: int) -> tuple[Figure, list[Axes]]:
    """Return axes by core and then variable. A single core's variables lie one above another."""
    count = len(run.each)
    columns, size = (count, (3.9, 2.3)) if cores > 1 else (1, (8.0, 2.3))
    figure, axes = panels(figure, cores * count, columns, size, fixed=True)
    for ax, one in zip(axes, run.each * cores, strict=True):
        ax.set_ylabel(plain(one.training.label).replace(" (", "\n("), fontsize=9)
        ax.xaxis.set_inverted(True)
        ax.locator_params(axis="x", nbins=4 if cores > 1 else 8)
    return figure, axes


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


def _draw_core(ax: Axes, run: Run, name: str, only_sampled: bool) -> None:
    modern = run.data.modern[core_number(run, name)]
    climate = run.data.training.climate
    rows = run.table[run.table["core"] == name]
    samples = run.samples[run.samples["core"] == name].sort_values("age")
    draw_bands(ax, rows := sampled_rows(rows) if only_sampled else rows)
    ax.plot(samples["age"], samples["wapls"], color=style.VERMILION, lw=0.7, label="WA-PLS")
    if run.truth is not None:
        true = run.truth[(run.truth["core"] == name) & (run.truth["age"] <= rows["age"].max())]
        ax.plot(true["age"], true["temperature"], "--", label="Truth", **_TRUTH)
    if np.isfinite(modern):
        ax.plot(run.spec.time.present, modern, "o", label="Modern value", **_MODERN)
    if not only_sampled:
        ax.axvline(samples["age"].max(), color=style.INK, lw=0.8, label="Core's oldest sample")
    for edge in (climate.min(), climate.max()):
        if rows["band_lower"].min() < edge < rows["band_upper"].max():
            ax.axhline(edge, color=style.GREY, lw=0.7, ls=":", label="Limit of the training set")
    _draw_flags(ax, samples)
    title(ax, name)


def _draw_flags(ax: Axes, samples: pd.DataFrame) -> None:
    along_axis: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "ms": 4, "mew": 0.7}
    for column, label, marker, colour, height in _FLAGS:
        if len(ages := samples["age"][samples[column]]):
            ax.plot(ages, 0 * ages + height, marker, color=colour, label=label, **along_axis)
    ax.margins(x=0.02)


def plot_change(
    run: Run,
    cores: Sequence[str] | None = None,
    *,
    reference: Period | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw each core's anomalies from a period, which is shaded. `ask.change` has the numbers.

    Parameters
    ----------
    run
        A reconstruction. Of several variables the first is drawn, unless `run.of` chose another.
    cores
        Names; by default all.
    reference
        Two ages BP. By default, the youngest 1,000 years that each core has samples of.
    figure
        An empty figure to draw on.
    """
    run = run.each[0]
    tables, samples = by_core(change(run, reference, cores)), by_core(run.samples)
    figure, axes = _core_panels(figure, len(tables), sharex=False)
    absolute = by_core(run.table)
    for ax, (name, rows) in zip(axes, tables.items(), strict=True):
        draw_bands(
            ax, sampled_rows(rows.assign(has_sample=absolute[name]["has_sample"].to_numpy()))
        )
        period = rows["reference_young"].iloc[0], rows["reference_old"].iloc[0]
        ax.axvspan(*period, color=style.ORANGE, alpha=0.25, lw=0, label="Reference period")
        ax.axhline(0, color=style.GREY, lw=0.7)
        ax.margins(y=0.12)
        _draw_flags(ax, samples[name])
        title(ax, name)
    unit = f" ({run.training.unit})" if run.training.unit else ""
    return finish(figure, run, AGE_LABEL, f"Change in {in_sentence(run.training.variable)}{unit}")


def plot_variants(
    runs: Mapping[str, Run] | Sequence[Run], *, figure: Figure | None = None
) -> Figure:
    """Overlay the means and pointwise intervals of several runs, core by core."""
    named = list(runs.items()) if isinstance(runs, Mapping) else [(r.spec.variant, r) for r in runs]
    units = [run.each[0].training.unit for _, run in named]
    if any(conversion(unit, other) != (1, 0) for unit in units for other in units):
        raise PollenclimError(
            f"These runs are in {listing(list(dict.fromkeys(filter(None, units))))}. They cannot "
            "share an axis. Draw each with its own plot(), or run them in one unit."
        )
    cores = list(dict.fromkeys(name for _, run in named for name in run.data.names))
    figure, axes = _core_panels(figure, len(cores))
    for ax, core in zip(axes, cores, strict=True):
        for k, (name, run) in enumerate(named):
            rows = run.each[0].table.query("core == @core")
            colour, dashes = style.LINES[k % len(style.LINES)]
            ax.fill_between(
                rows["age"], rows["hdi_lower"], rows["hdi_upper"], color=colour, alpha=0.12, lw=0
            )
            ax.plot(
                rows["age"], rows["mean"], dashes, color=colour, lw=1.4, label=f" {plain(name)}"
            )
        title(ax, core)
    return finish(figure, named[0][1], AGE_LABEL, named[0][1].data.training.label)


def plot_members(
    run: Run, cores: Sequence[str] | None = None, *, figure: Figure | None = None
) -> Figure:
    """Draw the mean of each member of a mixture, over the interval of them all."""
    run, names = run.each[0], cores or run.data.names
    if run.members is None:
        raise PollenclimError("This run has one response model. Leave out --model.")
    figure, axes = _core_panels(figure, len(names), sharex=False)
    for ax, core in zip(axes, names, strict=True):
        rows = run.table[(run.table["core"] == core) & run.table["has_sample"]]
        interval = rows["age"], rows["hdi_lower"], rows["hdi_upper"]
        ax.fill_between(*interval, color="#e4e4e4", lw=0, label="95% pointwise HDI")
        core_members = run.members[
            (run.members["core"] == core) & run.members["age"].isin(rows["age"])
        ]
        for (colour, dashes), (name, line) in zip(
            style.LINES, core_members.groupby("member", sort=False), strict=False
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
        core_modes = modes[(modes["core"] == core) & (modes["mode"] <= len(style.LINES))]
        for k, (_, rows) in enumerate(core_modes.groupby("mode")):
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
    prior = prior_draws(run, paths, seed)["prior"]["temperature"].sel(core=name).dropna("age")
    lines = ax.plot(prior["age"], prior[0].T, color=style.BLUE, lw=0.8, alpha=0.8)
    rows = run.table[run.table["core"] == name]
    (mean,) = ax.plot(rows["age"], rows["mean"], color=style.INK, lw=2)
    ax.legend([lines[0], mean], ["Draws from the prior", "Posterior mean"], frameon=False)
    ax.set(xlabel=AGE_LABEL, ylabel=plain(run.data.training.label))
    ax.xaxis.set_inverted(True)
    title(ax, name)
    return ax


def plot_regional(run: Run, curve: pd.DataFrame, label: str, box: Box | None) -> Figure:
    figure, (ax,) = _core_panels(None, 1)
    draw_bands(ax, curve)
    title(ax, box_words(box) if box else "Mean of the cores")
    return finish(figure, run, AGE_LABEL, label)


def box_words(box: Box) -> str:
    return "{:g} to {:g}°N, {:g} to {:g}°E".format(*box).replace("-", "−")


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
