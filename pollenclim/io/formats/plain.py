"""A core in an ordinary table."""

from dataclasses import replace

import numpy as np

from pollenclim.data.names import spelling
from pollenclim.data.reading import Question, Reading
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.raw.numbers import CODES
from pollenclim.io.raw.options import Options
from pollenclim.io.raw.sheets import Sheet
from pollenclim.io.tables import headers
from pollenclim.io.tables.counts import read_counts
from pollenclim.io.tables.dating import could_be_ages, dated
from pollenclim.io.tables.layout import wide_table
from pollenclim.io.tables.profile import Profile
from pollenclim.io.tables.roles import resolve
from pollenclim.io.tables.sites import cores_in, splitting_column
from pollenclim.io.tables.table import Table
from pollenclim.io.tables.vocabulary import ideas, kind

_LONGEST_KEY = 40  # characters. A longer cell that mentions an age is a title


def is_key(cell: str) -> bool:
    """Say whether a cell could head a core's ages or depths."""
    hinted = len(cell) < _LONGEST_KEY and bool(ideas(cell) & {"age", "depth"})
    return hinted or kind(cell) in ("age", "depth")


def core_table(sheet: Sheet, options: Options, marked: bool = False) -> Table:
    """Return a sheet's table with all its roles. If `marked`, taxa are headed [#] or [%]."""
    table = wide_table(sheet, is_key, options)
    if all(map(str.isdecimal, (name[:1] for name in table.header[1:]))):
        across = Reading(table.source, {"samples": "columns"}) | Reading.of_roles({"#1": "depth"})
        asked = (
            f"{table.source} has numbers where the names should be ({listing(table.header, 4)}). "
            "Add a header with 'age' and the taxa."
        )
        raise PollenclimError(Question.of(asked, {"they are the samples' depths": across}))
    return resolve(replace(table, marked=table.marked or marked), "core")


def _naming_column(table: Table) -> int | None:
    if any(map(table.is_stated, table.columns("site"))):
        return splitting_column(table)
    return next(iter(table.columns("core")), None)


def split(table: Table) -> dict[str, Table]:
    """Return each core's rows by its name, if a column names cores."""
    groups = {} if (column := _naming_column(table)) is None else cores_in(table, column)
    return {name: table.select(rows) for name, rows in groups.items()}


def read(table: Table, options: Options) -> Profile:
    """Return the one core in a table."""
    if len(names := list(split(table))) > 1:
        raise PollenclimError(
            f"{table.source} holds several sites in its column "
            f"'{table.header[_naming_column(table) or 0]}' ({listing(names)}), where one core is "
            "needed. Give the file itself to --cores, split it, or --ignore that column."
        )
    profile = dated(table)
    for c in table.columns("variable"):
        if len(set(table.texts(c))) == 1 and len(table.rows) > 1 and not table.is_text(c):
            profile.modern |= modern_value(table.header[c], table.numbers(c)[0])
        else:
            table.notes.append(f"{table.source}: left out {table.header[c]} (another variable).")
    profile.taxa, profile.counts = read_counts(table, options)
    profile.could_be_ages = could_be_ages(table)
    return profile


def modern_value(header: str, value: float) -> dict[str, float]:
    """Return today's value under each name by which a training set may ask for it."""
    names = {spelling(headers.without_unit(header))}
    names |= {"temperature"} if kind(header) == "temperature" else set()
    return dict.fromkeys(names, float(value)) if np.isfinite(value) and value not in CODES else {}
