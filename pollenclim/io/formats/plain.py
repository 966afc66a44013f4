"""A core in an ordinary table."""

import re

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import spelling
from pollenclim.errors import PollenclimError, listing
from pollenclim.io import headers
from pollenclim.io.counts import read_counts
from pollenclim.io.layout import sites_of
from pollenclim.io.numbers import MISSING
from pollenclim.io.options import Options
from pollenclim.io.profile import AgeModel, Profile, sd_of_bounds
from pollenclim.io.table import Table

_USED = (
    "age",
    "age_sd",
    "younger",
    "older",
    "depth",
    "position",
    "site",
    "core",
    "latitude",
    "longitude",
)


def is_key(cell: str) -> bool:
    return headers.role(cell) in ("age", "depth")


def read(table: Table, options: Options) -> Profile:
    if all(map(str.isdecimal, (name[:1] for name in table.header[1:]))):
        raise PollenclimError(
            f"{table.source} has numbers where the names should be ({listing(table.header, 4)}). "
            "Add a header with 'age' and the taxa."
        )
    if several := sites_of(table):
        raise PollenclimError(
            f"{table.source} holds several sites in its column '{table.header[several[0]]}' "
            f"({listing(list(several[1]))}), where one core is needed. Give the file itself to "
            "--cores, split it, or --ignore that column."
        )
    profile = dated(table)
    for c in table.columns("temperature", "climate"):
        if len(set(table.texts(c))) == 1 and len(table.rows) > 1:
            profile.modern |= modern_value(table.header[c], table.numbers(c)[0])
    profile.taxa, profile.counts = read_counts(table, table.columns(*_USED), options)
    return profile


def dated(table: Table) -> Profile:
    """Return a table's depths, chronologies and place, with no counts yet."""
    depths = _depths(table)
    errors = _age_errors(table)
    kind = _kind_of_age(table)
    models = [
        AgeModel(table.header[c], f"{table.header[c]} {kind}".strip(), table.numbers(c))
        for c in _ages(table)
    ]
    for model in models:
        if errors and headers.is_radiocarbon(errors[0]) == headers.is_radiocarbon(model.name):
            units = {headers.age_unit(errors[0]) or "BP", headers.age_unit(model.label) or "BP"}
            if headers.age_unit(errors[0]) and units & {"ka", "Ma"} and len(units) > 1:
                raise PollenclimError(
                    f"{table.source}: '{errors[0]}' and '{model.name}' differ in unit. Use one."
                )
            model.sd = errors[1]
    profile = Profile(table.source, (), np.zeros(0), depths, models, notes=table.notes)
    profile.warnings += _outside_bounds(table, models)
    places = table.places()
    if places is not None and np.isfinite(places[0]).all():
        profile.place = places[0]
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


def _kind_of_age(table: Table) -> str:
    """Return what a column such as 'agetype' says of the ages."""
    for c, name in enumerate(table.header):
        if re.fullmatch(r"age ?(type|units?)", headers.words(name)):
            if len(kinds := {cell for cell in table.texts(c) if cell.lower() not in MISSING}) > 1:
                raise PollenclimError(
                    f"{table.source}: '{name}' has {listing(sorted(kinds))}. Keep the rows of one."
                )
            return "".join(kinds)
    return ""


def _outside_bounds(table: Table, models: list[AgeModel]) -> list[str]:
    younger, older = table.columns("younger"), table.columns("older")
    if not (younger and older and len(models) == 1):
        return []
    low, high = np.sort([table.numbers(younger[0]), table.numbers(older[0])], axis=0)
    ages = models[0].ages
    if (outside := (ages < low) | (ages > high)).mean() <= 0.5:
        return []
    r = outside.argmax()
    return [
        f"{table.source}: most ages lie outside their bounds, as {ages[r]:g} does from {low[r]:g} "
        f"to {high[r]:g}. Check that they share a unit."
    ]


def _depths(table: Table) -> Array | None:
    columns = table.columns("depth") or table.columns("position")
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
