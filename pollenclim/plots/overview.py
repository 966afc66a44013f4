"""The first look at many cores: maps, regional curves, and every core in one panel."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pollenclim.analysis.answers.field import field
from pollenclim.analysis.answers.questions import regional
from pollenclim.analysis.run import Run
from pollenclim.arrays import Array
from pollenclim.data.chronology import round_step
from pollenclim.numerics.spatial import Box, neighbourhoods, unwrapped
from pollenclim.plots import style
from pollenclim.plots.histories import box_words, draw_bands, plot_reconstruction
from pollenclim.plots.maps import change_label, draw_field
from pollenclim.plots.style import AGE_LABEL, finish, plain, title
from pollenclim.result.tables import MANY_CORES

_SLICES = (0.85, 0.55, 0.25)  # quantiles of the samples' ages, at which maps are drawn
_CELLS = 44  # along each side of a map
_COLUMNS = 300  # ages in the panel that has a row for each core
_CORES_IN_BOX = 15  # the fewest that a regional curve should have
_MOST_BOXES = 4  # regional curves


def plot_overview(run: Run, *, figure: Figure | None = None) -> Figure:
    """Draw what many cores say together, of the first variable unless `run.of` chose another."""
    run, figure = run.each[0], figure or style.new_figure(11.0)
    mapped = run.has_field
    style.set_height(figure, (0.85 if mapped else 0.4) * max(figure.get_figwidth(), 7))
    rows = figure.add_gridspec(
        1 + 2 * mapped, 1, height_ratios=[1.25, 0.8, 1.0] if mapped else None
    )
    ages = run.table.query("has_sample")["age"].to_numpy()
    if mapped:
        step = round_step(np.ptp(ages) / 10)
        slices = np.unique(
            np.clip(np.round(np.quantile(ages, _SLICES) / step) * step, ages.min(), ages.max())
        )
        low, high = run.every_place.min(axis=0) - 2, run.every_place.max(axis=0) + 2
        lat, lon = np.linspace(low, high, _CELLS).T
        grid = field(run, np.clip(lat, -90, 90), np.clip(lon, -360, 360), slices).isel(
            age=slice(None, None, -1)
        )
        axes = list(rows[0].subgridspec(1, len(slices)).subplots(squeeze=False).flat)
        draw_field(axes, run, grid, "change")
        boxes = _boxes(unwrapped(run.places))
        axes = list(rows[1].subgridspec(1, len(boxes)).subplots(sharey=True, squeeze=False).flat)
        for ax, box in zip(axes, boxes, strict=True):
            curve = regional(run, box=box)
            draw_bands(ax, curve[curve["cores_sampled"] >= min(2, curve["cores_sampled"].max())])
            ax.axhline(0, color=style.GREY, lw=0.6)
            ax.spines[["top", "right"]].set_visible(False)
            ax.locator_params(axis="x", nbins=4)
            ax.invert_xaxis()
            title(ax, box_words(box))
        axes[0].set_ylabel(plain(change_label(run, "Change")))
    _draw_every_core(
        figure.add_subplot(rows[-1]), run, np.linspace(ages.min(), ages.max(), _COLUMNS)
    )
    for ax in figure.axes:
        ax.tick_params(labelsize=9)
    return finish(figure, run, AGE_LABEL, "")


def _boxes(places: Array) -> list[Box]:
    """Return boxes that hold about as many cores each, from north to south."""
    groups = neighbourhoods(places, max(-(-len(places) // _MOST_BOXES), 2 * _CORES_IN_BOX))
    edges = [np.quantile(places[group], [0.05, 0.95], axis=0) for group in groups]
    boxes = [
        (np.floor(a[0]), np.floor(b[0] + 1), np.floor(a[1]), np.floor(b[1] + 1)) for a, b in edges
    ]
    return sorted(boxes, key=lambda box: -box[0] - box[1])


def _draw_every_core(ax: Axes, run: Run, ages: Array) -> None:
    def change(rows: pd.DataFrame) -> Array:
        sampled = rows[rows["has_sample"]]
        values = np.interp(ages, sampled["age"], sampled["mean"], np.nan, np.nan)
        today = rows["mean"].iloc[0]
        return 100 * (values / today - 1) if run.is_logged else values - today

    site = "core" if run.has_pollen else "record"
    order = np.argsort(np.nan_to_num(run.places[:, 0]), kind="stable")
    values = np.array([change(rows) for _, rows in run.table.groupby("core", sort=False)])[order]
    top = np.nanquantile(np.abs(values), 0.98)
    extent = (ages[0], ages[-1] + 1e-9, -0.5, len(order) - 0.5)
    image = ax.imshow(
        values,
        "RdBu_r",
        vmin=-top,
        vmax=top,
        aspect="auto",
        origin="lower",
        extent=extent,
        interpolation="nearest",
    )
    ticks = np.linspace(0, len(order) - 1, 5).round().astype(int)
    if np.isfinite(run.places).all():
        ax.set_yticks(ticks, [f"{lat:.1f}" for lat in run.places[order[ticks], 0]])
        ax.set_ylabel(f"Latitude of the {site} (°N)")
    else:
        ax.set(yticks=[], ylabel="Cores")
    ax.set_facecolor("#d9d9d9")
    ax.invert_xaxis()
    title(ax, f"Each of the {len(order):,} {site}s, over its own span")
    label = plain(change_label(run, "Change from today"))
    ax.figure.colorbar(image, ax=ax, label=label, extend="both", pad=0.01)


def plot_run(run: Run) -> Figure:
    """Draw each core's history, or an overview where there are many or none."""
    few = run.has_pollen and run.posterior.sizes["core"] <= MANY_CORES
    return plot_reconstruction(run) if few else plot_overview(run)
