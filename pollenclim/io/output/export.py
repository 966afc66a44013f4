"""Writing tables as CSV, so that a user's text stays text."""

from pathlib import Path
from typing import Any

import pandas as pd


def _as_text(cell: Any) -> Any:
    """Stop a spreadsheet from taking a name for a formula. The readers take the mark off."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def csv_text(table: pd.DataFrame, digits: int = 7) -> str:
    safe = table.apply(lambda c: c if pd.api.types.is_numeric_dtype(c) else c.map(_as_text))
    header = [_as_text(name) for name in table.columns]
    return safe.to_csv(index=False, header=header, float_format=f"%.{digits}g", lineterminator="\n")


def write_csv(table: pd.DataFrame, path: Path, digits: int = 7) -> None:
    path.write_text(csv_text(table, digits), encoding="utf-8")
