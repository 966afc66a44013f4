"""Reading a training set."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from pollenclim.arguments import checked
from pollenclim.data.names import spelling
from pollenclim.data.records import TrainingSet
from pollenclim.data.variables import Variable, is_temperature, meaning, title, usual_unit
from pollenclim.errors import PollenclimError, listing, suggestion
from pollenclim.io.output.writing import MARKER
from pollenclim.io.raw.files import decode, read_bytes
from pollenclim.io.raw.numbers import is_missing_code
from pollenclim.io.raw.options import USUAL_COUNT, Options, Source, locate, sheets_of
from pollenclim.io.raw.sheets import Sheet, only_sheet
from pollenclim.io.raw.statements import Readings
from pollenclim.io.tables import headers
from pollenclim.io.tables.counts import read_counts
from pollenclim.io.tables.finding import find_table
from pollenclim.io.tables.layout import wide_table
from pollenclim.io.tables.roles import resolve, with_stated
from pollenclim.io.tables.sites import joined, site_column, site_names, sites_lie_across
from pollenclim.io.tables.table import Decision, Table
from pollenclim.io.tables.vocabulary import kind

_WIDEST_TEMPERATURES = 100.0  # degrees from the median, beyond which no place on Earth lies


@checked
def read_training(
    source: Source,
    *,
    variable: str | Sequence[str] | None = None,
    climate: Source | None = None,
    sheet: str | None = None,
    unit: str | Sequence[str] | None = None,
    count_size: float = USUAL_COUNT,
    ignore: Sequence[str] = (),
    roles: Mapping[str, str] | None = None,
    layout: Sequence[str] = (),
    reading: Readings = None,
) -> TrainingSet:
    """Read modern assemblages and their climate. The result's `notes` say what was done.

    Parameters
    ----------
    source
        A CSV, TSV or Excel file, or a DataFrame: site names, optionally `lat` and `lon`, the
        variable, and a column for each taxon. Sites may be rows or columns.
    variable
        The column to reconstruct, or a list of several. By default, the temperature.
    climate
        A second table that holds the variable and any coordinates, joined by site name.
    sheet
        The workbook's sheet.
    unit
        Each variable's unit, for figures, if its header or its usual name does not give it.
    count_size
        The grains assumed in a sample that is given in percentages.
    ignore
        Columns to leave out.
    roles
        What some columns are, as in `{"Lake code": "site"}`. The result's `columns` has the rest.
    layout, reading
        As in `read_cores`.

    Returns
    -------
    TrainingSet

    Examples
    --------
    >>> import pandas as pd
    >>> table = {"site": ["A", "B"], "temperature": [2, 5], "Pinus": [120, 80], "Alnus": [3, 40]}
    >>> read_training(pd.DataFrame(table))
    <TrainingSet: 2 sites, 2 taxa, temperature from 2 to 5>
    """
    options = Options(count_size, tuple(ignore)).stating(roles, layout, reading)
    training = training_set_of(source, options, with_units(variable, unit), climate, sheet)
    return replace(training, notes=(*training.notes, *options.check_used(every_file=not reading)))


def training_set_of(
    source: Source,
    options: Options,
    wanted: dict[str | None, str],
    climate: Source | None = None,
    sheet: str | None = None,
) -> TrainingSet:
    """Do what `read_training` does, where stated roles may be meant for other tables."""

    def is_key(cell: str) -> bool:
        named = any(name is not None and _same(cell, name) for name in wanted)
        return named or kind(cell) in ("temperature", "variable", "latitude")

    def read_climate(one: Sheet) -> Table:
        table = with_stated(find_table(one, is_key, options.of(one.source)), options)
        variable_column(table, next(iter(wanted)))
        return resolve(table, "series")

    second = None
    if climate is not None:
        sheets = sheets_of(climate, "the climate table")
        second = only_sheet(sheets, read_climate)

    def read(one: Sheet) -> TrainingSet:
        across = second is not None and sites_lie_across(one, second)
        table = wide_table(one, is_key, options, across)
        return _training_set(table, second, wanted, options)

    training = only_sheet(sheets_of(source, "the training table", sheet), read)
    return (
        training
        if isinstance(source, pd.DataFrame)
        else replace(training, credits=_credits(locate(source)[0]))
    )


def _credits(path: Path) -> tuple[str, ...]:
    """Return the credits that `fetch` wrote along with this file, if it did."""
    marker, file = path.with_name(MARKER), path.with_name("CREDITS.txt")
    if not (
        marker.is_file()
        and file.is_file()
        and path.name in decode(read_bytes(marker), "")[0].split("\n")
    ):
        return ()
    lines = decode(read_bytes(file), str(file))[0].splitlines()
    return tuple(line for line in lines if line and not line.endswith(":"))


def with_units(
    variable: str | Sequence[str] | None, unit: str | Sequence[str] | None
) -> dict[str | None, str]:
    """Pair the variables that were asked for with their units."""
    names: list[str | None] = (
        [variable] if isinstance(variable, str) else [*(variable or ())] or [None]
    )
    units = [unit] if isinstance(unit, str) else [*(unit or [""] * len(names))]
    if len({spelling(name or "") for name in names}) < len(names) or len(units) != len(names):
        raise PollenclimError("Name each variable once, and give a --unit for each or for none.")
    return dict(zip(names, units, strict=True))


def _same(header: str, variable: str) -> bool:
    return spelling(variable) in (spelling(header), spelling(headers.without_unit(header)))


def _meaning(header: str) -> str:
    return meaning(headers.without_unit(header))


def variable_column(table: Table, variable: str | None) -> int:
    found = [c for c, name in enumerate(table.header) if _same(name, variable or "temperature")]
    if not found and spelling(variable or "temperature") == "temperature":
        variables = table.columns("variable")
        stated = [] if variable else list(filter(table.is_stated, variables))
        found = [c for c in variables if kind(table.header[c]) == "temperature"]
        found = found or stated or ([] if variable else variables)
    if not found and variable and meaning(variable):
        found = [c for c, name in enumerate(table.header) if _meaning(name) == meaning(variable)]
    if len(found) == 1:
        return found[0]
    if found:
        raise PollenclimError(
            f"{table.source}: {listing([table.header[c] for c in found])} could each be the "
            "variable to reconstruct. Choose one with --variable."
        )
    raise PollenclimError(
        f"{table.source} has no column '{variable or 'temperature'}'. Name the column with "
        f"--variable, or give it in a second table with --climate. "
        + suggestion(variable or "temperature", filter(None, table.header))
    )


def _training_set(
    table: Table, second: Table | None, wanted: dict[str | None, str], options: Options
) -> TrainingSet:
    holder = second or table
    try:
        columns = [variable_column(holder, variable) for variable in wanted]
    except PollenclimError:
        resolve(holder, "series")  # so that its reading offers the columns to choose from
        raise
    values = np.column_stack([holder.numbers(c) for c in columns])
    places = table.places()
    given = {site_column(table): Decision("site", "it names the sites")}
    if second is None:
        given |= dict.fromkeys(columns, Decision("variable", "the one to reconstruct"))
    else:
        (key, in_order), other_places = joined(table, second), second.places()
        given[key] = Decision("site", "it joins the two tables")
        values = in_order(values)
        places = in_order(other_places) if places is None and other_places is not None else places
        table.problems.found += second.problems.found
    sites, known_roles = site_names(table), {c: d for c, d in given.items() if c is not None}
    table = resolve(with_stated(table, options, known_roles), "sites")
    if others := [table.header[c] for c in table.columns("variable") if c not in given]:
        table.notes.append(f"{table.source}: left out {listing(others)} (another variable).")
    taxa, counts = read_counts(table, options)
    names = [headers.without_unit(holder.header[c]) for c in columns]
    header = listing([holder.header[c] for c in columns])
    if None in wanted and kind(header) == "temperature":
        names = ["temperature"]
    elif None in wanted:
        table.notes.append(f"{holder.source}: reconstructing '{header}', its only variable.")

    codes = np.transpose([is_missing_code(column) for column in values.T])
    known = (np.isfinite(values) & ~codes).all(axis=1)
    if not known.any():
        raise PollenclimError(
            f"{holder.source}: no site of {table.source} has a value of '{header}'. Fill it in, "
            "and check that the sites' names agree."
        )
    if dropped := [site for site, ok in zip(sites, known, strict=True) if not ok]:
        table.notes.append(
            f"{table.source}: left out {listing(dropped, 30)}, with no {' or '.join(names)}."
        )
    if places is not None and (lost := known & np.isnan(places.sum(axis=1))).any():
        unplaced = listing(list(np.array(sites)[lost]))
        table.notes.append(f"{table.source}: no coordinates for {unplaced}.")
        places = None if (lost == known).all() else np.where(lost[:, None], np.nan, places)
    if twice := [site for site, count in Counter(sites).items() if count > 1]:
        table.notes.append(f"{table.source}: {listing(twice)} stood twice, and both rows are used.")
    for name, column in zip(names, values[known].T, strict=True):
        apart = np.abs(column - np.median(column))
        if is_temperature(name) and apart.max() > _WIDEST_TEMPERATURES:
            raise PollenclimError(
                f"{holder.source}: {np.array(sites)[known][apart.argmax()]} has a {name} of "
                f"{column[apart.argmax()]:g}, which is impossible. Correct it, or leave it empty."
            )
    variables = []
    for name, unit, column, site_values in zip(
        names, wanted.values(), columns, values[known].T, strict=True
    ):
        if not (unit := unit or headers.unit(holder.header[column])) and (
            unit := usual_unit(name, site_values)
        ):
            table.notes.append(f"{title(name)} is labelled {unit}; --unit changes the label.")
        variables.append(Variable(name, unit, site_values))
    first, *rest = variables
    return TrainingSet(
        tuple(np.array(_distinct(sites), dtype=object)[known]),
        taxa,
        counts[known],
        first.values,
        None if places is None else places[known],
        first.name,
        first.unit,
        (*table.notes, *table.warnings),
        tuple(rest),
        columns=table.file.columns,
        readings=tuple(
            file.decided
            for source in dict.fromkeys([table.source, holder.source])
            for file in options.statements.files_of(source)
        ),
    )


def _distinct(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
