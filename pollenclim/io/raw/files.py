"""Opening a file: its size limits, its archive members and its text encoding."""

import codecs
import io
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pollenclim.errors import PollenclimError

MOST_BYTES = 200_000_000
MOST_UNPACKED_BYTES = 500_000_000
MOST_ROWS = 200_000
MOST_COLUMNS = 20_000
MOST_CELLS = 20_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = "pollenclim-windows-1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows)


def read_bytes(path: Path) -> bytes:
    """Return a file's content, if it is a file of a sensible size."""
    try:
        if not path.is_file():
            what = "is a folder or a device" if path.exists() else "does not exist"
            raise PollenclimError(f"{path} {what}. Give the path of a file.")
        if (size := path.stat().st_size) > MOST_BYTES:
            raise PollenclimError(
                f"{path} is {size / 1e6:,.0f} MB, over the limit of {MOST_BYTES / 1e6:.0f} MB. "
                "Export only the table that you need."
            )
        content = path.read_bytes()
    except PollenclimError:
        raise
    except (OSError, ValueError) as error:
        raise PollenclimError(f"{path} cannot be read ({error}). Check its path.") from None
    if not content.strip():
        raise PollenclimError(f"{path} is empty. Export it again.")
    return content


def check_shape(source: str, rows: int, columns: int) -> None:
    """Refuse a table far larger than any real one."""
    if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise PollenclimError(
            f"{source} has at least {rows:,} rows and {columns:,} columns. The limits are "
            f"{MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells. "
            "Export only the table that you need."
        )


def open_zip(content: bytes, source: str) -> zipfile.ZipFile:
    """Open an archive, unless it would unpack to something huge."""
    with damaged(source, "zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
        raise PollenclimError(
            f"{source} unpacks to more than the limit of {MOST_UNPACKED_BYTES / 1e6:.0f} MB. "
            "Export only the table that you need."
        )
    return archive


@contextmanager
def damaged(source: str, kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on a malformed file into the package's own error."""
    try:
        yield
    except PollenclimError:
        raise
    except Exception as error:
        raise PollenclimError(
            f"{source} is not a complete, valid {kind} ({type(error).__name__}: "
            f"{str(error)[:120]}). Save or download it again."
        ) from None


def decode(content: bytes, source: str) -> tuple[str, list[str]]:
    """Return a file's text with plain line ends, and a note if its encoding had to be assumed."""
    notes = []
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    head = content[:2000]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("utf-8", errors=_STRAY_BYTES)
        notes.append(
            f"{source} has bytes that are not UTF-8, which were read as Windows-1252. If accented "
            "names look wrong, save it as UTF-8."
        )
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise PollenclimError(
            f"{source} is a binary file of a kind that pollenclim does not read. Export the table "
            "as CSV or xlsx."
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.replace("\ufeff", "")), notes
