"""Today's climate: which of the sources' columns a variable is, and its value at a core."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data import nearby
from pollenclim.data.dataset import modern_value
from pollenclim.data.names import spelling
from pollenclim.data.records import Core
from pollenclim.data.variables import meaning, title
from pollenclim.errors import PollenclimError, listing, short
from pollenclim.sources.database import SOURCES, is_possible

UNITS = {"map": "mm a year", "gdd0": "°C days", "mi": ""}  # of those that are not in °C
_TROPIC = 23.5  # degrees of latitude, within which July need not be the warmest month


def climate_columns(variables: Sequence[str], places: Array) -> tuple[dict[str, str], list[str]]:
    """Return each variable's column. Of the months, the sources have the warmest and coldest."""
    columns, notes = {}, []
    for name in variables or ["temperature"]:
        if not (column := meaning(name)):
            raise PollenclimError(
                f"The modern database has no '{name}'. Choose from temperature, "
                "july_temperature, january_temperature, warmest_month, coldest_month, "
                "precipitation, gdd0 and mi."
            )
        if column in ("july", "january"):
            if not ((places[:, 0] > _TROPIC).all() or (places[:, 0] < -_TROPIC).all()):
                raise PollenclimError(
                    f"The modern database has no {name} for the tropics, or across the equator. "
                    "Use --variable warmest_month or coldest_month."
                )
            column = "mtwa" if (column == "july") == (places[0, 0] > 0) else "mtco"
            notes.append(f"Training set: {name} is the {title(column).lower()}.")
        columns[name] = column
    return columns, notes


def places_of(cores: Sequence[Core]) -> Array:
    if not cores:
        raise PollenclimError(
            "There is no training set, nor a core or --place to choose one for. Give one, or "
            "a training set of your own with --modern."
        )
    if unplaced := [core.name for core in cores if core.place is None]:
        raise PollenclimError(
            f"A training set is chosen by place, and {listing(unplaced)} has none. Add --place LAT "
            "LON, or lat and lon in a cores file, or give --modern."
        )
    return np.array([core.place for core in cores])


def with_modern_values(cores: Sequence[Core], variables: Sequence[str]) -> tuple[Core, ...]:
    """Give each core an estimate of any value that it lacks, from the sites around it."""
    placed = [core for core in cores if core.place is not None]
    if not any(np.isnan(modern_value(core, name)) for core in placed for name in variables):
        return tuple(cores)
    columns = climate_columns(variables, places_of(placed))[0]
    sites = SOURCES[0].samples().sites
    sites = sites[is_possible(sites) & sites[list(columns.values())].notna().all(axis=1)]
    logged = np.array([column in UNITS for column in columns.values()])
    values = sites[list(columns.values())].to_numpy(float, copy=True)
    offset = 1e-2 * np.median(values, axis=0)
    values[:, logged] = np.log(values[:, logged] + offset[logged])
    known = sites[["lat", "lon"]].to_numpy(), sites["elevation"].to_numpy(), values

    def completed(core: Core) -> Core:
        lacking = [name for name in columns if np.isnan(modern_value(core, name))]
        if not lacking or core.place is None:
            return core
        mean, sd = nearby.estimated(core.place, core.elevation, *known)
        sd[logged] *= np.exp(mean[logged])
        mean[logged] = np.maximum(np.exp(mean[logged]) - offset[logged], 0)
        estimates = {name: (mean[k], sd[k]) for k, name in enumerate(columns) if name in lacking}
        said = listing(
            [f"{title(name)} {short(m)} ± {short(s, 2)}" for name, (m, s) in estimates.items()]
        )
        how = (
            "; its elevation would narrow that" if core.elevation is None else " and its elevation"
        )
        return replace(
            core,
            modern=core.modern | {spelling(name): float(m) for name, (m, _) in estimates.items()},
            modern_error={spelling(name): float(s) for name, (_, s) in estimates.items()},
            notes=(
                *core.notes,
                f"{core.name} today: {said} (one sd), from the sites around it{how}.",
            ),
        )

    return tuple(map(completed, cores))
