"""A table's depths and ages, with their errors or bounds, once its columns have their roles."""

import re
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from pollenclim.arrays import Array
from pollenclim.data.reading import ask_setting
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.raw.numbers import MISSING, decimal_mark, is_missing_code, with_thousands
from pollenclim.io.tables import headers
from pollenclim.io.tables.cells import FORMS, spelt_out
from pollenclim.io.tables.columns import in_order
from pollenclim.io.tables.profile import AgeModel, Profile
from pollenclim.io.tables.table import MARKS, Table
from pollenclim.io.tables.vocabulary import ideas, is_headed, kind, percentile, standard_errors

_SDS_IN_HALF_OF_95 = 1.96
Bounds = list[tuple[str, Array]]  # two headers with their ages, or none


def dated(table: Table) -> Profile:
    """Return a table's depths, chronologies and place, with no counts yet."""
    depths = _depths(table)
    profile = Profile(table.source, (), np.zeros(0), depths, [], notes=table.notes)
    profile.warnings = table.warnings
    bounds, scale = _bounds(table, depths), _kind_of_age(table)
    for c in _age_columns(table):
        name = table.header[c] or table.name(c)
        label = "age (CE)" if spelt_out(table, c) else f"{name} {scale}".strip()
        usual = is_headed(name, "age") or table.is_stated(c)
        profile.age_models.append(AgeModel(name, label, _ages(table, c, depths), default=usual))
    if bounds and not profile.age_models:
        names, middle = [name for name, _ in bounds], (bounds[0][1] + bounds[1][1]) / 2
        both = " and ".join(map(repr, names))
        profile.age_models.append(AgeModel(both, f"{' '.join(names)} {scale}".strip(), middle))
        table.notes.append(f"{table.source}: each age is midway between {both}.")
    if errors := _errors(table, bounds):
        for model in profile.age_models:
            _attach(table, model, *errors)
    if bounds and len(profile.age_models) == 1:
        table.warnings += _outside_bounds(table, profile.age_models[0].ages, bounds)
    places = table.places()
    if places is not None and np.isfinite(places[0]).all():
        profile.place = places[0]
    return profile


def _measured(table: Table, c: int, values: Array) -> Array:
    """Take codes such as −999 as missing."""
    if (codes := is_missing_code(values)).any():
        rows = listing([table.lines[r] for r in np.flatnonzero(codes)])
        table.notes.append(
            f"{table.source}: {values[codes][0]:g} in '{table.header[c]}' is taken as missing "
            f"(row {rows})."
        )
    return np.where(codes, np.nan, values)


def _numbers(table: Table, c: int) -> Array:
    if (values := spelt_out(table, c)) is None:
        return _measured(table, c, table.numbers(c))
    table.notes.append(f"{table.source}: '{table.header[c]}' is read as {FORMS[table.role(c)]}.")
    return np.array(values, dtype=float)


def _depths(table: Table) -> Array | None:
    """Of several columns, take one that is stated, or a composite, or else the first so called."""

    def merit(c: int) -> tuple[bool, bool, bool]:
        name = table.header[c].lower()
        return table.is_stated(c), "composite" in name, kind(table.header[c]) != "position"

    columns = sorted(table.columns("depth"), key=merit, reverse=True)[:1]
    if not columns and (columns := table.columns("depth-bound")[:2]):
        names = " and ".join(repr(table.header[c]) for c in columns)
        where = "midway between" if len(columns) > 1 else "from"
        table.notes.append(f"{table.source}: depths are {where} {names}.")
    if not columns:
        return None
    stated = table.file.get("depth-unit")
    scales = [headers.depth_scale(stated or table.header[c]) or 1.0 for c in columns]
    if scales[0] != 1 or len(table.columns("depth")) > 1:
        table.notes.append(f"{table.source}: depths are from '{table.header[columns[0]]}', in cm.")
    depths = np.mean([s * _numbers(table, c) for s, c in zip(scales, columns, strict=True)], axis=0)
    steps = np.diff(depths) * np.sign(np.nansum(np.sign(np.diff(depths))))
    again = np.flatnonzero(steps < (np.fmin.reduce(depths) - np.fmax.reduce(depths)) / 2)
    if len(again) and in_order(depths) and 0 < again[0] < len(steps) - 1:
        table.warnings.append(
            f"{table.source}: the depths start again in row {table.lines[again[0] + 1]}. If there "
            "are several cores, give the role 'core' to a column that tells them apart."
        )
    return np.asarray(np.round(depths, 9))


def _age_columns(table: Table) -> list[int]:
    """Leave a bare 'date' or 'year' out if there is a better one, and all if one is stated."""
    columns = table.columns("age")
    stated = list(filter(table.is_stated, columns))
    clear = [c for c in columns if headers.words(table.header[c]) not in ("date", "year")]
    return stated or clear or columns


def _ages(table: Table, c: int, depths: Array | None) -> Array:
    """Read 5,600 or 5.600 as thousands, if that alone puts the ages in order."""
    order = np.arange(len(table.rows)) if depths is None else np.argsort(depths, kind="stable")

    def is_sorted(ages: Array) -> bool:
        steps = np.diff(ages[order][np.isfinite(ages[order])])
        return bool((steps >= 0).all() or (steps <= 0).all())

    is_free = "decimal" not in table.file.stated.layout
    if is_free and (readings := with_thousands(table.texts(c))) is not None:
        decimals, thousands = readings
        cell = table.texts(c)[int(np.argmax(np.nan_to_num(thousands - decimals)))]
        table.file.layout.pop("decimal", None)
        if is_sorted(thousands) and not is_sorted(decimals):
            table.notes.append(
                f"{table.source}: '{table.header[c]}' has thousands marks, by its order. So "
                f"'{cell}' is {cell.replace('.', '').replace(',', '')}."
            )
            return _measured(table, c, thousands)
        if headers.age_unit(table.header[c]) == "BP" and not np.any(decimals == thousands):
            asked = f"{table.source}: '{cell}' could be a decimal or have a thousands mark."
            raise PollenclimError(ask_setting(asked, table.source, "decimal", MARKS))
    if is_free and (mark := decimal_mark(table.texts(c), "")) not in ("?", table.mark):
        table = replace(table, mark=mark)  # the column has a mark of its own
        table.file.layout.pop("decimal", None)
    ages = _numbers(table, c)
    # A 0 below older ages stands for none.
    down = np.nan_to_num(ages[order])
    if (np.diff(down[down != 0]) >= 0).all() and len(np.unique(down)) > 2:
        zeros = order[(ages[order] == 0) & (np.maximum.accumulate(down) > 0)]
        if len(zeros):
            ages[zeros], rows = np.nan, listing([table.lines[r] for r in zeros])
            table.warnings.append(
                f"{table.source}: '{table.header[c]}' is 0 below older ages (row {rows}), and is "
                "taken as missing there. Check those ages."
            )
    return ages


def _kind_of_age(table: Table) -> str:
    """Return what a column of text says of the ages, as in 'Radiocarbon years BP'."""
    for c, name in enumerate(table.header):
        if (
            table.role(c) in ("taxon", "note", "age")
            and table.is_text(c)
            and not spelt_out(table, c)
        ):
            kinds = {cell for cell in table.texts(c) if cell.lower() not in MISSING}
            headed = is_headed(name, "kind of age")
            if headed or all(len(cell) < 50 and headers.age_unit(cell) for cell in kinds):
                if len(kinds) > 1:
                    raise PollenclimError(
                        f"{table.source}: '{name}' has {listing(sorted(kinds))}. Keep the rows of "
                        "one."
                    )
                return "".join(kinds)
    return ""


def _bounds(table: Table, depths: Array | None) -> Bounds:
    """Return the youngest and the oldest of the age bounds."""
    found = [(table.header[c], _ages(table, c, depths)) for c in table.columns("age-bound")]
    found = sorted((f for f in found if np.isfinite(f[1]).any()), key=lambda f: np.nanmean(f[1]))
    if len(found) == 1:
        table.notes.append(f"{table.source}: one age bound without the other is not used.")
    return [found[0], found[-1]] if len(found) > 1 else []


def _errors(table: Table, bounds: Bounds) -> tuple[str, Array] | None:
    """Return the header that names the errors' unit, and their standard deviations."""
    if columns := table.columns("age-error"):
        name = table.header[columns[0]]
        width = (standard_errors(name) or 1.0) * (2 if re.search("(?i)width|range", name) else 1)
        if width != 1:
            table.notes.append(f"{table.source}: '{name}' is taken as {width:g} standard errors.")
        return name, _measured(table, columns[0], table.numbers(columns[0])) / width
    if not bounds:
        return None
    (young, younger), (old, older) = bounds
    has_middle = bool(table.columns("age"))
    is_slice = re.search("(?i)top|bot|base", young + old) or not has_middle
    if is_slice and not ideas(f"{young} {old}") & {"limit"} and percentile(old) is None:
        return None  # the two faces of a slice of mud are no error
    low, high = percentile(young), percentile(old)
    if low and high and low != high:
        return old, (older - younger) / abs(ndtri(high / 100) - ndtri(low / 100))
    return old, np.abs(older - younger) / (2 * (standard_errors(old) or _SDS_IN_HALF_OF_95))


def _attach(table: Table, model: AgeModel, header: str, sd: Array) -> None:
    if headers.is_radiocarbon(header) != headers.is_radiocarbon(model.name):
        return
    units = {headers.age_unit(header) or "BP", headers.age_unit(model.label) or "BP"}
    if headers.age_unit(header) and units & {"ka", "Ma"} and len(units) > 1:
        raise PollenclimError(
            f"{table.source}: '{header}' and '{model.name}' differ in unit. Use one."
        )
    model.sd = sd


def _outside_bounds(table: Table, ages: Array, bounds: Bounds) -> list[str]:
    low, high = np.sort([bounds[0][1], bounds[1][1]], axis=0)
    if (outside := (ages < low) | (ages > high)).mean() <= 0.5:
        return []
    r = outside.argmax()
    return [
        f"{table.source}: most ages lie outside their bounds, as {ages[r]:g} does from {low[r]:g} "
        f"to {high[r]:g}. Check that they share a unit."
    ]


def could_be_ages(table: Table) -> list[str]:
    """Name the columns that were left out although their values run in order."""
    others = (c for c in table.columns("note") if not (table.is_text(c) or table.is_stated(c)))
    found = [table.header[c] for c in others if in_order(table.quiet_numbers(c))]
    first = table.quiet_numbers(0)
    is_counter = np.array_equal(first - first[0], np.arange(len(first))) and first[0] in (0, 1)
    return ["#1"] * (not table.header[0] and in_order(first) and not is_counter) + found
