"""PANGAEA's text: a description in /* … */, then a table with abbreviated headers."""

import re
from dataclasses import replace

import numpy as np

from pollenclim.errors import PollenclimError, listing
from pollenclim.io import headers
from pollenclim.io.formats import plain
from pollenclim.io.options import Options
from pollenclim.io.profile import Profile
from pollenclim.io.sheets import delimited
from pollenclim.io.table import find_table

_COUNTED = ("#", "%")
_NUMBER = r"(-?\d+(?:\.\d+)?)"


def read(text: str, source: str, options: Options) -> Profile:
    description, closed, body = text.partition("\n*/")
    if not closed:
        raise PollenclimError(f"{source}: PANGAEA's description never ends. Download it again.")
    sheet = delimited(body, source, first_line=description.count("\n") + 2)
    short, full = sheet.rows[0] if sheet.rows else [], _parameters(description)
    if len(full) == len(short):
        # The short header keeps an age's "Cal" or "14C"; taxa need their full names.
        sheet.rows[0] = [
            s if headers.role(s) != "taxon" else f for s, f in zip(short, full, strict=True)
        ]
    names = sheet.rows[0] if sheet.rows else []
    taxa = [name for name in names if headers.role(name) == "taxon"]
    if sum(headers.unit(name[name.rfind("[") :]) in _COUNTED for name in taxa) < 2:
        raise PollenclimError(
            f"{source} is a PANGAEA table of {listing(names, 6)}. It holds no counts [#] or "
            "percentages [%]: download a core's own dataset."
        )
    others = tuple(name for name in taxa if not name.endswith(("[#]", "[%]")))
    options = replace(options, ignore=options.ignore + others)
    profile = plain.read(find_table(sheet, plain.is_key), options)
    if place := re.search(rf"LATITUDE: {_NUMBER} \* (?:MEDIAN )?LONGITUDE: {_NUMBER}", description):
        profile.place = np.array(place.groups(), dtype=float)
    return profile


def _parameters(description: str) -> list[str]:
    """Return each parameter's full name and unit, without its abbreviation."""
    block = re.search(r"^Parameter\(s\):(.*(?:\n\t.*)*)", description, re.MULTILINE)
    lines = [line.split(" * ")[0].strip() for line in block[1].split("\n")] if block else []
    return [
        line[: line.index("]") + 1] if "]" in line else line.rsplit(" (", 1)[0] for line in lines
    ]
