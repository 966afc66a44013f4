"""A table's layout, which is settled before its content: long or wide, one site or several."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.data.names import is_known, looks_latin, spelling
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.formats.variables import Variable, in_the_sum
from pollenclim.io.raw.numbers import MISSING
from pollenclim.io.raw.options import Options
from pollenclim.io.raw.sheets import Sheet
from pollenclim.io.tables import headers
from pollenclim.io.tables.cells import with_plain_cells
from pollenclim.io.tables.roles import checked_roles, is_named, with_roles, with_stated
from pollenclim.io.tables.table import Table, filled_forward, find_table, stated_table
from pollenclim.io.tables.vocabulary import ideas

_NAME = re.compile(
    r"(original |acc |accepted )?(var(iable)?|tax(on|a)|species|pollen type) ?(name)?"
)
_VALUE = re.compile(r"values?|counts?|n|nisp|abundance|grains|percent(age)?|amount|quantity")
_ABOUT = (r"ecological ?group|group", r"element", r"(variable ?)?units?", r"context")
_SAMPLE = re.compile(r"(sample|analysis ?unit) ?(id|name|no|number)?")
_PLACE = re.compile(
    r"(site|lake|station|locality|location|event|entity|record|dataset) ?(name|id|code|label)?"
)
_KEYS = ("depth", "age", "site", "core", "latitude", "longitude")


def wide_table(
    sheet: Sheet, is_key: Callable[[str], bool], options: Options, transposed: bool = False
) -> Table:
    """Return a table with a row for each sample, and without the columns that are to be ignored."""
    roles = checked_roles(options.roles)

    def is_key_or_stated(cell: str) -> bool:
        return is_key(cell) or any(
            is_named(cell, column) for column in roles if roles[column] in _KEYS
        )

    table = with_stated(_as_stated(sheet, is_key_or_stated, options, transposed), roles)
    unwanted = set(map(spelling, options.ignore))
    forms = [{spelling(name), spelling(headers.without_unit(name))} for name in table.header]
    if ignored := [c for c, spellings in enumerate(forms) if spellings & unwanted]:
        table.notes.append(
            f"{table.source}: left out {listing([table.header[c] for c in ignored])} (as asked)."
        )
        kept = [c for c in range(len(forms)) if c not in ignored]
        table = replace(
            table,
            header=[table.header[c] for c in kept],
            rows=[[row[c] for c in kept] for row in table.rows],
        )
    name = _taxon_column(table)
    table = with_plain_cells(table if name is None else _widened(table, name, options))
    return with_roles(table)


def _as_stated(
    sheet: Sheet, is_key: Callable[[str], bool], options: Options, transposed: bool
) -> Table:
    """Find the table, under whatever the user has stated of its layout."""
    rows, samples, mark, na = (
        options.layout.get(sheet.source, what)
        for what in ("header-rows", "samples", "decimal", "na")
    )
    if rows or samples:
        table = stated_table(sheet, rows, samples == "columns" if samples else transposed, is_key)
    else:
        table = find_table(sheet, is_key, transposed)
    table.mark = {"point": ".", "comma": ","}.get(mark or "", table.mark)
    for c in table.columns("taxon") if na else ():
        for row in () if table.is_text(c) else table.rows:
            row[c] = "" if row[c].lower() in MISSING else row[c]
    return table


def _headed(table: Table, pattern: str | re.Pattern[str]) -> list[int]:
    plain = (headers.words(headers.without_unit(name)) for name in table.header)
    return [c for c, words in enumerate(plain) if re.fullmatch(pattern, words)]


def _taxon_column(table: Table) -> int | None:
    """Return the column that names a taxon in each row, if the table is long."""
    keys = [table.texts(c) for c in table.columns(*_KEYS) if not table.is_text(c)]
    repeats = bool(keys) and len(set(zip(*keys, strict=True))) <= len(table.rows) / 2
    for c, head in enumerate(table.header):
        if not table.is_text(c) or len(names := set(table.texts(c))) < 2:
            continue
        known = np.mean(list(map(is_known, names))) >= 0.5
        latin = np.mean(list(map(looks_latin, names))) > 0.7 and headers.role(head) == "taxon"
        headed = c in _headed(table, _NAME)
        if (repeats and (headed or known or latin)) or (headed and _headed(table, _VALUE)):
            return c
    return None


def _widened(table: Table, name: int, options: Options) -> Table:
    cells = pd.DataFrame(table.rows, dtype=object)
    keys = sorted({*table.columns(*_KEYS), *_headed(table, _SAMPLE)} - {name})
    keys = sorted({*keys, *_further_keys(table, cells, [*keys, name])})
    sample = cells.groupby(keys, sort=False).ngroup() if keys else pd.Series(0, cells.index)
    shared = (cells.groupby(sample).nunique().max() == 1).tolist()
    varied = [c for c, same in enumerate(shared) if not same and not table.is_text(c)]
    values = _headed(table, _VALUE) or [
        c for c in varied if cells.groupby(name)[c].nunique().max() > 1
    ]
    if len(values) != 1:
        found = listing([table.header[c] for c in values]) or "none"
        raise PollenclimError(
            f"{table.source} has a row for each taxon in '{table.header[name]}', and needs one "
            f"column of counts, not {found}. Call it 'count', or --ignore the others."
        )
    taxa, counts = _counts(table, sample.to_numpy(), name, values[0], options)
    label = table.header[values[0]]
    table.notes.append(f"{table.source}: a long table, of '{label}' by '{table.header[name]}'.")
    percent = {v.units.lower() for v in taxa} == {"percent"} or re.search("(?i)%|percent", label)
    first = sample.drop_duplicates().index
    head = [c for c, same in enumerate(shared) if same and c not in (name, *values)]
    mark = "," if table.mark == "," else "."
    rows = [
        [table.rows[r][c] for c in head] + [f"{value:.16e}".replace(".", mark) for value in row]
        for r, row in zip(first, counts, strict=True)
    ]
    header = [table.header[c] for c in head]
    header += [f"{variable.name} [{'%' if percent else '#'}]" for variable in taxa]
    lines = [table.lines[r] for r in first]
    return replace(table, header=header, rows=rows, lines=lines, marked=True)


def _further_keys(table: Table, cells: pd.DataFrame, keys: list[int]) -> list[int]:
    """Find ages or depths under other headers, and a column of text that tells two sites apart."""
    hinted = [c for c, name in enumerate(table.header) if ideas(name) & {"age", "depth"}]
    hinted = [c for c in hinted if not table.is_text(c)]
    keys, about = [*keys, *hinted], [c for pattern in _ABOUT for c in _headed(table, pattern)]
    named = _headed(table, _PLACE)
    if named or not cells.duplicated([*keys, *about]).any():
        return [*hinted, *named]
    texts = (c for c in range(len(table.header)) if c not in (*keys, *about) and table.is_text(c))
    return hinted + [c for c in texts if not cells.duplicated([*keys, *about, c]).any()][:1]


def _counts(
    table: Table, sample: Array, name: int, value: int, options: Options
) -> tuple[list[Variable], Array]:
    """Return the taxa of a long table that are in the sum, and their counts in each sample."""
    about = [_headed(table, pattern)[:1] for pattern in _ABOUT]

    def variable(row: list[str]) -> Variable:
        cells = (row[c[0]] if c else "" for c in about)
        return Variable(row[name], *("" if cell.lower() in MISSING else cell for cell in cells))

    variables = list(map(variable, table.rows))
    taxa = list(dict.fromkeys(variables))
    if any(about):
        taxa = in_the_sum(taxa, table.source, options, table.notes)
    column = {taxon: j for j, taxon in enumerate(taxa)}
    used = [r for r, taxon in enumerate(variables) if taxon in column]
    at = sample[used], [column[variables[r]] for r in used]
    if twice := len(used) - len(set(zip(*at, strict=True))):
        raise PollenclimError(
            f"{table.source}: {twice} rows repeat the sample and the '{table.header[name]}' of "
            "another. Add them up, or add a column 'sample' that tells them apart."
        )
    counts = np.zeros((sample.max() + 1, len(taxa)))
    counts[at] = np.nan_to_num(table.select(used).numbers(value))
    table.problems.raise_any()
    return taxa, counts


def sites_of(table: Table) -> tuple[int, dict[str, list[int]]] | None:
    """Return the column that splits a core's table among several sites, and each one's rows.

    Its header says so, or else the depths start again wherever its value changes.
    """
    rulers = table.columns("depth") or table.columns("age")
    if not rulers:
        return None
    down = pd.to_numeric(
        pd.Series(table.texts(rulers[0])).str.replace(",", "."), errors="coerce"
    ).to_numpy()
    stated = [c for c in table.columns("site") if table.is_stated(c)]
    named = [*stated, *sorted(_headed(table, _PLACE), key=lambda c: not table.is_text(c))]
    for c in (
        *named,
        *(c for c in range(len(table.header)) if table.is_text(c) or c in table.columns("core")),
    ):
        groups: dict[str, list[int]] = {}
        # A name may stand only in a site's first row.
        for r, cell in enumerate(filled_forward(table.texts(c))):
            groups.setdefault(cell, []).append(r)
        if not 1 < len(groups) < len(table.rows) + (c in stated) or "" in groups:
            continue
        starts = [rows[0] for rows in groups.values()][1:]
        runs = all(rows[-1] - rows[0] < len(rows) for rows in groups.values())
        again = np.flatnonzero(np.diff(down) < 0) + 1
        if c in named or (runs and 2 * len(again) >= len(starts) and set(again) <= set(starts)):
            return c, groups
    return None
