"""PANGAEA's text: a description in /* … */, then a table with abbreviated headers."""

import re
from dataclasses import replace

import numpy as np

from pollenclim.errors import PollenclimError, listing
from pollenclim.io import headers
from pollenclim.io.formats import plain
from pollenclim.io.layout import wide_table
from pollenclim.io.options import Options
from pollenclim.io.profile import Profile
from pollenclim.io.sheets import delimited

_NUMBER = r"(-?\d+(?:\.\d+)?)"


def read(text: str, source: str, options: Options) -> Profile:
    description, closed, body = text.partition("\n*/")
    if not closed:
        raise PollenclimError(f"{source}: PANGAEA's description never ends. Download it again.")
    sheet = delimited(body, source, first_line=description.count("\n") + 2)
    short = sheet.rows[0] if sheet.rows else []
    full = _parameters(description)
    if len(full) == len(short):
        sheet.rows[0] = list(map(_header, short, full))
    names = sheet.rows[0] if sheet.rows else []
    if sum(headers.role(name) == "taxon" and headers.is_counted(name) for name in names) < 2:
        raise PollenclimError(
            f"{source} is a PANGAEA table of {listing(names, 6)}. It holds no counts [#] or "
            "percentages [%]: download a core's own dataset."
        )
    profile = plain.read(replace(wide_table(sheet, plain.is_key, options), marked=True), options)
    if place := re.search(rf"LATITUDE: {_NUMBER} \* (?:MEDIAN )?LONGITUDE: {_NUMBER}", description):
        profile.place = np.array(place.groups(), dtype=float)
    return profile


def _parameters(description: str) -> list[str]:
    block = re.search(r"^Parameter\(s\):(.*(?:\n\t.*)*)", description, re.MULTILINE)
    return [line.strip() for line in block[1].split("\n")] if block else []


def _header(short: str, parameter: str) -> str:
    """Taxa need their full names. An age keeps its "Cal" or "14C", and loses a cut-off comment."""
    name, _, remarks = parameter.partition(" * ")
    if (role := headers.role(short)) == "taxon":
        return name[: name.index("]") + 1] if "]" in name else name.rsplit(" (", 1)[0]
    if role != "age" or "] (" not in short:
        return short
    plain_name = short[: short.index("]") + 1]
    return f"{plain_name} (14C)" if headers.is_radiocarbon(f"{short} {remarks}") else plain_name
