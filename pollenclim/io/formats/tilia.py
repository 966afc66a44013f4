"""Tilia's XML: a sparse spreadsheet, stored by column, with samples from column 8."""

import re
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from pollenclim.arrays import Array
from pollenclim.errors import PollenclimError
from pollenclim.io.formats.variables import Variable, from_table
from pollenclim.io.raw.files import check_shape, damaged
from pollenclim.io.raw.numbers import decimal_mark
from pollenclim.io.raw.options import Options
from pollenclim.io.tables import headers
from pollenclim.io.tables.profile import AgeModel, Profile, sd_of_bounds
from pollenclim.io.tables.table import Table

# The columns of Tilia's spreadsheet, and then its rows, counted from 1.
_CODE = 1
_NAME = 2
_ELEMENT = 3
_UNITS = 4
_CONTEXT = 5
_GROUP = 7
_FIRST_SAMPLE = 8
_DEPTH_ROW = 1
_SAMPLE_NAME_ROW = 2


def read(text: str, source: str, options: Options) -> Profile:
    with damaged(source, "Tilia file"):
        try:
            root = ElementTree.fromstring(text.lstrip())
        except DefusedXmlException:
            raise PollenclimError(
                f"{source} declares XML entities, which are never expanded. Save it from Tilia."
            ) from None
        page = next(root.iter("SpreadSheet"))
        cells = {
            int(column.attrib["ID"]): {int(cell.attrib["row"]): _content(cell) for cell in column}
            for column in page.iter("Col")
        }
        place = _place(root)
    rows = sorted({row for column in cells.values() for row in column} - {_SAMPLE_NAME_ROW})
    columns = sorted(c for c in cells if c >= _FIRST_SAMPLE and any(cells[c].values()))
    check_shape(source, len(rows), len(columns))

    def about(column: int) -> list[str]:
        return [cells.get(column, {}).get(row, "") for row in rows]

    samples = [about(column) for column in columns]
    mark = decimal_mark((cell for sample in samples for cell in sample), "")
    table = Table(source, about(_NAME), samples, columns, True, mark, [])
    variables: dict[int, Variable] = {}
    described = map(Variable, *map(about, (_NAME, _GROUP, _ELEMENT, _UNITS, _CONTEXT)))
    for r, (variable, code) in enumerate(zip(described, about(_CODE), strict=True)):
        if variable.name and not code.startswith("#") and rows[r] != _DEPTH_ROW:
            variables[r] = variable
    depths = table.numbers(0) if _DEPTH_ROW in rows else None
    models = _age_models(root, table, about(_CODE), about(_UNITS))
    taxa, counts = from_table(table, variables, options)
    name = root.findtext("Site/SiteName")
    height = re.fullmatch(r"-?\d+(\.\d*)?", root.findtext("Site/Altitude", "").strip())
    profile = Profile(source, taxa, counts, depths, models, name, place, notes=table.notes)
    profile.elevation = float(height[0]) if height else None
    return profile


def _content(cell: Element) -> str:
    """Return a cell's own text or value, without the notes and synonyms that lie beside it."""
    return (cell.findtext("text") or cell.findtext("value") or cell.text or "").strip()


def _age_models(root: Element, table: Table, codes: list[str], units: list[str]) -> list[AgeModel]:
    described = {model.findtext("ChronNumber"): model for model in root.iter("AgeModel")}
    row, models = {code.lower(): r for r, code in enumerate(codes)}, []
    for code, r in row.items():
        if found := re.fullmatch(r"#chron(\d+)", code):
            about = described.get(found[1], Element("AgeModel"))
            bounds = [row[key] for key in (f"{code}.young", f"{code}.old") if key in row]
            sd = sd_of_bounds(*map(table.numbers, bounds)) if len(bounds) == 2 else None
            label = about.findtext("AgeUnits") or units[r]
            default = about.findtext("Default")
            name = table.header[r] or codes[r]
            other = units[r] if headers.age_unit(units[r]) and units[r] != label else ""
            models.append(AgeModel(name, label, table.numbers(r), sd, default == "True", other))
    return models


def _place(root: Element) -> Array | None:
    edges = [
        root.findtext(f"Site/{tag}") for tag in ("LatNorth", "LatSouth", "LongEast", "LongWest")
    ]
    return np.array(edges, dtype=float).reshape(2, 2).mean(axis=1) if all(edges) else None
