"""R's own files, .rds and .rda, of which the data frames and matrices are read."""

import bz2
import gzip
import io
import lzma
import warnings
from typing import Any

import numpy as np
import pandas as pd

from pollenclim.errors import PollenclimError
from pollenclim.io.raw import files
from pollenclim.io.tables.vocabulary import usual_role

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_PLACE = ("latitude", "longitude")
_MARKS = (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"A\n2\n", b"A\n3\n")


def is_r_data(content: bytes) -> bool:
    return content.startswith((*_PACKERS, *_MARKS))


def frames(content: bytes, source: str) -> dict[str, pd.DataFrame]:
    """Return the tables by name. Those in a list take their names within it."""
    import rdata

    def data_frame(columns: dict[str, Any], attributes: Any) -> pd.DataFrame:
        # A column that is a named list would be aligned with the rows by its names, and so lost.
        listed = {k: list(v.values()) if isinstance(v, dict) else v for k, v in columns.items()}
        return rdata.conversion.dataframe_constructor(listed, attributes)

    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "data.frame": data_frame}
    with files.damaged(source, "R data file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes, such as a tibble's, that make no difference
        for mark, packer in _PACKERS.items():
            if content.startswith(mark):
                content = packer.open(io.BytesIO(content)).read(files.MOST_UNPACKED_BYTES + 1)
        if len(content) > files.MOST_UNPACKED_BYTES or not content.startswith(_MARKS):
            raise PollenclimError(
                f"{source} is packed, and is no R file within the size limit. Unpack it."
            )
        extension = ".rda" if content.startswith(b"RD") else ".rds"
        parsed = rdata.parser.parse_data(content, extension=extension)
        held = rdata.conversion.convert(parsed, constructors)
        found = _tables("data", held)
    if not found:
        raise PollenclimError(
            f"{source} holds no data frame. In R, save one with write.csv(x, 'x.csv')."
        )
    return found


def unnested(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """Spread out a table whose cells hold tables, as FOSSILPOL's do. Each row is then a core."""
    objects = table.select_dtypes(object)
    nested = [name for name in objects if any(np.ndim(cell) > 0 for cell in objects[name])]
    if not nested:
        return table
    cores = []
    for number, (_, row) in enumerate(table.iterrows(), 1):
        parts = [row[name] for name in nested if isinstance(row[name], pd.DataFrame)]
        parts = [part.reset_index(drop=True) for part in parts]
        if not parts or len({len(part) for part in parts}) > 1:
            raise PollenclimError(
                f"{source} is a nested table. Row {number} has no tables of one length. In R, "
                "join one core's counts and ages, and save them with write.csv."
            )
        first, *others = parts
        for other in others:
            shared = [name for name in other if name in first]
            if shared and not first[shared].astype(str).equals(other[shared].astype(str)):
                other = first[shared[:1]].merge(other, how="left").reset_index(drop=True)
            first = first.join(other.drop(columns=shared))
        facts = row.drop(nested)
        words = [cell for cell in facts if isinstance(cell, str) and not cell.isdecimal()]
        name = (
            words[0] if words else f"{facts.iloc[0]}".removesuffix(".0") if len(facts) else number
        )
        place = {key: cell for key, cell in facts.items() if usual_role(key) in _PLACE}
        cores.append(pd.DataFrame({"core": f"{name}", **place}, first.index).join(first))
    return pd.concat(cores, ignore_index=True)


def _tables(name: str, held: Any) -> dict[str, pd.DataFrame]:
    if isinstance(held, dict):
        return {n: t for key, part in held.items() for n, t in _tables(str(key), part).items()}
    if hasattr(held, "to_pandas") and held.ndim == 2:
        held = held.to_pandas().rename_axis(None)
    return {name: held} if isinstance(held, pd.DataFrame) else {}
