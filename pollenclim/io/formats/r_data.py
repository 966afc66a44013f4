"""R's own files, .rds and .rda, of which the data frames and matrices are read."""

import bz2
import gzip
import io
import lzma
import warnings
from typing import Any

import pandas as pd

from pollenclim.errors import PollenclimError
from pollenclim.io import files

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_MARKS = (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"A\n2\n", b"A\n3\n")


def is_r_data(content: bytes) -> bool:
    return content.startswith((*_PACKERS, *_MARKS))


def frames(content: bytes, source: str) -> dict[str, pd.DataFrame]:
    """Return the tables by name. Those in a list take their names within it."""
    import rdata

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
        held = rdata.conversion.convert(rdata.parser.parse_data(content, extension=extension))
        found = _tables("data", held)
    if not found:
        raise PollenclimError(
            f"{source} holds no data frame. In R, save one with write.csv(x, 'x.csv')."
        )
    return found


def _tables(name: str, held: Any) -> dict[str, pd.DataFrame]:
    if isinstance(held, dict):
        return {n: t for key, part in held.items() for n, t in _tables(str(key), part).items()}
    if hasattr(held, "to_pandas") and held.ndim == 2:
        held = held.to_pandas().rename_axis(None)
    return {name: held} if isinstance(held, pd.DataFrame) else {}
