"""The pollen diagram: taxa and their groups down a core, its zones, and the reconstruction."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pollenclim.analysis.run import Run
from pollenclim.arrays import Array
from pollenclim.classical.tuning import TITLES
from pollenclim.classical.zones import Zones, coniss
from pollenclim.data.names import is_woody
from pollenclim.data.records import shares
from pollenclim.errors import PollenclimError
from pollenclim.plots import style
from pollenclim.plots.look import Look
from pollenclim.plots.style import plain
from pollenclim.plots.taxa import chosen_taxa

_TAXA_IN_INCH = 1.6  # where the figure's width sets their number
_LEAST_WIDTH = 20.0  # per cent, of a taxon's panel
_SUM_WIDTH = 45.0  # the same, for the groups' sums, which have a scale of their own
_TURN = 65  # degrees, of the names
_COLOURS = (style.GREEN, style.ORANGE, style.BLUE, style.PURPLE, style.VERMILION)
_SHOWN_SPLITS = 12  # beside the broken stick
# A genus or a species is in italics. A family, and words such as "type", are not.
_LATIN = re.compile(
    r"([A-Z][a-z]+(?<!ae)(?<!ales)(?:/[A-Z][a-z]+(?<!ae))*(?: [a-z]{3,}(?<!type))?)\b"
)
_NOT_SPECIES = re.compile(r" (undiff|deciduous|evergreen|other|subg|sect|indet|spp|agg)\w*$")
_BARE = Look(classical=())


class Column(NamedTuple):
    name: str
    percent: Array
    colour: str = style.GREY


def _heading(ax: Axes, name: str, is_taxon: bool = False) -> None:
    """Write a name aslant above its panel. A second text takes any part that is not Latin."""
    found = _LATIN.match(name) if is_taxon else None
    latin = _NOT_SPECIES.sub("", found[1]) if found else ""
    write = partial(
        ax.annotate, textcoords="offset points", rotation=_TURN, rotation_mode="anchor", fontsize=9
    )
    corner: dict[str, Any] = {"xy": (0, 1), "xytext": (5, 3), "xycoords": "axes fraction"}
    # Slanted names would push the panels apart, so an unseen upright one keeps their room.
    write(plain(name), **corner, rotation=90, alpha=0)
    texts = [write(plain(latin or name), **corner, fontstyle="italic" if latin else "normal")]
    if latin and (rest := name[len(latin) :]):
        texts.append(write(plain(rest), (1, 1), (-1, -2), xycoords=texts[0]))
    for text in texts:
        text.set_in_layout(False)


def _widths(columns: Sequence[Column]) -> list[float]:
    return [max(10 * np.ceil(column.percent.max() / 10), _LEAST_WIDTH) for column in columns]


def draw_columns(
    figure: Figure,
    levels: Array,
    columns: Sequence[Column],
    exaggerate: float | None = None,
    more: Sequence[float] = (),
) -> list[Axes]:
    """Draw each taxon's percentages on one scale. Return their panels, and `more` empty ones."""
    widths = _widths(columns)
    ratios = [*widths, *more]
    spacing = {"wspace": 0.0}
    axes = list(
        figure.subplots(
            1, len(ratios), sharey=True, squeeze=False, width_ratios=ratios, gridspec_kw=spacing
        )[0]
    )
    inches = 0.8 * figure.bbox.width / figure.dpi / sum(ratios)  # for one per cent
    step = next(step for step in (10, 20, 40, 50, 100) if step * inches > 0.16 or step == 100)
    for ax, (name, percent, colour), width in zip(axes, columns, widths, strict=False):
        if exaggerate:
            ax.fill_betweenx(levels, exaggerate * percent, color=colour, alpha=0.25, lw=0)
        ax.fill_betweenx(levels, percent, color=colour, lw=0)
        ax.set(xlim=(0, width))
        ax.set_xticks(np.arange(0, width - 0.1 / inches, step) if width * inches > 0.1 else [0])
        ax.set_xticks(np.arange(0, width + 1, 10), minor=True)
        _heading(ax, name, is_taxon=True)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8, left=ax is axes[0])
    axes[0].set_ylim(levels[-1] + 1e-6, levels[0] - 1e-6)
    return axes


def _groups(run: Run, stated: Mapping[str, Sequence[str]] | None) -> dict[str, list[int]]:
    """Return each group's columns. The last has all that no other takes."""
    taxa = run.training.taxa
    if stated is not None:
        found = {name: chosen_taxa(run, names, run.data.counts) for name, names in stated.items()}
    elif any(map(is_woody, taxa)):
        found = {"Trees and shrubs": [j for j, name in enumerate(taxa) if is_woody(name)]}
    else:
        found = {}
    taken = [j for columns in found.values() for j in columns]
    if len(set(taken)) < len(taken):
        raise PollenclimError("A taxon is in two groups. Leave it in one.")
    rest = "Others" if stated else "Herbs and others"
    return found | {rest: [j for j in range(len(taxa)) if j not in taken]}


def plot_pollen_diagram(
    run: Run,
    core: str | None = None,
    taxa: Sequence[str] | int = 10,
    *,
    above: float | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    exaggerate: float | None = None,
    zones: int | None = None,
    look: Look = _BARE,
    figure: Figure | None = None,
) -> Figure:
    """Draw a core's taxa as percentages of what the run counted, beside its reconstruction.

    Parameters
    ----------
    run, core
        A reconstruction, and the name of a core; by default the first.
    taxa, above
        Their names, or how many of the commonest. Or else all that reach `above` per cent.
    groups
        The taxa of each group, which is summed. For pollen the default is trees and shrubs.
    exaggerate
        A factor for a paler outline behind each taxon.
    zones
        How many CONISS zones to draw. With 0, the broken stick decides.
    look, figure
        How it is drawn, and an empty figure to draw on.
    """
    run = look.view(run)
    name = run.chosen_cores([core] if core else None)[0]
    samples = run.each[0].samples.query("core == @name").sort_values("age", kind="stable")
    levels, counts = samples["age"].to_numpy(), run.data.counts[samples.index]
    percent, sums = 100 * shares(counts), _groups(run, groups)
    if above is not None:
        taxa = [
            t
            for t, most in zip(run.training.taxa, percent.max(axis=0), strict=True)
            if most >= above
        ]
    elif figure and isinstance(taxa, int):
        taxa = min(taxa, int(_TAXA_IN_INCH * figure.get_figwidth()))
    if not (chosen := chosen_taxa(run, taxa, counts)) or (exaggerate or 2) <= 1:
        raise PollenclimError("Choose a share that some taxon reaches, and a factor over 1.")
    if above is not None:
        chosen.sort(key=lambda j: -percent[:, j].mean())
    colours = dict(zip(sums, _COLOURS * len(sums) if len(sums) > 1 else [style.GREY], strict=False))
    columns = [
        Column(run.training.taxa[j], percent[:, j], colours[group])
        for group, members in sums.items()
        for j in chosen
        if j in members
    ]
    if figure is None:
        figure = style.new_figure(11.0)
    style.set_height(figure, max(4.6, 0.58 * figure.get_figwidth()) + 0.9 * (zones is not None))
    top, foot = figure, None
    if zones is not None:
        top, foot = figure.subfigures(2, 1, height_ratios=[4.6, 1.2])
    figure.set_layout_engine("constrained", w_pad=0.015, wspace=0)
    count, usable = len(run.each) + len(look.series), figure.get_figwidth() - 0.7
    inches = min(max(0.17 * usable, 0.95), 0.55 * usable / count)  # of each panel of values
    more = [_SUM_WIDTH] * (len(sums) > 1)
    more += [(sum(_widths(columns)) + sum(more)) * inches / (usable - count * inches)] * count
    axes = draw_columns(top, levels, columns, exaggerate, more)
    panels = iter(axes[len(columns) :])
    if len(sums) > 1:
        _draw_sums(
            next(panels), levels, {n: percent[:, js].sum(axis=1) for n, js in sums.items()}, colours
        )
    for one, ax in zip(run.each, panels, strict=False):
        _draw_reconstruction(ax, one, name, look, is_first=one is run.each[0])
    for series, ax in zip(look.series, panels, strict=True):
        inside = (levels[0] <= series.ages) & (series.ages <= levels[-1])
        ax.plot(series.values[inside], series.ages[inside], color=style.GREEN, lw=1)
        _label_values(ax, series.name + (f" ({series.unit})" if series.unit else ""))
    ends = sorted(look.limits or axes[0].get_ylim(), reverse=True)
    for ax in axes:
        look.mark_ages(ax.yaxis)
    if foot is not None:
        _draw_zones(axes, foot.subplots(), levels, coniss(counts), zones or 0, ends)
    axes[0].set_ylim(*ends)
    axes[0].set_ylabel(plain(look.axis_label(run)), fontsize=9)
    heading = name + (" (simulated data)" if run.truth is not None else "")
    for part, words in zip((top, foot), look.headings([heading, ""]), strict=True):
        if part and words:
            part.suptitle(plain(words), x=0.01, ha="left", fontsize=10, fontweight="bold")
    unit = "Per cent" + (f"; paler, × {exaggerate:g}" if exaggerate else "")
    axes[0].set_xlabel(unit, loc="left", fontsize=8).set_in_layout(False)
    handles = [
        pair
        for ax in axes[len(columns) :]
        for pair in zip(*ax.get_legend_handles_labels(), strict=True)
    ]
    entries = {label: handle for handle, label in handles}
    across = max(int(figure.get_figwidth() / 1.7), 2)
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=across,
        frameon=False,
        fontsize=9,
    )
    return figure


def _draw_sums(ax: Axes, levels: Array, sums: dict[str, Array], colours: dict[str, str]) -> None:
    edges = np.cumsum([0 * levels, *sums.values()], axis=0)
    for name, (left, right) in zip(sums, pairwise(edges), strict=True):
        ax.fill_betweenx(
            levels, left, right, color=colours[name], lw=0, label=plain(name).lstrip("_")
        )
    ax.set(xlim=(0, 100), xticks=[50])
    _heading(ax, "Sums")


def _label_values(ax: Axes, label: str) -> None:
    share = np.array(ax.get_gridspec().get_width_ratios())  # type: ignore[union-attr]
    inches = (ax.figure.bbox.width / ax.figure.dpi - 0.7) * share[-1] / sum(share)
    ax.set_xlabel(style.wrapped(label, 17.5 * inches), fontsize=8, loc="right")
    ax.xaxis.set_major_locator(MaxNLocator(3, min_n_ticks=2))


def _draw_reconstruction(ax: Axes, run: Run, name: str, look: Look, is_first: bool) -> None:
    rows = run.table[run.table["core"] == name]
    samples = run.samples[run.samples["core"] == name].sort_values("age")
    for band in look.band_names[-1:]:
        label = "95% pointwise HDI" if band == "hdi" else "95% simultaneous band"
        edges = rows[f"{band}_lower"], rows[f"{band}_upper"]
        ax.fill_betweenx(rows["age"], *edges, color=style.INTERVAL, lw=0, label=label)
    for method, colour in zip(look.classical, _COLOURS[::-1], strict=False):
        ax.plot(samples[method], samples["age"], color=colour, lw=0.5, label=TITLES[method])
    ax.plot(rows["mean"], rows["age"], color=style.INK, lw=1.1, label="Posterior mean")
    _label_values(ax, look.label_of_values(run.training.label) if is_first else run.training.label)
    if is_first and look.value_limits:
        ax.set_xlim(*sorted(look.value_limits))


def _draw_zones(
    axes: Sequence[Axes], foot: Axes, levels: Array, zones: Zones, count: int, ends: list[float]
) -> None:
    """Rule the zones across the panels, number them from the bottom, and show the broken stick."""
    count = count or zones.significant
    if not 1 <= count <= len(levels):
        raise PollenclimError(f"This core has {len(levels)} samples. Ask for no more zones.")
    below = np.sort(zones.boundaries[: count - 1])
    lines = (levels[below - 1] + levels[below]) / 2
    for ax in axes:
        for level in lines:
            ax.axhline(level, color=style.INK, lw=0.5, ls="--")
    edges = np.clip([levels[0], *lines, levels[-1]], min(ends), max(ends))[::-1]
    last = np.inf
    for number, (bottom, top) in enumerate(pairwise(edges), 1):
        if bottom > top and last - (middle := (bottom + top) / 2) > 0.035 * np.ptp(ends):
            where = axes[-1].get_yaxis_transform()
            axes[-1].text(
                1.03, last := middle, str(number), va="center", fontsize=8, transform=where
            )
    shown = np.arange(min(max(_SHOWN_SPLITS, count + 2), len(zones.gains)))
    foot.plot(shown + 2, 100 * zones.gains[shown], ".-", color=style.INK, lw=0.8, label="CONISS")
    foot.plot(
        shown + 2,
        100 * zones.broken_stick[shown],
        color=style.VERMILION,
        lw=0.8,
        label="Broken stick",
    )
    foot.set_xlabel(f"Number of zones ({zones.significant} are significant)", fontsize=9)
    foot.set_ylabel("Gain (%)", fontsize=9)
    foot.xaxis.set_major_locator(MaxNLocator(integer=True))
    foot.spines[["top", "right"]].set_visible(False)
    foot.tick_params(labelsize=8)
    foot.legend(frameon=False, fontsize=8, ncols=2)
