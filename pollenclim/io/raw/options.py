"""Choices about reading, for what a file does not say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from pollenclim.data.reading import AGE_UNITS
from pollenclim.errors import PollenclimError, listing, suggestion
from pollenclim.io.raw.files import read_bytes
from pollenclim.io.raw.sheets import Sheet, from_frame, read_sheets
from pollenclim.io.raw.statements import (
    FileReading,
    Readings,
    Statements,
    as_readings,
    parse_layout,
    split_roles,
)

Source: TypeAlias = str | PathLike[str] | pd.DataFrame
USUAL_COUNT = 300.0  # grains in a sample, where a file has only percentages


@dataclass(frozen=True)
class Options:
    """These hold for every file. What the `statements` say of one file wins over them."""

    count_size: float = USUAL_COUNT
    ignore: tuple[str, ...] = ()
    age_unit: str | None = None
    chronology: str | None = None
    allow_radiocarbon: bool = False
    roles: dict[str, str] = field(default_factory=dict)  # by column
    statements: Statements = field(default_factory=Statements)

    def __post_init__(self) -> None:
        if not 1 <= self.count_size <= 1e6:
            raise PollenclimError(f"The count size is {self.count_size}. Give 1 to 1,000,000.")
        if self.age_unit is not None and self.age_unit not in AGE_UNITS:
            hint = suggestion(self.age_unit, AGE_UNITS)
            raise PollenclimError(f"There is no age unit '{self.age_unit}'. {hint}")

    def stating(
        self, roles: Mapping[str, str] | None, layout: Sequence[str], reading: Readings
    ) -> "Options":
        """Add statements in their three forms. A saved `reading` gives way to the others."""
        general, of_files = split_roles(roles or {})
        stated = [*as_readings(reading), *map(parse_layout, layout), *of_files]
        return replace(self, roles=general, statements=Statements(stated))

    def of(self, source: str) -> FileReading:
        return self.statements.of(source)

    def check_roles_used(self) -> None:
        for column in sorted(set(self.roles) - self.statements.names_met):
            known = (found.column for f in self.statements.files.values() for found in f.columns)
            raise PollenclimError(
                f"A role is stated for '{column}', and no table has that column. "
                + suggestion(column, known)
            )

    def check_used(self, every_file: bool = True) -> list[str]:
        """Refuse a statement that no table obeyed. Return a warning for a needless `ignore`."""
        self.statements.check_used(every_file)
        self.check_roles_used()
        met = self.statements.names_met
        unmet = listing([repr(name) for name in self.ignore if name not in met])
        return [f"No table has {unmet}, which was to be left out. Check the name."] * bool(unmet)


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
