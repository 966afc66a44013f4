"""Past change at places that have no core."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pollenclim.analysis.questions import interpolation
from pollenclim.arrays import Array, spaced
from pollenclim.errors import PollenclimError
from pollenclim.numerics.spatial import great_circle
from pollenclim.result.draws import flat
from pollenclim.result.stored import Stored

FORMAT_VERSION = 1
_DRAWS = 400
_LEAST_INFORMATION = 0.25
_MOST_CELLS = 20_000_000
_UNITS = {"°C": "K", "°F": "degR", "": "1"}  # of a difference, as UDUNITS spells them


def field(run: Stored, lat: ArrayLike, lon: ArrayLike, ages: ArrayLike) -> xr.Dataset:
    """Return the change from the present on a grid of places and ages, by the CF conventions.

    Given the cores' histories, the change elsewhere is normal, with the kriging mean and variance
    of the model's own covariance. `information` is the share of its prior variance that the data
    remove, and `mask` is 1 where that is under a quarter.
    """
    process = run.problem.parts()[0].process
    if not (process and (space := process.space)) or run.spec.time.walk == "none":
        raise PollenclimError(
            "This run has no spatial covariance, so it says nothing of other places. Run two or "
            "more cores with --variant spatiotemporal."
        )
    lat, lon, ages = (np.unique(np.asarray(values, dtype=float)) for values in (lat, lon, ages))
    held = run.posterior["age"].to_numpy()
    _check(run, lat, lon, ages, held)
    present = float(np.clip(run.spec.time.present, held[0], held[-1]))
    places = np.stack(np.meshgrid(lat, lon, indexing="ij"), axis=-1).reshape(-1, 2)
    apart = great_circle(space.places, places)
    wanted = np.append(ages, present)
    to_ages = interpolation(held, wanted)
    draws = {name: flat(run.posterior[name]) for name in process.parameters}
    numbers = spaced(len(draws["temperature"]), _DRAWS)

    first, second, prior = np.zeros((3, len(ages), len(places)))
    for number in numbers:
        draw = {name: values[number] for name, values in draws.items()}
        sill, reach, nugget = space.nu(draw)
        _, steps, among_cores = process.covariances(draw)
        clock = np.interp(wanted, process.ages, np.cumsum([0, *steps]))
        elapsed, values = np.abs(clock[:-1] - clock[-1]), draw["temperature"] @ to_ages
        shared = sill * np.exp(-apart / reach)
        weights = np.linalg.solve(among_cores, shared)
        mean = (values[:, :-1] - values[:, -1:]).T @ weights
        first += mean / len(numbers)
        left = np.outer(elapsed, sill + nugget - (weights * shared).sum(axis=0))
        second += (mean**2 + left) / len(numbers)
        prior += elapsed[:, None] * (sill + nugget) / len(numbers)
    variance = np.maximum(second - first**2, 0.0)
    information = np.clip(1 - variance / np.maximum(prior, 1e-300), 0, 1)
    fields = {"change": first, "change_sd": np.sqrt(variance), "information": information}
    return _described(run, fields, {"age": ages, "lat": lat, "lon": lon}, present)


def _check(run: Stored, lat: Array, lon: Array, ages: Array, held: Array) -> None:
    if not 0 < lat.size * lon.size * max(ages.size, len(run.data.cores)) <= _MOST_CELLS:
        raise PollenclimError(f"The grid must have 1 to {_MOST_CELLS:,} cells. Change its spacing.")
    if not ((np.abs(lat) <= 90).all() and (np.abs(lon) <= 360).all()):
        raise PollenclimError("Latitudes lie within ±90 and longitudes within ±360. Correct them.")
    if not (ages.size and min(held[0], run.spec.time.present) <= ages[0] and ages[-1] <= held[-1]):
        raise PollenclimError(
            f"The run covers {held[0]:,.0f} to {held[-1]:,.0f} BP. Ask for ages within it."
        )


def _described(
    run: Stored, fields: dict[str, Array], coords: dict[str, Array], present: float
) -> xr.Dataset:
    training, shape = run.data.training, [len(values) for values in coords.values()]
    fields["mask"] = (fields["information"] < _LEAST_INFORMATION).astype(np.int8)
    grid = xr.Dataset({n: (tuple(coords), v.reshape(shape)) for n, v in fields.items()}, coords)
    units, what = (
        _UNITS.get(training.unit, training.unit),
        f"{training.variable} less that at {present:g} BP",
    )
    grid["change"].attrs = {
        "long_name": f"posterior mean of {what}",
        "units": units,
        "ancillary_variables": "change_sd information mask",
    }
    grid["change_sd"].attrs = {
        "long_name": f"posterior standard deviation of {what}",
        "units": units,
    }
    grid["information"].attrs = {
        "long_name": "share of prior variance removed by the data",
        "units": "1",
    }
    grid["mask"].attrs = {
        "long_name": "whether the data say too little",
        "flag_values": np.array([0, 1], dtype=np.int8),
        "flag_meanings": "informed uninformed",
    }
    grid["age"].attrs = {"long_name": "calendar years before 1950 CE", "units": "year"}
    grid["lat"].attrs = {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"}
    grid["lon"].attrs = {"standard_name": "longitude", "units": "degrees_east", "axis": "X"}
    for name in coords:
        grid[name].encoding["_FillValue"] = None
    simulated = " (simulated data)" if "truth" in run.tree.children else ""
    return grid.assign_attrs(
        Conventions="CF-1.8",
        title=f"Past change in {training.variable}{simulated}",
        source=f"pollenclim, {run.spec.preset} model",
        history="Kriged from the posterior draws of a pollenclim run",
        format_version=FORMAT_VERSION,
    )
