"""Maps of past change, by the CF conventions."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from pollenclim.analysis.answers.questions import Period
from pollenclim.analysis.run import Run
from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.data.chronology import period_weights
from pollenclim.errors import PollenclimError

FORMAT_VERSION = 1
_LEAST_INFORMATION = 0.25
_MOST_CELLS = 20_000_000  # of a map, over all its ages
_BATCH = 12_000  # cells that are worked out at a time
_UNITS = {"°C": "K", "°F": "degR", "": "1"}  # of a difference, as UDUNITS spells them


@checked
def field(
    run: Run,
    lat: ArrayLike,
    lon: ArrayLike,
    ages: ArrayLike = (),
    *,
    period: Period | None = None,
    reference: Period | None = None,
    variable: str | None = None,
) -> xr.Dataset:
    """Map the change at places that have no core.

    Parameters
    ----------
    run
        A reconstruction.
    lat, lon
        The grid's latitudes and longitudes.
    ages, period
        Give some ages BP, or a period over which to take the mean.
    reference
        The period that the change is from. By default it is from the present.
    variable
        Which one, in a run of several.

    Returns
    -------
    xarray.Dataset
        For a variable that is modelled in logarithms the change is in per cent. `information` is
        the share of its prior variance that the data remove, and `mask` is 1 where that is under a
        quarter.

    Examples
    --------
    >>> import pollenclim
    >>> run = pollenclim.load("run")
    >>> pollenclim.ask.field(run, [58, 60], [15, 20, 25], [6000])["mask"].shape
    (1, 2, 3)
    """
    run = run.of(variable)
    lat, lon, ages = (np.unique(np.asarray(v, dtype=float)) for v in (lat, lon, ages))
    if bool(ages.size) == bool(period):
        raise PollenclimError("Give either --ages or a --period.")
    held = run.posterior["age"].to_numpy()
    present = float(np.clip(run.spec.time.present, held[0], held[-1]))
    spans = np.sort([period] if period else np.column_stack([ages, ages]))
    _check(run, lat, lon, np.unique([*spans.ravel(), *(reference or ())]), held)
    base = reference or (present, present)
    wanted = differences([(span, base) for span in spans], held)
    places = np.stack(np.meshgrid(lat, lon, indexing="ij"), axis=-1).reshape(-1, 2)
    batches = np.array_split(places, min(len(places) * len(spans) // _BATCH + 1, len(places)))
    mean, variance, prior = np.hstack([change_moments(run, b, *wanted) for b in batches]).mT
    information = np.clip(1 - variance / np.maximum(prior, 1e-300), 0, 1)
    sd = np.sqrt(variance)
    if run.is_logged:
        ratio = np.exp(mean + variance / 2)
        mean, sd = 100 * (ratio - 1), 100 * ratio * np.sqrt(np.expm1(variance))
    fields = {"change": mean, "change_sd": sd, "information": information}
    grid = _described(run, fields, {"age": spans.mean(axis=1), "lat": lat, "lon": lon}, base)
    if period:
        grid["age_bounds"], grid["age"].attrs["bounds"] = (("age", "end"), spans), "age_bounds"
        grid["change"].attrs["cell_methods"] = "age: mean"
    return grid


def differences(pairs: Sequence[tuple[Period, Period]], held: Array) -> tuple[Array, Array]:
    """Return ages, and weights by age and pair that take each second period from its first."""
    periods = list(dict.fromkeys(tuple(pair[side]) for side in (0, 1) for pair in pairs))
    knots, weights = zip(*(period_weights((a, b), held) for a, b in periods), strict=True)
    means = dict(zip(periods, block_diag(*weights), strict=True))
    times = np.transpose([means[tuple(first)] - means[tuple(second)] for first, second in pairs])
    return np.concatenate(knots), times


def change_moments(run: Run, places: Array, ages: Array, times: Array) -> Array:
    """Return the mean, the variance and the prior variance, by place and time."""
    weights = run.mixing
    total = np.zeros((3, len(places), times.shape[1]))
    count = 0
    for components in run.histories.at_places(places, ages, times):
        mean = np.tensordot(weights, [component.mean for component in components], 1)
        total[:2] += mean.sum(axis=0), np.square(mean).sum(axis=0)
        for weight, (_, left, prior, in_time) in zip(weights, components, strict=True):
            total[1:] += len(mean) * weight**2 * np.array([left, prior]) @ in_time.diagonal(0, 1, 2)
        count += len(mean)
    first, second, prior = total / count
    return np.array([first, np.maximum(second - first**2, 0.0), prior])


def _check(run: Run, lat: Array, lon: Array, ages: Array, held: Array) -> None:
    if not 0 < lat.size * lon.size * ages.size <= _MOST_CELLS:
        raise PollenclimError(f"The grid must have 1 to {_MOST_CELLS:,} cells. Change its spacing.")
    if not ((np.abs(lat) <= 90).all() and (np.abs(lon) <= 360).all()):
        raise PollenclimError("Latitudes lie within ±90 and longitudes within ±360. Correct them.")
    if not (ages.size and min(held[0], run.spec.time.present) <= ages[0] and ages[-1] <= held[-1]):
        raise PollenclimError(
            f"The run covers {held[0]:,.0f} to {held[-1]:,.0f} BP. Ask for ages within it."
        )


def _described(
    run: Run, fields: dict[str, Array], coords: dict[str, Array], base: Period
) -> xr.Dataset:
    training = run.training
    shape = [len(values) for values in coords.values()]
    fields["mask"] = (fields["information"] < _LEAST_INFORMATION).astype(np.int8)
    grid = xr.Dataset({n: (tuple(coords), v.reshape(shape)) for n, v in fields.items()}, coords)
    units = "%" if run.is_logged else _UNITS.get(training.unit, training.unit)
    when = " to ".join(f"{age:g}" for age in np.unique(base))
    what = f"the change in {training.variable} from {when} BP"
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
        history="Worked out from the posterior draws of a pollenclim run",
        variable=training.variable,
        format_version=FORMAT_VERSION,
    )
