"""One Excel workbook, with a sheet for each of a run's tables."""

from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from pollenclim.analysis.run import Run
from pollenclim.errors import PollenclimError
from pollenclim.export.records import STATISTICS, notes
from pollenclim.report.folder import tables

_MOST_ROWS = 1_048_575  # under the header, in a sheet of Excel's
_LONGEST_TEXT = 32_767  # characters in one of its cells


def write(run: Run, path: Path) -> None:
    about = [f"Values are of {one.training.label}. Ages are calendar years BP." for one in run.each]
    about += [f"{column}: {words}" for column, words in STATISTICS.items()]
    sheets = {name.replace("_", " ").capitalize(): table for name, table in tables(run).items()}
    sheets["About"] = pd.DataFrame(
        {"notes": [*about, *notes(run), *run.data.in_words(run.data.notes)]}
    )
    book = Workbook(write_only=True)
    for name, table in sheets.items():
        if len(table) > _MOST_ROWS:
            raise PollenclimError(
                f"{name} has {len(table):,} rows, too many for Excel. "
                "Export one --variable, or use the CSV."
            )
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in (table.columns, *table.itertuples(index=False)):
            sheet.append([_cell(sheet, value) for value in row])
    book.save(path)


def _cell(sheet: Any, value: Any) -> Any:
    """Text is marked as text, so that a name is never taken for a formula."""
    if not isinstance(value, str):
        return None if pd.isna(value) else value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value)[:_LONGEST_TEXT])
    cell.data_type = "s"
    return cell
