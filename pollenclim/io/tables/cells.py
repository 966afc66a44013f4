"""Depths and ages that are written as more than a number: "11-13", or "970 AD"."""

import re
from dataclasses import replace

from pollenclim.io.raw.numbers import MISSING
from pollenclim.io.tables import headers
from pollenclim.io.tables.table import Table

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_SLICE = re.compile(rf"{_NUMBER}(?: ?(?:[-–]|to) ?{_NUMBER})?")
_ERA = r"(?:cal\.? ?)?(AD|CE|BCE?)"
_YEAR = re.compile(rf"{_ERA} ?(\d+)|(\d+) ?{_ERA}", re.IGNORECASE)


def _middle(cell: str) -> float | None:
    if not (found := _SLICE.fullmatch(cell)):
        return None
    top, bottom = (float((part or found[1]).replace(",", ".")) for part in found.groups())
    return (top + bottom) / 2 if top <= bottom else None


def _year(cell: str) -> float | None:
    if not (found := _YEAR.fullmatch(cell)):
        return None
    year = int(found[2] or found[3])
    return 1 - year if (found[1] or found[4]).upper().startswith("B") else year


def with_plain_cells(table: Table) -> Table:
    """Turn such a column into numbers, if every cell of it has that form."""
    table = replace(table, header=list(table.header), rows=list(map(list, table.rows)))
    for c, name in enumerate(table.header):
        is_depth = table.role(c) in ("depth", "position")
        if not (is_depth or table.role(c) == "age") or not table.is_text(c):
            continue
        filled = [row for row in table.rows if row[c].lower() not in MISSING]
        values = [(_middle if is_depth else _year)(row[c]) for row in filled]
        if None in values:
            continue
        for row, value in zip(filled, values, strict=True):
            row[c] = f"{value:.9e}".replace(".", "," if table.mark == "," else ".")
        what = "the middle of each slice" if is_depth else "years AD and BC"
        table.notes.append(f"{table.source}: '{name}' is read as {what}.")
        if not is_depth:
            table.header[c] = f"{headers.without_unit(name)} (CE)"
            table.decided |= {table.header[c]: table.decided[name]} if name in table.decided else {}
    return table
