"""From a sheet to a table with a row for each sample, even if it has one for each count."""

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
from pollenclim.io.tables.finding import find_table
from pollenclim.io.tables.roles import with_stated
from pollenclim.io.tables.table import Table
from pollenclim.io.tables.vocabulary import ideas, usual_role

_ABOUT = ("group", "element", "units", "context")
_KEYS = ("depth", "age", "site", "core", "latitude", "longitude")


def wide_table(
    sheet: Sheet, is_key: Callable[[str], bool], options: Options, across: bool = False
) -> Table:
    """Return the table with the roles that are stated. `resolve` gives it the others."""
    file = options.of(sheet.source)
    keys = {spelling(n) for n, role in (file.stated.roles | options.roles).items() if role in _KEYS}

    def is_key_or_stated(cell: str) -> bool:
        return is_key(cell) or bool(
            keys and keys & {*map(spelling, (cell, headers.without_unit(cell)))}
        )

    table = with_stated(find_table(sheet, is_key_or_stated, file, across), options)
    name = _taxon_column(table)
    return table if name is None else with_stated(_widened(table, name, options), options)


def _taxon_column(table: Table) -> int | None:
    """Return the column that names a taxon in each row, if the table is long."""
    keys = [table.texts(c) for c in table.columns(*_KEYS) if not table.is_text(c)]
    repeats = bool(keys) and len(set(zip(*keys, strict=True))) <= len(table.rows) / 2
    for c, head in enumerate(table.header):
        if not table.is_text(c) or table.is_stated(c) or len(names := set(table.texts(c))) < 2:
            continue
        known = np.mean(list(map(is_known, names))) >= 0.5
        latin = np.mean(list(map(looks_latin, names))) > 0.7 and usual_role(head) == "taxon"
        headed = c in table.headed("taxon name")
        if (repeats and (headed or known or latin)) or (headed and table.headed("value")):
            return c
    return None


def _widened(table: Table, name: int, options: Options) -> Table:
    cells = pd.DataFrame(table.rows, dtype=object)
    keys = sorted({*table.columns(*_KEYS), *table.headed("sample")} - {name})
    keys = sorted({*keys, *_further_keys(table, cells, [*keys, name])})
    sample = cells.groupby(keys, sort=False).ngroup() if keys else pd.Series(0, cells.index)
    shared = (cells.groupby(sample).nunique().max() == 1).tolist()
    varied = [c for c, same in enumerate(shared) if not same and not table.is_text(c)]
    values = table.headed("value") or [
        c for c in varied if not table.is_stated(c) and cells.groupby(name)[c].nunique().max() > 1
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
    return replace(table, header=header, rows=rows, lines=lines, marked=True, decided={})


def _further_keys(table: Table, cells: pd.DataFrame, keys: list[int]) -> list[int]:
    """Find ages or depths under other headers, and a column of text that tells two sites apart."""
    hinted = [c for c, name in enumerate(table.header) if ideas(name) & {"age", "depth"}]
    hinted = [c for c in hinted if not table.is_text(c)]
    keys, about = [*keys, *hinted], [c for what in _ABOUT for c in table.headed(what)]
    named = table.headed("place")
    if named or not cells.duplicated([*keys, *about]).any():
        return [*hinted, *named]
    texts = (c for c in range(len(table.header)) if c not in (*keys, *about) and table.is_text(c))
    return hinted + [c for c in texts if not cells.duplicated([*keys, *about, c]).any()][:1]


def _counts(
    table: Table, sample: Array, name: int, value: int, options: Options
) -> tuple[list[Variable], Array]:
    """Return the taxa of a long table that are in the sum, and their counts in each sample."""
    about = [table.headed(what)[:1] for what in _ABOUT]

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
