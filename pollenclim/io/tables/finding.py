"""Finding the table in a sheet: its header, and which way round it lies."""

import re
from collections.abc import Callable
from itertools import accumulate, chain

import numpy as np
import pandas as pd

from pollenclim.data.columns import DATING
from pollenclim.data.names import looks_latin
from pollenclim.data.reading import ask_setting
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.raw.numbers import MISSING, decimal_mark, is_numeric
from pollenclim.io.raw.sheets import Sheet
from pollenclim.io.raw.statements import FileReading
from pollenclim.io.tables.table import Table
from pollenclim.io.tables.vocabulary import kind, usual_role

_MOST_TITLE_ROWS = 100  # above a table's header
_TOTAL = re.compile(r"\W*((grand )?totals?|sum|mean|average)\W*", re.IGNORECASE)
_MARKS = {"point": ".", "comma": ","}
Rows = list[list[str]]


def find_table(
    sheet: Sheet,
    is_key: Callable[[str], bool],
    file: FileReading | None = None,
    across: bool = False,
    remarks: bool = True,
) -> Table:
    """Return the table that lies as is stated of its `file`, or else whose header has a key.

    Without a key, the first full row heads it. `across` says that samples are likely to be columns.
    With `remarks`, rows that are totals or lone notes are left out.
    """
    file, rows, lines = file or FileReading(), sheet.rows, sheet.lines
    filled = [sum(map(bool, row)) for row in rows]
    if len(filled) < 2 or max(filled) < 2:
        raise PollenclimError(
            f"{sheet.source} holds no table. It needs a header and at least one row, with "
            "columns separated by commas, semicolons or tabs."
        )
    first = next(r for r, count in enumerate(filled) if count > max(1, max(filled) / 2))
    samples, stated_rows = file.get("samples"), file.get("header-rows")
    across, top = samples == "columns" if samples else across, _header_row(rows, is_key)
    if across or (top is None and not (samples or stated_rows)):
        turned = [list(column) for column in zip(*rows[first:], strict=True)]
        side = _header_row(turned[:5], is_key)
        if across := across or side is not None:
            rows, lines, top, first = turned, list(range(1, len(turned) + 1)), side, 0
    top = first if top is None else top
    if stated_rows:
        header, top = _stated_header(sheet.source, rows, lines, stated_rows)
    else:
        header = _lone_header(sheet.source, rows[top : top + 2], lines[top : top + 2])
    table = _table(sheet, [*rows[:top], header, *rows[top + 1 :]], lines, top, across, remarks)
    table.file, table.mark = file, _MARKS.get(file.get("decimal") or "", table.mark)
    file.layout["header-rows"] = stated_rows or str(lines[top])
    file.layout["samples"] = "columns" if across else "rows"
    if table.mark in _MARKS.values():
        file.layout["decimal"] = "point" if table.mark == "." else "comma"
    return table


def _stated_header(source: str, rows: Rows, lines: list[int], which: str) -> tuple[list[str], int]:
    """Join the rows that are named, as in "1-2". Return them as one, and the place of the last."""
    ends = list(map(int, which.split("-")))
    if not (taken := [r for r, line in enumerate(lines) if ends[0] <= line <= ends[-1]]):
        raise PollenclimError(f"{source} has nothing in row {which}. State other rows.")
    header = rows[taken[0]]
    for r in taken[1:]:
        cells = zip(header, filled_forward(header), rows[r], strict=True)
        header = [_joined(above, below) if below else alone for alone, above, below in cells]
    return header, taken[-1]


def _lone_header(source: str, rows: Rows, lines: list[int]) -> list[str]:
    """Ask if the next row holds names. Units repeat, and stand under a name of their own."""
    pairs = [(n, cell) for n, cell in zip(rows[0], rows[-1], strict=True) if cell[:3].isalpha()]
    cells = [cell for name, cell in pairs if not name or usual_role(name) in ("taxon", "sum")]
    is_named = all(name for name, _ in pairs) or any(map(is_numeric, rows[-1]))
    if len(set(cells)) == len(cells) > 1 and not is_named:
        asked = f"{source} seems to have two header rows, the second with {listing(cells, 3)}."
        answer = {f"{lines[0]}-{lines[1]}": "both rows are the header"}
        raise PollenclimError(ask_setting(asked, source, "header-rows", answer))
    return rows[0]


def filled_forward(cells: list[str]) -> list[str]:
    """Repeat each cell in the empty ones after it, which is what a merged cell leaves."""
    return list(accumulate(cells, lambda last, cell: cell or last, initial=""))[1:]


def _joined(above: str, below: str) -> str:
    """A species or a unit joins the name above it. Any other name needs no group's."""
    if usual_role(above) in (*DATING, "count-size") and not looks_latin(below):
        return f"{above} ({below.strip('()[]')})"
    return f"{above} {below}" if below[0].islower() and looks_latin(above) else below


def _header_row(rows: Rows, is_key: Callable[[str], bool]) -> int | None:
    usual = np.median([sum(map(bool, row)) for row in rows])
    for r, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        cells = [cell for cell in row if cell]
        worded = sum(not is_numeric(cell) and cell.lower() not in MISSING for cell in cells)
        worded += not row[0] and all(later[0] for later in rows[r + 1 :])  # R's blank corner
        if worded >= max(2, 0.6 * len(cells), 0.6 * usual) and any(map(is_key, cells)):
            return r
    return None


def _table(
    sheet: Sheet, rows: Rows, lines: list[int], top: int, transposed: bool, remarks: bool
) -> Table:
    header, notes = list(rows[top]), list(sheet.notes)
    kept, skipped = [], []
    for r in range(top + 1, len(rows)):
        cells = [cell for cell in rows[r] if cell]
        if not cells or rows[r] == rows[top]:
            continue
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
    numeric = ("age", "depth", "variable", "taxon")
    cells = [c for name, c in zip(header, row, strict=True) if usual_role(name) in numeric]
    known = any(usual_role(name) in numeric[:-1] for name in header)
    worded = any(cell.lower() not in MISSING for cell in cells)
    record = any(
        is_numeric(cell) or "." in cell[1:-1] or (cell and kind(name) == "file")
        for name, cell in zip(header, row, strict=True)
    )
    return known and worded and not record


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and (unit == "%" or usual_role(name) != "taxon") else name


def _is_aside(cells: list[str], width: int) -> bool:
    remark = len(cells) == 1 and width > 2 and not is_numeric(cells[0])
    blank = all(cell.lower() in MISSING for cell in cells)
    return remark or blank or (cells[0].startswith("# ") and len(cells) < width)


def _is_total(r: int, rows: Rows, top: int) -> bool:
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
