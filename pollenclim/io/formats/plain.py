"""A core in an ordinary table."""

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import spelling
from pollenclim.errors import PollenclimError, listing
from pollenclim.io import headers
from pollenclim.io.counts import read_counts
from pollenclim.io.options import Options
from pollenclim.io.profile import AgeModel, Profile, sd_of_bounds
from pollenclim.io.table import Table

_USED = ("age", "age_sd", "younger", "older", "depth", "site", "core", "latitude", "longitude")


def is_key(cell: str) -> bool:
    return headers.role(cell) in ("age", "depth")


def read(table: Table, options: Options) -> Profile:
    if all(map(str.isdecimal, (name[:1] for name in table.header[1:]))):
        raise PollenclimError(
            f"{table.source} has numbers where the names should be ({listing(table.header, 4)}). "
            "Add a header with 'age' and the taxa."
        )
    depths, errors = _depths(table), _age_errors(table)
    models = [AgeModel(table.header[c], table.header[c], table.numbers(c)) for c in _ages(table)]
    for model in models:
        if errors and headers.is_radiocarbon(errors[0]) == headers.is_radiocarbon(model.label):
            units = {headers.age_unit(errors[0]) or "BP", headers.age_unit(model.label) or "BP"}
            if headers.age_unit(errors[0]) and "ka" in units and len(units) > 1:
                raise PollenclimError(
                    f"{table.source}: '{errors[0]}' and '{model.name}' differ in unit. Use one."
                )
            model.sd = errors[1]
    profile = Profile(table.source, (), np.zeros(0), depths, models, notes=table.notes)
    places = table.places()
    if places is not None and np.isfinite(places[0]).all():
        profile.place = places[0]
    for c in table.columns("temperature", "climate"):
        if len(set(table.texts(c))) == 1 and len(table.rows) > 1:
            profile.modern |= modern_value(table.header[c], table.numbers(c)[0])
    profile.taxa, profile.counts = read_counts(table, table.columns(*_USED), options)
    return profile


def modern_value(header: str, value: float) -> dict[str, float]:
    """Return today's value under each name by which a training set may ask for it."""
    names = {spelling(headers.without_unit(header))}
    names |= {"temperature"} if headers.role(header) == "temperature" else set()
    return dict.fromkeys(names, float(value)) if np.isfinite(value) else {}


def _ages(table: Table) -> list[int]:
    """Return the age columns, leaving a bare 'date' or 'year' out if there is a better one."""
    columns = table.columns("age")
    clear = [c for c in columns if headers.words(table.header[c]) not in ("date", "year")]
    return clear or columns


def _depths(table: Table) -> Array | None:
    columns = table.columns("depth")
    if not columns:
        return None
    header = table.header[columns[0]]
    scale = headers.depth_scale(header) or 1.0
    if scale != 1 or len(columns) > 1:
        table.notes.append(f"{table.source}: depths are from '{header}', in cm.")
    return np.round(scale * table.numbers(columns[0]), 9)


def _age_errors(table: Table) -> tuple[str, Array | None] | None:
    sd, younger, older = (table.columns(role) for role in ("age_sd", "younger", "older"))
    if sd:
        return table.header[sd[0]], table.numbers(sd[0])
    if younger and older:
        return table.header[older[0]], sd_of_bounds(*map(table.numbers, (younger[0], older[0])))
    if younger or older:
        table.notes.append(f"{table.source}: one age bound without the other is not used.")
    return None
