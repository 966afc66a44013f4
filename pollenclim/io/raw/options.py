"""Choices about reading, for what a file does not say."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from pollenclim.errors import PollenclimError, suggestion
from pollenclim.io.raw.files import read_bytes
from pollenclim.io.raw.sheets import Sheet, from_frame, read_sheets
from pollenclim.io.raw.statements import Statements
from pollenclim.io.tables.headers import AGE_UNITS

Source: TypeAlias = str | PathLike[str] | pd.DataFrame
USUAL_COUNT = 300.0  # grains in a sample, where a file has only percentages


@dataclass(frozen=True)
class Options:
    count_size: float = USUAL_COUNT
    ignore: tuple[str, ...] = ()
    age_unit: str | None = None
    chronology: str | None = None
    allow_radiocarbon: bool = False
    roles: dict[str, str] = field(default_factory=dict)  # that the user states, by column
    layout: Statements = field(default_factory=Statements)

    def __post_init__(self) -> None:
        if not 1 <= self.count_size <= 1e6:
            raise PollenclimError(f"The count size is {self.count_size}. Give 1 to 1,000,000.")
        if self.age_unit is not None and self.age_unit not in AGE_UNITS:
            hint = suggestion(self.age_unit, AGE_UNITS)
            raise PollenclimError(f"There is no age unit '{self.age_unit}'. {hint}")


def locate(source: object, sheet: str | None = None) -> tuple[Path, str | None]:
    """Split `book.xlsx#Sheet` into a path and a sheet."""
    if not isinstance(source, str | PathLike):
        raise PollenclimError(
            f"Expected a path or a DataFrame, and got {type(source).__name__}. Put an array in a "
            "DataFrame with named columns, or pass it to TrainingSet or Core."
        )
    book, mark, name = str(source).partition("#")
    if mark and book.lower().endswith((".xlsx", ".xls", ".xlsm", ".rda", ".rdata", ".rds")):
        return Path(book), name
    return Path(source), sheet


def sheets_of(source: Source, what: str, sheet: str | None = None) -> list[Sheet]:
    """Return the sheets of a file, or the one of a DataFrame, which messages call `what`."""
    if isinstance(source, pd.DataFrame):
        return [from_frame(source, what)]
    path, sheet = locate(source, sheet)
    return read_sheets(read_bytes(path), str(path), sheet)
