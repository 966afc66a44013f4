"""Writing tables as CSV, so that a user's text stays text."""

from pathlib import Path
from typing import Any

import pandas as pd


def _as_text(cell: Any) -> Any:
    """Stop a spreadsheet from taking a name for a formula. The readers take the mark off."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def _cells(column: pd.Series, digits: int) -> pd.Series:
    """Decimals are written here, since pandas takes five times as long over them."""
    if column.dtype not in ("float32", "float64"):
        return column if pd.api.types.is_numeric_dtype(column) else column.map(_as_text)
    written = map(f"{{:.{digits}g}}".format, column.tolist())
    return pd.Series(list(written), column.index, object).where(column.notna())


def csv_text(table: pd.DataFrame, digits: int = 7) -> str:
    safe = table.apply(_cells, digits=digits)
    header = [_as_text(name) for name in table.columns]
    return safe.to_csv(index=False, header=header, float_format=f"%.{digits}g", lineterminator="\n")


def write_csv(table: pd.DataFrame, path: Path, digits: int = 7) -> None:
    path.write_text(csv_text(table, digits), encoding="utf-8")
