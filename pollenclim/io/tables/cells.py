"""Depths and ages that are written as more than a number: "11-13", or "970 AD"."""

import re

from pollenclim.io.raw.numbers import MISSING
from pollenclim.io.tables.table import Table

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_SLICE = re.compile(rf"{_NUMBER}(?: ?(?:[-–]|to) ?{_NUMBER})?")
_ERA = r"(?:cal\.? ?)?(AD|CE|BCE?)"
_YEAR = re.compile(rf"{_ERA} ?(\d+)|(\d+) ?{_ERA}", re.IGNORECASE)
FORMS = {"depth": "the middle of each slice", "age": "years AD and BC"}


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


def spelt_out(table: Table, c: int) -> list[float | None] | None:
    """Return the depths or the years CE of a column, if every cell of it has such a form."""
    if table.role(c) not in FORMS or not table.is_text(c):
        return None
    parse = _middle if table.role(c) == "depth" else _year
    values = [float("nan") if cell.lower() in MISSING else parse(cell) for cell in table.texts(c)]
    return None if None in values else values
