"""Figures of space."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from pollenclim.analysis.run import Run
from pollenclim.arrays import Array, spaced
from pollenclim.data.records import TrainingSet
from pollenclim.data.variables import title as words
from pollenclim.errors import PollenclimError
from pollenclim.numerics import spatial
from pollenclim.plots import style
from pollenclim.plots.geography import Chart
from pollenclim.plots.style import finish, panels, plain, title
from pollenclim.process.modern_field import Locations
from pollenclim.result.labelled import flat
from pollenclim.sources.sites import NEAREST

_LON = "Longitude (°E)"
_LAT = "Latitude (°N)"
_MOST_NAMED = 10  # cores that are labelled on a map
_MOST_SLICES = 6  # ages that a figure of the field shows


def _training_places(run: Run) -> Array:
    if run.training.places is None:
        raise PollenclimError("This figure needs the training sites' lat and lon. Add them.")
    return run.training.places


def _draw_cores(ax: Axes, run: Run, chart: Chart, named: bool) -> None:
    places, few = chart(run.places), len(run.places) <= _MOST_NAMED
    look: dict[str, Any] = {"marker": "^", "mfc": "white", "ms": 8 if named else 5}
    look = look if few else {"marker": ".", "ms": 4 if named else 2.2, "mew": 0}
    if run.has_pollen:
        ax.plot(*places.T, ls="", color=style.INK, label="Core", zorder=3, **look)
    if run.records is not None:
        records = chart(run.records[["lat", "lon"]].to_numpy())
        ax.plot(*records.T, "D", color=style.INK, mfc=style.ORANGE, ms=4, mew=0.5, label="Record")
    box = {"facecolor": "white", "alpha": 0.7, "lw": 0, "pad": 1}
    for name, place in zip(run.posterior["core"].to_numpy(), places, strict=True):
        if named and few and np.isfinite(place).all():
            ax.annotate(
                plain(name), place, (6, -3), textcoords="offset points", fontsize=9, bbox=box
            )


def plot_map(run: Run, *, ax: Axes | None = None) -> Axes:
    """Draw the training sites, coloured by their climate, and the cores.

    Sites that were chosen by place have a mark for each reason.
    """
    chart = Chart(np.vstack([_training_places(run), run.every_place]))
    ax = style.one_panel(ax, (6.0, 5.0))
    _draw_cores(ax, run, chart, named=True)
    draw_training(ax, run.training, chart)
    return ax


def draw_training(ax: Axes, training: TrainingSet, chart: Chart) -> None:
    """Add the sites, the coasts, a colour bar and the legend."""
    x, y = chart(np.asarray(training.places)).T
    size = np.clip(4000 / len(x), 3, 18)
    reasons = np.array(training.reasons or ["Training site"] * len(x))
    colours = {"cmap": "cividis", "norm": Normalize(training.climate.min(), training.climate.max())}
    for reason, marker in zip(
        sorted(dict.fromkeys(reasons), key=NEAREST.__ne__), "osvD", strict=False
    ):
        some = reasons == reason
        dots = ax.scatter(
            x[some],
            y[some],
            size * (1 if marker == "o" else 1.8),
            training.climate[some],
            marker=marker,
            edgecolors=style.INK,
            linewidths=0 if marker == "o" else 0.2,
            zorder=2 if marker == "o" else 1.9,
            label=reason.capitalize(),
            **colours,  # type: ignore[arg-type]
        )
    chart.draw(ax)
    ax.figure.colorbar(dots, ax=ax, label=plain(training.label), shrink=0.8)
    ax.set(xlabel=_LON, ylabel=_LAT)
    ax.legend(frameon=False, fontsize=9, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)


def plot_variogram(run: Run, *, ax: Axes | None = None) -> Axes:
    """Draw the fitted covariance, as a variogram, over that of today's detrended field.

    Where the covariance is learnt from the cores, it describes past change and not today's field.
    Its curve is then scaled to the field's variance, so that the two reaches can be compared.
    """
    _training_places(run)
    process = run.histories.process
    field = Locations.of(run.data.training, 10**9)
    if not (space := process.space):
        raise PollenclimError("This run has no spatial covariance. Use the spatiotemporal variant.")
    residual = field.values - field.design @ np.linalg.lstsq(field.design, field.values)[0]
    lag, semivariance, _ = spatial.variogram(field.distances[0], residual)
    posterior = run.posterior.isel(component=0, missing_dims="ignore")
    hyper = {name: flat(posterior[name]) for name in process.hyperparameters}
    distance, curves = np.linspace(0, 1.05 * lag.max(), 100), []
    for number in spaced(run.posterior.sizes["chain"] * run.posterior.sizes["draw"], 500):
        sill, _, nugget = space.nu(draw := {name: v[number] for name, v in hyper.items()})
        curves.append(nugget + sill - space.between(distance, draw))
    scale = 1.0 if space.in_data_units else residual.var()
    lower, middle, upper = scale * np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
    ax, unit = style.one_panel(ax), run.data.training.unit
    ax.fill_between(distance, lower, upper, color=style.INTERVAL, lw=0, label="95% interval")
    ax.plot(
        distance,
        middle,
        color=style.INK,
        label="Fitted" if space.in_data_units else "Past change, rescaled",
    )
    ax.plot(lag, semivariance, "o", color=style.VERMILION, label="Training sites, less their trend")
    ax.set(
        xlabel="Distance (km)",
        ylabel=plain(f"Semivariance ({unit}²)" if unit else "Semivariance"),
        ylim=(0, None),
    )
    ax.legend(frameon=False)
    return ax


def plot_field(run: Run, field: xr.Dataset, *, figure: Figure | None = None) -> Figure:
    """Draw time slices of what `ask.field` gave: the change, and its uncertainty."""
    shown = field.isel(age=spaced(field.sizes["age"], _MOST_SLICES)[::-1])
    count = shown.sizes["age"]
    figure, axes = panels(
        figure, 2 * count, max(count, 2), (3.0, 2.6) if count > 1 else (4.6, 3.6), fixed=True
    )
    run = run.of(field.attrs.get("variable"))
    draw_field(axes[:count], run, shown, "change")
    draw_field(axes[count:], run, shown, "change_sd")
    return finish(figure, run, _LON, _LAT)


def draw_field(axes: Sequence[Axes], run: Run, field: xr.Dataset, name: str) -> None:
    """Draw one of a field's variables at each of its ages. Hatching marks a masked change."""
    edges = [
        np.append(v - np.diff(v)[0] / 2, v[-1] + np.diff(v)[-1] / 2)
        for v in (field["lat"].to_numpy(), field["lon"].to_numpy())
    ]
    corners = np.stack(np.meshgrid(np.clip(edges[0], -90, 90), edges[1], indexing="ij"), axis=-1)
    chart = Chart(corners.reshape(-1, 2), margin=0)
    change = name == "change"
    x, y = np.moveaxis(np.nan_to_num(chart(corners)), -1, 0)
    top = float(np.quantile(np.abs(field[name]), 0.99)) or 1.0
    for k, ax in enumerate(axes):
        colours = {"cmap": "RdBu_r", "vmin": -top} if change else {"cmap": "cividis", "vmin": 0}
        layer, masked = field[name][k].to_numpy(), field["mask"][k].to_numpy()
        mesh = ax.pcolormesh(x, y, layer, vmax=top, rasterized=True, zorder=1, **colours)  # type: ignore[arg-type]
        middles = [(v[1:, 1:] + v[:-1, :-1]) / 2 for v in (x, y)]
        if change and masked.any():
            hatched = ax.contourf(
                *middles, masked, [0.5, 1.5], colors="none", hatches=["////"], zorder=1.1
            )
            hatched.set(edgecolor="#999999", linewidth=0)
            ax.fill_between(
                [], [], fc="none", ec="#999999", hatch="////", label="The data say too little"
            )
        if change and layer.min() < 0 < layer.max():  # so that the sign survives grey print
            ax.contour(*middles, layer, [0], colors=style.INK, linewidths=0.6, linestyles="--")
            ax.plot([], [], "--", color=style.INK, lw=0.6, label="No change")
        _draw_cores(ax, run, chart, named=False)
        chart.draw(ax)
        ages = np.unique(field.get("age_bounds", field["age"])[k])
        title(ax, " to ".join(f"{age:,.0f}" for age in ages) + " BP")
    label = change_label(run) if change else change_label(run, "Standard deviation")
    axes[0].figure.colorbar(
        mesh, ax=list(axes), label=plain(label), shrink=0.8, extend="both" if change else "max"
    )


def change_label(run: Run, what: str = "") -> str:
    unit = "%" if run.is_logged else run.training.unit
    return (what or f"{words(run.training.variable)}, change") + (f" ({unit})" if unit else "")
