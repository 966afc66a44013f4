"""Figures of climate through time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from pollenclim.analysis.answers.change import anomalies
from pollenclim.analysis.answers.questions import Period
from pollenclim.analysis.checks.predictive import prior_draws
from pollenclim.analysis.run import Run
from pollenclim.classical.tuning import TITLES
from pollenclim.data.axis import AGES
from pollenclim.data.units import conversion
from pollenclim.data.variables import in_sentence
from pollenclim.errors import PollenclimError, listing
from pollenclim.numerics.spatial import Box
from pollenclim.plots import style
from pollenclim.plots.look import USUAL, Look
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
_CLASSICAL: dict[str, dict[str, Any]] = {
    "wapls": {"color": style.VERMILION},
    "wa": {"color": style.PURPLE, "ls": "--"},
    "mat": {"color": style.GREEN, "ls": "-."},
}
_SIGNS = {"Credible cooling": style.BLUE, "Neither": "#eeeeee", "Credible warming": style.ORANGE}


def core_number(run: Run, core: str | None) -> int:
    return run.data.names.index(run.chosen_cores([core] if core else None)[0])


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


def draw_bands(ax: Axes, rows: pd.DataFrame, names: Sequence[str] = ("band", "hdi")) -> None:
    age, width = rows["age"], 0 if len(rows) > 1 else 6  # one age has no area to fill
    for name, label, colour in (band for band in _BANDS if band[0] in names):
        ax.fill_between(
            age, rows[f"{name}_lower"], rows[f"{name}_upper"], color=colour, lw=width, label=label
        )
    ax.plot(age, rows["mean"], "_" if width else "-", label="Posterior mean", **_MEAN)


def _curves(
    run: Run,
    names: Sequence[str],
    draw: Callable[[Axes, Run, str], None],
    label: Callable[[Run], str],
    look: Look,
    figure: Figure | None,
    same_ages: bool = False,
) -> Figure:
    """Give each core and variable a panel to `draw` in, and then any other series one each."""
    cells = [(name, one) for name in names for one in run.each]
    count, variables = len(cells) + len(look.series), len(run.each)
    is_plain = variables == 1 and not look.series
    if is_plain:
        figure, axes = _core_panels(figure, count, sharex=same_ages, sharey=False)
    else:  # variables lie one above another, or side by side if there are several cores
        columns = 1 if look.series or len(names) == 1 else variables
        size = (8.0, 2.5) if columns == 1 else (3.9, 2.3)
        figure, axes = panels(figure, count, columns, size, fixed=True, sharex=columns == 1)
    for k, (ax, (name, one)) in enumerate(zip(axes, cells, strict=False)):
        if k >= variables:
            ax.sharey(axes[k % variables])
        draw(ax, one, name)
    for k, (ax, (_, one)) in enumerate(zip(axes, cells, strict=False)):
        if look.value_limits and one is run.each[0]:
            ax.set_ylim(*sorted(look.value_limits))
        if not is_plain:
            words = look.label_of_values(label(one)) if k % variables == 0 else label(one)
            ax.set_ylabel(style.wrapped(words, 22), fontsize=9)
    shown = sorted(look.limits or axes[0].get_xlim())
    for ax, series in zip(axes[len(cells) :], look.series, strict=True):
        inside = (shown[0] <= series.ages) & (series.ages <= shown[1])
        ax.plot(series.ages[inside], series.values[inside], color=style.GREEN, lw=1, scalex=False)
        unit = f" ({series.unit})" if series.unit else ""
        ax.set_ylabel(style.wrapped(series.name + unit, 22), fontsize=9)
    for ax in axes:
        ends = sorted(look.limits or ax.get_xlim(), reverse=True)
        look.mark_ages(ax.xaxis)
        ax.set_xlim(*ends)
        if not is_plain:
            ax.locator_params(axis="x", nbins=4 if figure.get_figwidth() / columns < 4.5 else 8)
    headings = look.headings([name for name, _ in cells] + [""] * len(look.series))
    for ax, heading in zip(axes, headings, strict=True):
        title(ax, heading)
    shared_label = look.label_of_values(label(run)) if is_plain else ""
    return finish(figure, run, look.axis_label(run), shared_label)


def plot_reconstruction(
    run: Run,
    cores: Sequence[str] | None = None,
    *,
    span: Literal["own", "all"] = "own",
    look: Look = USUAL,
    figure: Figure | None = None,
) -> Figure:
    """Draw the paper's figure for each core, with marks under the samples that are flagged.

    A core is drawn over its samples' span, or with `span="all"` over the run's ages.
    """
    run = look.view(run)
    names = run.chosen_cores(cores)

    def draw(ax: Axes, one: Run, name: str) -> None:
        _draw_core(ax, one, name, span == "own", look)
        ax.set_ylim(_sampled_limits(one, names, look))

    return _curves(run, names, draw, lambda one: one.training.label, look, figure, span == "all")


def _sampled_limits(run: Run, names: Sequence[str], look: Look) -> tuple[float, float]:
    """Frame what the samples say. Far from any sample the bands widen, and may leave the panel."""
    rows, samples = (t[t["core"].isin(names)] for t in (run.table, run.samples))
    edges = [f"{band}_{side}" for band in look.band_names for side in ("lower", "upper")]
    shown: list[Any] = [
        rows["mean"],
        rows.loc[rows["has_sample"], edges],
        samples[list(look.classical)],
        run.data.modern[np.isin(run.data.names, names)],
        [] if run.truth is None else run.truth["temperature"][run.truth["core"].isin(names)],
    ]
    values = np.concatenate([np.ravel(part) for part in shown])
    low, high = np.nanmin(values), np.nanmax(values)
    return low - 0.12 * (high - low), high + 0.05 * (high - low)


def _draw_core(ax: Axes, run: Run, name: str, only_sampled: bool, look: Look) -> None:
    modern = run.data.modern[core_number(run, name)]
    climate = run.data.training.climate
    rows = run.table[run.table["core"] == name]
    samples = run.samples[run.samples["core"] == name].sort_values("age")
    draw_bands(ax, rows := sampled_rows(rows) if only_sampled else rows, look.band_names)
    for method in look.classical:
        ax.plot(samples["age"], samples[method], lw=0.7, label=TITLES[method], **_CLASSICAL[method])
    if run.truth is not None and len(run.truth):
        true = run.truth[(run.truth["core"] == name) & (run.truth["age"] <= rows["age"].max())]
        ax.plot(true["age"], true["temperature"], "--", label="Truth", **_TRUTH)
    if np.isfinite(modern):
        today = run.spec.time.present if run.axis is AGES else 0
        ax.plot(today, modern, "o", label="Modern value", **_MODERN)
    if not only_sampled:
        ax.axvline(samples["age"].max(), color=style.INK, lw=0.8, label="Core's oldest sample")
    for edge in (climate.min(), climate.max()):
        if rows["band_lower"].min() < edge < rows["band_upper"].max():
            ax.axhline(edge, color=style.GREY, lw=0.7, ls=":", label="Limit of the training set")
    _draw_flags(ax, samples)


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
    look: Look = USUAL,
    figure: Figure | None = None,
) -> Figure:
    """Draw each core's anomalies from a period, which is shaded. `ask.change` has the numbers.

    Parameters
    ----------
    run
        A reconstruction. Every variable is drawn, unless `run.of` chose one.
    cores
        Names; by default all.
    reference
        Two ages BP. By default, the youngest 1,000 years that each core has samples of.
    look, figure
        How it is drawn, and an empty figure to draw on.
    """
    run = look.view(run)
    tables = {one: by_core(anomalies(one, reference, cores)) for one in run.each}

    def draw(ax: Axes, one: Run, name: str) -> None:
        rows, absolute = tables[one][name], one.table[one.table["core"] == name]
        sampled = sampled_rows(rows.assign(has_sample=absolute["has_sample"].to_numpy()))
        draw_bands(ax, sampled, look.band_names)
        period = rows["reference_young"].iloc[0], rows["reference_old"].iloc[0]
        ax.axvspan(*period, color=style.ORANGE, alpha=0.25, lw=0, label="Reference period")
        ax.axhline(0, color=style.GREY, lw=0.7)
        ax.margins(y=0.12)
        _draw_flags(ax, one.samples[one.samples["core"] == name])

    def label(one: Run) -> str:
        unit = f" ({one.training.unit})" if one.training.unit else ""
        return f"Change in {in_sentence(one.training.variable)}{unit}"

    return _curves(run, list(tables[run.each[0]]), draw, label, look, figure)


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
    run: Run,
    cores: Sequence[str] | None = None,
    *,
    look: Look = USUAL,
    figure: Figure | None = None,
) -> Figure:
    """Draw the mean of each member of a mixture, over the interval of them all."""
    run = look.view(run)
    if run.members is None:
        raise PollenclimError("This run has one response model. Leave out --model.")

    def draw(ax: Axes, one: Run, core: str) -> None:
        rows, members = (
            one.table[(one.table["core"] == core) & one.table["has_sample"]],
            one.members,
        )
        assert members is not None
        interval = rows["age"], rows["hdi_lower"], rows["hdi_upper"]
        if look.band_names:
            ax.fill_between(*interval, color="#e4e4e4", lw=0, label="95% pointwise HDI")
        lines = members[(members["core"] == core) & members["age"].isin(rows["age"])]
        for (colour, dashes), (name, line) in zip(
            style.LINES, lines.groupby("member", sort=False), strict=False
        ):
            dashes = dashes if len(line) > 1 else "o"
            ax.plot(
                line["age"], line["mean"], dashes, color=colour, lw=1.2, label=f" {plain(name)}"
            )

    return _curves(run, run.chosen_cores(cores), draw, lambda one: one.training.label, look, figure)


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
