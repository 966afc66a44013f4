"""Figures of space."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pollenclim.analysis.run import Run
from pollenclim.arrays import Array, spaced
from pollenclim.errors import PollenclimError
from pollenclim.model.processes.modern_field import Locations
from pollenclim.numerics import spatial
from pollenclim.plots import style
from pollenclim.plots.style import finish, panels, plain, title
from pollenclim.result.draws import flat

_LON, _LAT = "Longitude (°E)", "Latitude (°N)"
_MOST_NAMED, _MOST_SLICES = 10, 6


def _training_places(run: Run) -> Array:
    if run.data.training.places is None:
        raise PollenclimError("This figure needs the training sites' lat and lon. Add them.")
    return run.data.training.places


def _draw_cores(ax: Axes, run: Run, latitudes: Array, named: bool) -> None:
    placed = [(core.name, core.place) for core in run.data.cores if core.place is not None]
    for k, (name, (lat, lon)) in enumerate(placed):
        ax.plot(
            lon,
            lat,
            "^",
            color=style.INK,
            mfc="white",
            ms=8 if named else 5,
            label="" if k else "Core",
        )
        if named and len(placed) <= _MOST_NAMED:
            box = {"facecolor": "white", "alpha": 0.7, "lw": 0, "pad": 1}
            ax.annotate(
                plain(name), (lon, lat), (6, -3), textcoords="offset points", fontsize=9, bbox=box
            )
    ax.set_aspect(1 / max(np.cos(np.radians(np.nanmean(latitudes))), 0.1))


def plot_map(run: Run, *, ax: Axes | None = None) -> Axes:
    """Draw the training sites, coloured by their climate, and the cores."""
    places, training = _training_places(run), run.data.training
    ax = style.one_panel(ax, (6.0, 5.0))
    dots = ax.scatter(
        places[:, 1], places[:, 0], c=training.climate, cmap="cividis", s=18, label="Training site"
    )
    _draw_cores(ax, run, places[:, 0], named=True)
    ax.figure.colorbar(dots, ax=ax, label=plain(training.label), shrink=0.8)
    ax.set(xlabel=_LON, ylabel=_LAT)
    ax.margins(x=0.2)
    ax.legend(frameon=False, fontsize=9, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def plot_variogram(run: Run, *, ax: Axes | None = None) -> Axes:
    """Draw the fitted covariance, as a variogram, over that of today's detrended field.

    Where the covariance is learnt from the cores, it describes past change and not today's field.
    Its curve is then scaled to the field's variance, so that the two reaches can be compared.
    """
    _training_places(run)
    process, field = run.problem.parts()[0].process, Locations.of(run.data.training, 10**9)
    if not (process and (space := process.space)):
        raise PollenclimError("This run has no spatial covariance. Use the spatiotemporal variant.")
    residual = field.values - field.design @ np.linalg.lstsq(field.design, field.values)[0]
    lag, semivariance, _ = spatial.variogram(field.distances[0], residual)
    hyper = {name: flat(run.posterior[name]) for name in process.hyperparameters}
    distance, curves = np.linspace(0, 1.05 * lag.max(), 100), []
    for number in spaced(run.posterior.sizes["chain"] * run.posterior.sizes["draw"], 500):
        sill, reach, nugget = space.nu({name: v[number] for name, v in hyper.items()})
        curves.append(nugget - sill * np.expm1(-distance / reach))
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
    """Draw time slices of what `ask.field` gave: the change above, and its uncertainty below."""
    shown = field.isel(age=spaced(field.sizes["age"], _MOST_SLICES)[::-1])
    count, unit = shown.sizes["age"], run.data.training.unit
    figure, axes = panels(figure, 2 * count, count, (3.0, 2.6), sharex=True, sharey=True)
    top = float(np.abs(shown["change"]).max()) or 1.0
    rows = (
        (axes[:count], shown["change"].where(shown["mask"] == 0), "RdBu_r", -top, top, "Change"),
        (
            axes[count:],
            shown["change_sd"],
            "cividis",
            0,
            float(shown["change_sd"].max()) or 1.0,
            "Its sd",
        ),
    )
    for row, values, colours, low, high, label in rows:
        for ax, layer in zip(row, values, strict=True):
            ax.patch.set(hatch="///", edgecolor="#bbbbbb")
            mesh = ax.pcolormesh(
                field["lon"], field["lat"], layer, cmap=colours, vmin=low, vmax=high
            )
            _draw_cores(ax, run, field["lat"].to_numpy(), named=False)
            title(ax, f"{float(layer['age']):,.0f} BP")
        figure.colorbar(
            mesh, ax=row, label=plain(f"{label} ({unit})" if unit else label), shrink=0.8
        )
    axes[0].fill_between(
        [], [], facecolor="white", edgecolor="#bbbbbb", hatch="///", label="The data say too little"
    )
    return finish(figure, run, _LON, _LAT)
