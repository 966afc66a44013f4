"""One Excel workbook, with a sheet for each of a run's tables."""

from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from pollenclim.analysis.answers.variables import any_separation
from pollenclim.analysis.run import Run
from pollenclim.errors import PollenclimError
from pollenclim.export.records import STATISTICS, notes
from pollenclim.io.readers.settings import taxa_sheet

_MOST_ROWS = 1_048_575  # under the header, in a sheet of Excel's
_LONGEST_TEXT = 32_767  # characters in one of its cells


def write(run: Run, path: Path) -> None:
    about = [f"Values are of {one.training.label}. Ages are calendar years BP." for one in run.each]
    about += [f"{column}: {words}" for column, words in STATISTICS.items()]
    sheets = {
        "Reconstruction": run.table,
        "Samples": run.samples,
        "Members": run.members,
        "Variables": any_separation(run),
        "Neighbours": run.neighbours,
        "Records": run.records,
        "Record curves": run.record_curves,
        "Taxa": taxa_sheet(run.data.taxon_table) if run.has_pollen else None,
        "About": pd.DataFrame({"notes": [*about, *notes(run), *run.data.notes]}),
    }
    book = Workbook(write_only=True)
    for name, table in sheets.items():
        if table is None:
            continue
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
