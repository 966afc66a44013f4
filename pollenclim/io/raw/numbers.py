"""Numbers and coordinates, as people write them."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import filterfalse

import numpy as np

from pollenclim.arrays import Array
from pollenclim.numerics.spatial import wrapped

MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "-", "--", "#n/a", "?", "–", "—"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_NUMERIC = re.compile(r"[-+−–]?[.,]?\d[\d.,' ’]*(e[-+]?\d+)? ?%?", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+(?:[.,]\d+)?") for mark in ",. "
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ANGLE = re.compile(
    r"([NSEW])? ?([-+]?[\d.,]+) ?[°º]? ?(?:([\d.,]+) ?['′’] ?)?"
    r"(?:([\d.,]+) ?(?:\"|″|”|'') ?)?([NSEW])?",
    re.IGNORECASE,
)
_LARGEST = 1e12  # beyond which a number is a fault
# Numbers that programs write where a value is missing.
CODES: tuple[float, ...] = (
    -99,
    -99.9,
    -99.99,
    -999,
    -999.9,
    -999.99,
    -999.999,
    -9999,
    -9999.9,
    -99999,
    -32767,
    -32768,
)
CODES += (999.9, 9999, 9999.9, 99999, 999999, 32767)
_SURE_CODE = -900  # nothing that we read is truly a code below this


class EitherMark(ValueError):
    """Only the decimal mark can settle what a number such as 1,200 is."""


def is_numeric(cell: str) -> bool:
    return cell.isdecimal() or _NUMERIC.fullmatch(cell) is not None


def is_missing_code(values: Array) -> Array:
    """Mark the usual codes for a missing value, unless the other values reach near to them."""
    codes = np.isin(values, CODES)
    if not (others := values[~codes & np.isfinite(values)]).size:
        return codes
    margin = np.ptp(others) / 4
    apart = (values < others.min() - margin) | (values > others.max() + margin)
    # In a sorted column, a code that lies within the range still breaks the order.
    rises = len(others) > 2 and (np.diff(others) >= 0).all()
    before = np.fmax.accumulate(np.where(codes, np.nan, values))
    after = np.fmin.accumulate(np.where(codes, np.nan, values)[::-1])[::-1]
    misplaced = (values < before) | (values > after)
    return codes & ((values < _SURE_CODE) | (misplaced if rises else apart))


def with_thousands(cells: Sequence[str]) -> tuple[Array, Array] | None:
    """Read cells such as 5.600 both ways: as decimals, and as thousands. None if there are none."""
    grouped = [bool(_EITHER.fullmatch(cell)) for cell in cells]
    plain = (
        g or c.lower() in MISSING or c.lstrip("-").isdecimal()
        for g, c in zip(grouped, cells, strict=True)
    )
    if not (any(grouped) and all(plain)):
        return None
    texts = ("nan" if cell.lower() in MISSING else cell.replace(",", ".") for cell in cells)
    decimals = np.array(list(map(float, texts)))
    return decimals, np.where(grouped, np.round(1000 * decimals), decimals)


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """Return the decimal mark that a table's cells show, or None if nothing settles it."""
    votes = {".": 0, ",": 0}
    for cell in filterfalse(str.isdecimal, cells):
        if _NUMERIC.fullmatch(cell) and not _EITHER.fullmatch(cell):
            mark = max(votes, key=cell.rfind)
            if cell.count(mark) == 1:
                votes[mark] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return None if separator == ";" else "?"


def parse_number(cell: str, mark: str | None) -> float:
    """Read a number, or raise a ValueError that says why not.

    `mark` is the table's decimal mark. With "?" a point is trusted and a comma is not.
    """
    if cell.isdecimal() and len(cell) < 12:
        return float(cell)
    text = cell.removesuffix("%").strip().replace("−", "-").replace("–", "-")
    text = text.replace("'", " ").replace("’", " ")
    if text.startswith("="):
        raise ValueError("is a formula with no value. Open the file in a spreadsheet, and save it")
    if _EITHER.fullmatch(text) and (mark is None or (mark == "?" and "," in text)):
        raise EitherMark("could be a decimal or have a thousands mark")
    for group in (" ", "." if mark == "," else ","):
        if _GROUPED[group].fullmatch(text):
            text = text.replace(group, "")
    if mark == ",":
        text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        mixed = "," in text and is_numeric(text)
        raise ValueError(
            "does not use the decimal point of the other cells. Use one decimal mark"
            if mixed
            else "is not a number. Write a number"
        )
    if not abs(value := float(text)) < _LARGEST:
        raise ValueError("is too large. Correct it")
    return value


def parse_angle(cell: str, limit: int) -> float:
    """Read a latitude (limit 90) or a longitude (limit 360): 60.58, 60,58 N or 60°35'N."""
    name, sides = ("latitude", "NS") if limit == 90 else ("longitude", "EW")
    cure = f"is not a {name}. Write degrees within ±{limit}, as 24.5 or 24°30'{sides[0]}"
    found = _ANGLE.fullmatch(cell.replace("−", "-").removesuffix("e0"))
    try:
        parts = found.group(2, 3, 4) if found else (cell, None, None)
        degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    except ValueError:
        raise ValueError(cure) from None
    side = ((found[1] or found[5]) if found else None) or sides[0]
    value = math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)
    if side.upper() not in sides or max(minutes, seconds) >= 60 or not abs(value) <= limit:
        raise ValueError(cure)
    value = -abs(value) if side.upper() == sides[1] else value
    return wrapped(value)
