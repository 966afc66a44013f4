"""A grid of text cells, from delimited text, a workbook or a DataFrame."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, TypeVar

import pandas as pd

from pollenclim.data.names import is_known, looks_latin
from pollenclim.errors import CellError, PollenclimError, SheetError, listing, suggestion
from pollenclim.io.formats import r_data
from pollenclim.io.raw.files import check_shape, damaged, decode, open_zip
from pollenclim.io.raw.numbers import is_numeric

T = TypeVar("T")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_LOOKALIKES = str.maketrans("０１２３４５６７８９．－", "0123456789.-", "\u200b\u2060\u00ad")
_NO_VALUE = re.compile(rb'(?<!t="str")><f[^>]*>[^<]*</f>(<v ?/>|<v></v>|</c>)')
_SEPARATORS = "\t;|,"
_EDGE = 5  # rows and columns at a sheet's edge, where its names stand


@dataclass
class Sheet:
    """The rows that are not empty, all of one length, with their numbers in the file."""

    source: str
    rows: list[list[str]]
    lines: list[int]
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    widths: list[int] = field(default_factory=list)  # each row's cells, with any empty last ones

    @classmethod
    def of(cls, source: str, rows: Iterable[Sequence[Any]], first_line: int = 1) -> "Sheet":
        kept: list[list[str]] = []
        lines, widths, width = [], [], 0
        for line, row in enumerate(rows, start=first_line):
            check_shape(source, line, 1)
            check_shape(source, len(kept) + 1, max(width, len(row)))
            cells = [
                c if type(c) is str and c.isdecimal() and c.isascii() else _text(c) for c in row
            ]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                kept.append(cells)
                lines.append(line)
                widths.append(len(row))
                width = max(width, len(cells))
        return cls(source, [row + [""] * (width - len(row)) for row in kept], lines, widths=widths)


def _text(cell: Any) -> str:
    if not isinstance(cell, str):
        if cell is None or cell is pd.NA or cell != cell:
            return ""
        if isinstance(cell, float):
            # The exponent stops 1.234 from being taken for a number with a thousands mark.
            text = repr(float(cell)).removesuffix(".0")
            return f"{text}e0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text
        cell = str(cell)
    if not cell.isascii():
        cell = cell.translate(_LOOKALIKES)
    text = " ".join(cell.split())
    return text[1:] if re.match(r"'[-=+@\d]", text) else text  # a spreadsheet's mark of text


def is_workbook(content: bytes, source: str) -> bool:
    if content.startswith(b"PK"):
        return "xl/workbook.xml" in open_zip(content, source).namelist()
    return content.startswith(_OLD_EXCEL)


def read_sheets(content: bytes, source: str, name: str | None = None) -> list[Sheet]:
    """Return the table in a text file, or a workbook's sheets: all, or the one named."""
    if r_data.is_r_data(content):
        frames = r_data.frames(content, source)
        if name is not None and name not in frames:
            raise PollenclimError(f"{source} has no table '{name}'. {suggestion(name, frames)}")
        wanted = {f"{source}#{n}": table for n, table in frames.items() if name in (None, n)}
        return [from_frame(r_data.unnested(table, label), label) for label, table in wanted.items()]
    if not is_workbook(content, source):
        if content.startswith(b"PK\x03\x04"):
            raise PollenclimError(
                f"{source} is an archive, or a spreadsheet that is not Excel's. Unpack it, or "
                "save it as xlsx or CSV."
            )
        text, notes = decode(content, source)
        sheet = delimited(text, source)
        sheet.notes += notes
        return [sheet]
    with damaged(source, "Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles, which are of no interest
        book = _xls(content) if content.startswith(_OLD_EXCEL) else _xlsx(content)
        titles = [t for t in book if name is None or t.strip().lower() == name.strip().lower()]
        if not titles:
            raise PollenclimError(f"{source} has no sheet '{name}'. {suggestion(str(name), book)}")
        sheets = [Sheet.of(f"{source}#{title}", book[title]) for title in titles]
    return [sheet for sheet in sheets if sheet.rows] or sheets[:1]


def _xlsx(content: bytes) -> dict[str, Iterable[Sequence[Any]]]:
    """A formula that a script has written holds no value. Its cell then has the formula itself."""
    import openpyxl

    def rows(values: bool) -> dict[str, Iterable[Sequence[Any]]]:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
        return {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}

    archive = zipfile.ZipFile(io.BytesIO(content))
    pages = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    if not any(_NO_VALUE.search(page) for page in pages if b"</f>" in page):
        return rows(True)
    formulas = rows(False)
    return {
        title: (
            [formula if value is None else value for value, formula in zip(*pair, strict=False)]
            for pair in zip(values, formulas[title], strict=False)
        )
        for title, values in rows(True).items()
    }


def _xls(content: bytes) -> dict[str, Iterable[Sequence[Any]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    unusable = {xlrd.XL_CELL_ERROR: "#ERROR", xlrd.XL_CELL_DATE: "a date"}
    return {
        sheet.name: ([unusable.get(c.ctype, c.value) for c in row] for row in sheet.get_rows())
        for sheet in book.sheets()
    }


def delimited(text: str, source: str, first_line: int = 1) -> Sheet:
    """Split text on whichever separator gives rows of one length."""
    if declared := re.match(r'"?sep=(.)"?.*\n', text):
        separator = declared[1]
        text = text[declared.end() :]
        first_line = first_line + 1
    else:
        separator = _separator([line for line in text.split("\n", 200)[:200] if line.strip()])
    with damaged(source, "table"):
        lines = io.StringIO(text)
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        sheet = Sheet.of(source, rows, first_line)
    sheet.separator = separator
    if _lacks_corner(sheet.rows, text):
        sheet.rows[0] = ["", *sheet.rows[0][:-1]]
    return sheet


def _lacks_corner(rows: list[list[str]], text: str) -> bool:
    """Say whether the header is one cell short of every row, as R leaves it over the row names."""
    if (
        len(rows) < 2
        or rows[0][-1]
        or not all(rows[0][:-1])
        or not all(row[-1] for row in rows[1:])
    ):
        return False
    stub = [row[0] for row in rows[1:]]
    quoted = text.strip().rpartition("\n")[2].startswith('"')
    counted = len(stub) > 2 and stub == [str(k + 1) for k in range(len(stub))]
    return len(set(stub)) == len(stub) and (quoted or counted or not any(map(is_numeric, stub)))


def _separator(lines: list[str]) -> str:
    """Choose the separator with the longest run of lines that it splits alike."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def fit(separator: str) -> tuple[bool, int]:
        counts = [line.count(separator) for line in bare]
        runs = [len(list(run)) for count, run in groupby(counts) if count]
        return 2 * sum(runs) >= len(bare), max(runs, default=0)

    best = max(_SEPARATORS, key=fit)
    spaced = not fit(best)[0] and fit(" ")[1] > max(2, fit(best)[1])
    return " " if spaced else best


def from_frame(frame: pd.DataFrame, source: str) -> Sheet:
    """Return a DataFrame's cells, with its index if that holds anything."""
    if frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.rename_axis(frame.index.name or "").reset_index(allow_duplicates=True)
    return Sheet.of(source, [list(frame.columns), *frame.astype(object).to_numpy()], first_line=0)


def _names_taxa(sheet: Sheet) -> bool:
    edges = {cell for row in sheet.rows[:_EDGE] for cell in row}
    edges |= {cell for row in sheet.rows for cell in row[:_EDGE]}
    return sum(is_known(cell) or looks_latin(cell) for cell in edges if cell[:1].isalpha()) > 2


def only_sheet(
    sheets: list[Sheet], read: Callable[[Sheet], T], fits: Callable[[T], bool] = lambda _: True
) -> T:
    """Read the one sheet of a workbook that holds what is wanted.

    A sheet of taxa that could not be read is a rival too: it may be the one that is meant.
    """
    if len(sheets) == 1:
        return read(sheets[0])
    results, faults = {}, {}
    for sheet in sheets:
        sheet.notes.append(f"{sheet.source}: this is the only sheet that fits, so it was read.")
        try:
            results[sheet.source] = read(sheet)
        except PollenclimError as error:
            faults[sheet.source] = error
    if len(results) > 1:
        results = {source: result for source, result in results.items() if fits(result)} or results
    rivals = [s.source for s in sheets if isinstance(faults.get(s.source), CellError)]
    if results:
        rivals = [s.source for s in sheets if s.source in rivals and _names_taxa(s)]
    if len(results) == 1 and not rivals:
        return results.popitem()[1]
    fitting = [sheet.source for sheet in sheets if sheet.source in (*results, *rivals)]
    if len(fitting) == 1:
        raise faults[fitting[0]]
    book = sheets[0].source.rpartition("#")[0]
    names = [source.rpartition("#")[2] for source in fitting or faults]
    reasons = [
        problem for source in (rivals if fitting else faults) for problem in faults[source].problems
    ]
    raise SheetError(
        f"{book}: {'several' if fitting else 'none'} of its sheets ({listing(names, 20)}) can be "
        f"read as a table of counts. Name one, as in '{(fitting or [*faults])[0]}'.",
        *reasons[:5],
        sheets=names,
    )
