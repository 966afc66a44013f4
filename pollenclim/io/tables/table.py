"""Finding the table in a sheet, whichever way round it lies, and reading its columns."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.data.names import looks_latin
from pollenclim.errors import PollenclimError, Problems, listing
from pollenclim.io.raw.numbers import MISSING, decimal_mark, is_numeric, parse_angle, parse_number
from pollenclim.io.raw.sheets import Sheet
from pollenclim.io.raw.statements import statement
from pollenclim.io.tables import headers

_MOST_TITLE_ROWS = 100  # above a table's header
_TOTAL = re.compile(r"\W*((grand )?totals?|sum|mean|average)\W*", re.IGNORECASE)
STATED = "as you said"
_MEASURES = ("age", "age_sd", "age_bound", "depth", "depth_bound", "position", "size")


class Decision(NamedTuple):
    """A column's role, where its header alone did not give it, and the evidence."""

    role: str
    reason: str


@dataclass
class Table:
    """Named columns, with one record to a row. It remembers where each cell was in the file."""

    source: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    transposed: bool
    mark: str | None
    notes: list[str]
    problems: Problems = field(default_factory=Problems)
    marked: bool = False  # whether every taxon's header carries [#] or [%]
    decided: dict[str, Decision] = field(default_factory=dict)  # by header
    warnings: list[str] = field(default_factory=list)

    def role(self, column: int) -> str:
        name = self.header[column]
        return self.decided[name].role if name in self.decided else headers.role(name)

    def columns(self, *roles: str) -> list[int]:
        """Return the columns with these roles. One that calls for numbers cannot be text."""
        found = ((c, role) for c in range(len(self.header)) if (role := self.role(c)) in roles)
        return [
            c
            for c, role in found
            if role not in _MEASURES or self.is_stated(c) or not self.is_text(c)
        ]

    def is_stated(self, column: int) -> bool:
        return STATED in self.decided.get(self.header[column], ())

    def is_text(self, column: int) -> bool:
        cells = Counter(row[column] for row in self.rows if not row[column].isdecimal())
        whole = len(self.rows) - cells.total()
        filled = [(is_numeric(cell), n) for cell, n in cells.items() if cell.lower() not in MISSING]
        return sum(n if not numeric else -n for numeric, n in filled) > whole

    def column(self, role: str) -> int | None:
        """Return the one column with a role, if there is one."""
        found = self.columns(role)
        if len(found) > 1:
            names = listing([repr(self.header[c]) for c in found])
            raise PollenclimError(f"{self.source}: {names} could each be the {role}. Keep one.")
        return found[0] if found else None

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def select(self, rows: Sequence[int]) -> "Table":
        lines = [self.lines[r] for r in rows]
        chosen = [self.rows[r] for r in rows]
        return replace(
            self, rows=chosen, lines=lines, notes=[], warnings=[], decided={**self.decided}
        )

    def complain(self, row: int, column: int, complaint: str) -> None:
        along, across = ("column", "row") if self.transposed else ("row", "column")
        self.problems.add(
            f"{self.source}, {along} {self.lines[row]}, {across} '{self.header[column]}': "
            f"'{self.rows[row][column][:40]}' {complaint}."
        )

    def numbers(self, column: int, missing: Sequence[str] | set[str] = MISSING) -> Array:
        """Read a column, with NaN for what is missing. Bad cells go to `problems`."""
        return self._parsed(column, lambda cell: parse_number(cell, self.mark), missing)

    def quiet_numbers(self, column: int) -> Array:
        """Read a column whose role is not yet known, with NaN for any bad cell."""
        return replace(self, problems=Problems()).numbers(column)

    def places(self) -> Array | None:
        """Read latitudes and longitudes, with NaN for what is missing."""
        lat, lon = self.column("latitude"), self.column("longitude")
        if lat is None and lon is None:
            return None
        if lat is None or lon is None:
            raise PollenclimError(f"{self.source} has only one of lat and lon. Add the other.")
        north = self._parsed(lat, lambda cell: parse_angle(cell, 90), MISSING)
        east = self._parsed(lon, lambda cell: parse_angle(cell, 360), MISSING)
        for c, values, side in ((lat, north, "s|south"), (lon, east, "w|west")):
            if {*headers.words(self.header[c]).split()} & {*side.split("|")} and not re.search(
                r"(?i)\b(n|e|north|east|negative)\b|-", self.header[c]
            ):
                values[:] = -np.abs(values)
        return np.column_stack([north, east])

    def _parsed(
        self, column: int, parse: Callable[[str], float], missing: Sequence[str] | set[str]
    ) -> Array:
        values = np.full(len(self.rows), np.nan)
        read: dict[str, float] = {}
        for r, cell in enumerate(self.texts(column)):
            try:
                if cell not in read:
                    read[cell] = np.nan if cell.lower() in missing else parse(cell)
                values[r] = read[cell]
            except ValueError as why:
                self.complain(r, column, str(why))
        return values


def find_table(
    sheet: Sheet, is_key: Callable[[str], bool], transposed: bool = False, remarks: bool = True
) -> Table:
    """Return the table whose header has a key column. Without one, the first full row heads it.

    With `remarks`, rows that are totals or lone notes are left out.
    """
    filled = [sum(map(bool, row)) for row in sheet.rows]
    if len(filled) < 2 or max(filled) < 2:
        raise PollenclimError(
            f"{sheet.source} holds no table. It needs a header and at least one row, with "
            "columns separated by commas, semicolons or tabs."
        )
    first = next(r for r, count in enumerate(filled) if count > max(1, max(filled) / 2))
    top = None if transposed else _header_row(sheet.rows, is_key)
    if top is None:
        turned = [list(column) for column in zip(*sheet.rows[first:], strict=True)]
        top = _header_row(turned[:5], is_key)
        if top is not None or transposed:
            lines = list(range(1, len(turned) + 1))
            return _table(sheet, turned, lines, top or 0, True, remarks)
    return _table(sheet, sheet.rows, sheet.lines, first if top is None else top, False, remarks)


def stated_table(
    sheet: Sheet, header_rows: str | None, transposed: bool, is_key: Callable[[str], bool]
) -> Table:
    """Return the table that lies as the user says. `header_rows` are the file's, as in "1-2"."""
    rows, lines = sheet.rows, sheet.lines
    if transposed:
        filled = [sum(map(bool, row)) for row in rows]
        first = next((r for r, count in enumerate(filled) if count > max(filled) / 2), 0)
        rows = [list(column) for column in zip(*rows[first:], strict=True)]
        lines = list(range(1, len(rows) + 1))
    if not header_rows:
        return _table(sheet, rows, lines, _header_row(rows, is_key) or 0, transposed, True)
    ends = list(map(int, header_rows.split("-")))
    if not (taken := [r for r, line in enumerate(lines) if ends[0] <= line <= ends[-1]]):
        raise PollenclimError(f"{sheet.source} has nothing in row {header_rows}. State other rows.")
    header = rows[taken[0]]
    for r in taken[1:]:
        spread = filled_forward(header)
        header = [
            _joined(above, below) if below else alone
            for alone, above, below in zip(header, spread, rows[r], strict=True)
        ]
    rows = [*rows[: taken[-1]], header, *rows[taken[-1] + 1 :]]
    return _table(sheet, rows, lines, taken[-1], transposed, True)


def filled_forward(cells: list[str]) -> list[str]:
    """Repeat each cell in the empty ones after it, which is what a merged cell leaves."""
    return list(accumulate(cells, lambda last, cell: cell or last, initial=""))[1:]


def _joined(above: str, below: str) -> str:
    """A species or a unit joins the name above it. Any other name needs no group's."""
    if headers.role(above) in _MEASURES and not looks_latin(below):
        return f"{above} ({below.strip('()[]')})"
    return f"{above} {below}" if below[0].islower() and looks_latin(above) else below


def _header_row(rows: list[list[str]], is_key: Callable[[str], bool]) -> int | None:
    usual = np.median([sum(map(bool, row)) for row in rows])
    for r, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        cells = [cell for cell in row if cell]
        worded = sum(not is_numeric(cell) and cell.lower() not in MISSING for cell in cells)
        worded += not row[0] and all(later[0] for later in rows[r + 1 :])  # R's blank corner
        if worded >= max(2, 0.6 * len(cells), 0.6 * usual) and any(map(is_key, cells)):
            return r
    return None


def _table(
    sheet: Sheet, rows: list[list[str]], lines: list[int], top: int, transposed: bool, remarks: bool
) -> Table:
    header, notes = list(rows[top]), list(sheet.notes)
    kept, skipped = [], []
    for r in range(top + 1, len(rows)):
        cells = [cell for cell in rows[r] if cell]
        if not cells or rows[r] == rows[top]:
            continue
        if r == top + 1 and not any(map(is_numeric, cells)):
            _check_not_names(sheet, header, rows[r], f"{lines[top]}-{lines[r]}")
        if r == top + 1 and _holds_units(header, rows[r]):
            header = [_with_unit(*pair) for pair in zip(header, rows[r], strict=True)]
            notes.append(f"{sheet.source}: {listing(cells, 4)} are read as units.")
        elif remarks and (_is_aside(cells, len(header)) or _is_total(r, rows, top)):
            skipped.append(f"{lines[r]} ('{cells[0][:30]}')")
        else:
            kept.append(r)
    if skipped:
        line = "column" if transposed else "row"
        notes.append(
            f"{sheet.source}: left out {line} {listing(skipped)}, as a total or no record."
        )
    if not kept:
        raise PollenclimError(f"{sheet.source} has a header and no records. Export it again.")
    if sheet.separator and sheet.widths and not transposed:
        _check_widths(sheet, top, kept)
    used = [c for c, name in enumerate(header) if name or any(rows[r][c] for r in kept)]
    body = [[rows[r][c] for c in used] for r in kept]
    mark = decimal_mark(chain.from_iterable(body), sheet.separator)
    header, lines = [header[c] for c in used], [lines[r] for r in kept]
    return Table(sheet.source, header, body, lines, transposed, mark, notes)


def _check_widths(sheet: Sheet, top: int, kept: list[int]) -> None:
    """A stray separator moves the rest of its row along, even if the last cell is then empty."""
    width = sheet.widths[top]
    usual = sum(sheet.widths[r] == width for r in kept) > len(kept) / 2
    long = [r for r in kept if sheet.widths[r] > width and sheet.rows[r][width - 1]]
    if usual and long and sheet.separator != " ":
        raise PollenclimError(
            f"{sheet.source}, row {listing([sheet.lines[r] for r in long])}: there are "
            f"{sheet.widths[long[0]]} cells, and the header has {width}. Remove the stray "
            f"{sheet.separator!r}, or put the text that holds it in quotes."
        )


def _holds_units(header: list[str], row: list[str]) -> bool:
    """Say whether a row has words, and no numbers, under headers that call for numbers."""
    numeric = ("age", "depth", "temperature", "climate", "taxon")
    cells = [c for name, c in zip(header, row, strict=True) if headers.role(name) in numeric]
    known = any(headers.role(name) in numeric[:-1] for name in header)
    worded = any(cell.lower() not in MISSING for cell in cells)
    record = any(
        is_numeric(cell) or "." in cell[1:-1] or (cell and headers.role(name) == "file")
        for name, cell in zip(header, row, strict=True)
    )
    return known and worded and not record


def _check_not_names(sheet: Sheet, header: list[str], row: list[str], lines: str) -> None:
    """Units repeat from taxon to taxon, and stand under a name of their own. Names do not."""
    pairs = [(n, cell) for n, cell in zip(header, row, strict=True) if cell[:3].isalpha()]
    cells = [cell for name, cell in pairs if not name or headers.role(name) in ("taxon", "sum")]
    if len(set(cells)) == len(cells) > 1 and not all(name for name, _ in pairs):
        raise PollenclimError(
            f"{sheet.source} seems to have two header rows, the second with "
            f"{listing(cells, 3)}. If so, add {statement(sheet.source, f'header-rows={lines}')}."
        )


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and (unit == "%" or headers.role(name) != "taxon") else name


def _is_aside(cells: list[str], width: int) -> bool:
    remark = len(cells) == 1 and width > 2 and not is_numeric(cells[0])
    blank = all(cell.lower() in MISSING for cell in cells)
    return remark or blank or (cells[0].startswith("# ") and len(cells) < width)


def _is_total(r: int, rows: list[list[str]], top: int) -> bool:
    """Say whether a row is called a total or a mean, and is one. A lake may be called SUM."""
    label = next(cell for cell in rows[r] if cell)
    if not _TOTAL.fullmatch(label):
        return False
    others = [row for row in rows[top + 1 :] if not _TOTAL.fullmatch(next(filter(None, row), ""))]
    cells = pd.DataFrame([rows[r], *others]).apply(
        lambda c: pd.to_numeric(c.str.replace(",", "."), errors="coerce")
    )
    row_cells, rest = cells.iloc[0], cells.iloc[1:]
    if not others or (row_cells.isna() & rest.notna().all()).any():
        return True
    summed = (
        np.isclose(row_cells, rest.sum(), 0.02)
        | np.isclose(row_cells, rest.mean(), 0.02)
        | (row_cells > 2 * rest.max())
    )
    return bool(summed[row_cells > 0].sum() >= (row_cells > 0).sum() / 2)
