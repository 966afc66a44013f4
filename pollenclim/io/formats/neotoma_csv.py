"""The CSV that Neotoma Explorer exports: a row for each variable, a column for each sample."""

import re

from pollenclim.errors import PollenclimError
from pollenclim.io.formats.variables import Variable, from_table
from pollenclim.io.raw.numbers import decimal_mark
from pollenclim.io.raw.options import Options
from pollenclim.io.raw.sheets import Sheet
from pollenclim.io.tables import headers
from pollenclim.io.tables.profile import AgeModel, Profile, sd_of_bounds
from pollenclim.io.tables.table import Table

_HEAD = ["name", "group", "element", "units", "context"]
_ABOUT_SAMPLES = ("analysisunitname", "thickness", "sample name", "sample id")


def header_row(sheet: Sheet) -> int | None:
    """Return the row that marks this format, if there is one."""
    heads = ([cell.lower() for cell in row[:5]] for row in sheet.rows[:10])
    return next((r for r, head in enumerate(heads) if head == _HEAD), None)


def read(sheet: Sheet, options: Options) -> Profile:
    top = header_row(sheet) or 0
    width = sum(map(bool, sheet.rows[top]))
    rows = [_rejoined(row, width) for row in sheet.rows[top + 1 :]]
    for row, line in zip(rows, sheet.lines[top + 1 :], strict=True):
        if any(row[width:]):
            raise PollenclimError(
                f"{sheet.source}, row {line}: more cells than samples. Download the file again."
            )
    samples = [[row[c] for row in rows] for c in range(5, width)]
    mark = decimal_mark((cell for sample in samples for cell in sample), sheet.separator)
    names, columns = [row[0] for row in rows], list(range(6, width + 1))
    table = Table(sheet.source, names, samples, columns, True, mark, list(sheet.notes))
    depths, models = None, []
    variables: dict[int, Variable] = {}
    for r, row in enumerate(rows):
        if row[2] or row[3]:
            variables[r] = Variable(*row[:5])
        elif row[0].lower() == "depth":
            depths = table.numbers(r)
        elif row[0].lower() not in _ABOUT_SAMPLES and any(row[5:]):
            models.append(_age_model(table, r, row[1]))
    taxa, counts = from_table(table, variables, options)
    return Profile(sheet.source, taxa, counts, depths, models, notes=table.notes)


def _rejoined(row: list[str], width: int) -> list[str]:
    """Mend a name that holds a comma: Explorer does not quote its data rows."""
    is_units = re.compile(r"NISP|MNI|number|percent|ml|grains/\w+|present/absent").fullmatch
    extra = next((k for k in range(3) if len(row) > 3 + k and is_units(row[3 + k])), 0)
    for k in range(1, min(4, len(row) - 4)):  # a chronology has a kind of age, then three blanks
        if headers.age_unit(row[k + 1]) and not any(row[k + 2 : k + 5]):
            extra = k
    row = [", ".join(row[: extra + 1]), *row[extra + 1 :]]
    return row + [""] * (width - len(row))


def _age_model(table: Table, column: int, label: str) -> AgeModel:
    cells = [
        cell.split("/") if cell.count("/") == 2 else ["", cell, ""] for cell in table.texts(column)
    ]
    name = table.header[column]
    parts = Table(
        table.source, [name] * 3, cells, table.lines, True, table.mark, [], table.problems
    )
    older, ages, younger = map(parts.numbers, range(3))
    return AgeModel(name, label, ages, sd_of_bounds(younger, older))
