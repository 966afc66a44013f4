"""PANGAEA's text: a description in /* … */, then a table with abbreviated headers."""

import re
from dataclasses import replace

import numpy as np

from pollenclim.errors import PollenclimError, listing
from pollenclim.io.formats import plain
from pollenclim.io.raw.options import Options
from pollenclim.io.raw.sheets import delimited
from pollenclim.io.tables import headers
from pollenclim.io.tables.profile import Profile
from pollenclim.io.tables.vocabulary import usual_role

_NUMBER = r"(-?\d+(?:\.\d+)?)"


def read(text: str, source: str, options: Options) -> tuple[Profile, ...]:
    """Return a core for each event."""
    description, closed, body = text.partition("\n*/")
    if not closed:
        raise PollenclimError(f"{source}: PANGAEA's description never ends. Download it again.")
    sheet = delimited(body, source, first_line=description.count("\n") + 2)
    short = sheet.rows[0] if sheet.rows else []
    full = _parameters(description)
    if len(full) == len(short):
        sheet.rows[0] = list(map(_header, short, full))
    names = sheet.rows[0] if sheet.rows else []
    if sum(usual_role(name) == "taxon" and headers.is_counted(name) for name in names) < 2:
        raise PollenclimError(
            f"{source} is a PANGAEA table of {listing(names, 6)}. It holds no counts [#] or "
            "percentages [%]: download a core's own dataset."
        )
    table = plain.core_table(sheet, options, marked=True)
    credit = _credit(description)
    if not (several := plain.split(table)):
        return (replace(_placed(plain.read(table, options), description), credit=credit),)
    profiles = []
    for name, part in several.items():
        profile = plain.read(part, options)
        event = re.search(rf"^(?:Event\(s\):)?\t{re.escape(name)}(?![\w-]).*", description, re.M)
        profiles.append(
            _placed(replace(profile, name=name, credit=credit), event[0] if event else "")
        )
    profiles[0].notes += table.notes
    return tuple(profiles)


def _placed(profile: Profile, description: str) -> Profile:
    if place := re.search(rf"LATITUDE: {_NUMBER} \* (?:MEDIAN )?LONGITUDE: {_NUMBER}", description):
        profile.place = np.array(place.groups(), dtype=float)
    if height := re.search(rf"ELEVATION(?: START)?: {_NUMBER} m", description):
        profile.elevation = float(height[1])
    return profile


def _credit(description: str) -> str:
    """Return the dataset's citation, which holds its DOI, and its licence."""
    fields = dict(re.findall(r"^(Citation|License):\t(.*)", description, re.MULTILINE))
    parts = fields.get("Citation"), "License" in fields and f"Licence: {fields['License']}"
    return ". ".join(part.strip() for part in parts if part)


def _parameters(description: str) -> list[str]:
    block = re.search(r"^Parameter\(s\):(.*(?:\n\t.*)*)", description, re.MULTILINE)
    return [line.strip() for line in block[1].split("\n")] if block else []


def _header(short: str, parameter: str) -> str:
    """Taxa need their full names. An age keeps its "Cal" or "14C", and loses a cut-off comment."""
    name, _, remarks = parameter.partition(" * ")
    if (role := usual_role(short)) == "taxon":
        return name[: name.index("]") + 1] if "]" in name else name.rsplit(" (", 1)[0]
    if role != "age" or "] (" not in short:
        return short
    plain_name = short[: short.index("]") + 1]
    if bound := re.search(r"\b(min|max|lower|upper|error|std)", short.lower()[len(plain_name) :]):
        plain_name = f"{plain_name} {bound[1]}"
    return f"{plain_name} (14C)" if headers.is_radiocarbon(f"{short} {remarks}") else plain_name
