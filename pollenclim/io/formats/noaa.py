"""The text template of NOAA's World Data Service for Paleoclimatology.

The table follows the lines that start with #. Among those, each ## line describes one column, as
its short name, then what, material, error, units and five more fields.
"""

import re
from dataclasses import replace

import numpy as np

from pollenclim.data.names import is_known, looks_latin
from pollenclim.errors import PollenclimError
from pollenclim.io.formats import plain
from pollenclim.io.formats.described import Column, Described, seasonal
from pollenclim.io.raw.options import Options
from pollenclim.io.raw.sheets import delimited
from pollenclim.io.tables import headers
from pollenclim.io.tables.profile import Profile
from pollenclim.io.tables.vocabulary import percentile, standard_errors, usual_role

MARK = re.compile(
    r"\s*#(?:.*\n#)*?.*(World Data (Service|Center)|Template Version|NOAA|Study_Name)"
)
_WIDTHS = {1.0: "1 sigma", 2.0: "2 sigma", 1.645: "90%", 1.96: "95%", None: ""}
_EDGES = (
    "Northernmost_Latitude",
    "Southernmost_Latitude",
    "Easternmost_Longitude",
    "Westernmost_Longitude",
)


def read(text: str, source: str, options: Options) -> Profile:
    file = described(text, source)
    marked = sum(map(headers.is_counted, file.sheet.rows[0])) > 1
    profile = plain.read(plain.core_table(file.sheet, options, marked), options)
    place = profile.place if file.place is None else file.place
    return replace(
        profile, name=file.name or None, place=place, elevation=file.elevation, credit=file.credit
    )


def described(text: str, source: str) -> Described:
    """Return the table, under headers that say what its columns' descriptions do."""
    lines = text.split("\n")
    end = max(k for k, line in enumerate(lines) if line.startswith("#") and any(lines[k:])) + 1
    while end > 1 and not "".join(lines[end:]).strip():  # remarks may follow the table too
        lines = lines[: end - 1]
        end = max((k for k, line in enumerate(lines) if line.startswith("#")), default=0) + 1
    about = "\n".join(lines[:end])
    sheet = delimited("\n".join(lines[end:]), source, first_line=end + 1)
    if len(sheet.rows) < 2:
        raise PollenclimError(f"{source} has no table after its # lines. Download it again.")

    def field(name: str) -> str:
        found = re.findall(
            rf"^#\s*{re.sub('[_ ]', '[_ ]', name)}s?:[ \t]*(.*?)\s*$",
            about,
            re.MULTILINE | re.IGNORECASE,
        )
        return found[-1] if found else ""

    lines_of_columns = re.findall(r"^## *([^\t\n]+?)(?:\t| +)\s*(.*,.*)$", about, re.MULTILINE)
    fields = {name: [part.strip() for part in line.split(",")] for name, line in lines_of_columns}
    names = sheet.rows[0]
    sheet.rows[0] = [_header(name, fields.get(name, [])) for name in names]
    missing = set(re.split(r"[,;] *", field("Missing_Value(?:s?_Code)?")))
    sheet.rows[1:] = [["" if cell in missing else cell for cell in row] for row in sheet.rows[1:]]
    pairs = zip(sheet.rows[0], names, strict=True)
    columns = {header: _column(fields[name]) for header, name in pairs if name in fields}
    file = Described(sheet, columns, field("Site_Name"))
    edges = [field(name) for name in _EDGES]
    if all(re.fullmatch(r"[-+]?\d+\.?\d*", edge) for edge in edges):
        file.place = np.array(edges, dtype=float).reshape(2, 2).mean(axis=1)
    if height := re.match(r"-?\d+\.?\d*", field("Elevation(?:_m)?")):
        file.elevation = float(height[0])
    credits = map(field, ("Investigator", "Study_Name", "DOI"))
    file.credit = ". ".join(part.rstrip(".") for part in credits if part)
    return file


def _column(fields: list[str]) -> Column:
    what, material, error, units, season, archive = [*fields, *[""] * 6][:6]
    return Column(seasonal(what, season), units, proxy=material or archive, error_of=error)


def _header(name: str, described: list[str]) -> str:
    """Return a header that says what the column's description does."""
    what, _, error, units, *rest = (part.strip() for part in [*described, "", "", "", ""])
    kind, error, units = what.lower(), error.lower(), units.lower()
    if kind == "depth":
        return f"depth top ({units or name})" if error else f"depth ({units or name})"
    if kind.startswith("depth at sample"):
        return f"depth {'top' if 'start' in kind else 'bottom'} ({units or name})"
    if kind == "age" and not error:
        return f"age ({units or name})"
    if kind == "age":
        said = f"{name} {error} {' '.join(rest[4:])}"
        if "percentile" in error or "quantile" in error:
            return f"age percentile {percentile(said) or name} ({units})"
        side = next((word for word in ("lower", "upper") if word in error), "sd")
        return f"age {side} {_WIDTHS.get(standard_errors(error), '')} ({units or name})".replace(
            "  ", " "
        )
    unit = {"count": "#", "counts": "#", "percent": "%"}.get(units)
    if not unit or usual_role(name) != "taxon":
        return name
    full = what if is_known(what) or looks_latin(what) else name
    return f"{name if is_known(name) and name.startswith(full) else full} [{unit}]"
