"""The files that a list of cores or records names."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from pollenclim.errors import PollenclimError


class _Fence(NamedTuple):
    folder: Path
    named: set[Path]  # the files that lists have named so far


_FENCE: ContextVar[_Fence | None] = ContextVar("fence", default=None)


@contextmanager
def only_within(folder: Path) -> Iterator[set[Path]]:
    """Refuse any file outside a folder that a list names. Give the set of files that it names."""
    named: set[Path] = set()
    token = _FENCE.set(_Fence(folder.resolve(), named))
    try:
        yield named
    finally:
        _FENCE.reset(token)


def listed_path(folder: Path, cell: str, notes: list[str]) -> Path:
    """Return the file that a cell names, from the list's folder.

    If it is not there and a file of its name lies beside the list, take that one and say so.
    """
    path = folder / cell.replace("\\", "/")
    beside = folder / path.name
    is_missing = _is_outside(path) or not _exists(path)
    if is_missing and not Path(cell).is_absolute() and path.name != ".." and _exists(beside):
        notes.append(f"'{cell}' was not found, so {beside} was read.")
        path = beside
    if _is_outside(path):
        raise PollenclimError(f"A list names '{cell}', which was not uploaded. Upload it too.")
    if fence := _FENCE.get():
        fence.named.add(path.resolve())
    return path


def _is_outside(path: Path) -> bool:
    fence = _FENCE.get()
    return fence is not None and not path.resolve().is_relative_to(fence.folder)


def _exists(path: Path) -> bool:
    """A workbook's name may end in #SHEET."""
    try:
        return path.exists() or path.with_name(path.name.partition("#")[0] or "#").is_file()
    except (OSError, ValueError):
        return False
