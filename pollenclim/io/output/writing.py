"""Writing files and folders, so that nothing is lost or half written."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pollenclim.errors import PollenclimError

MARKER = ".pollenclim"  # lists the files that pollenclim wrote in a folder


def check_destination(path: Path, force: bool, *, folder: bool = True) -> None:
    """Refuse, before any work is done, to write where something would be lost."""
    if path.exists() and path.is_dir() != folder:
        kind = "not a folder" if folder else "a folder"
        raise PollenclimError(f"{path} is {kind}. Choose another --out.")
    if path.exists() and (not folder or any(path.iterdir())):
        if folder and not (path / MARKER).is_file():
            raise PollenclimError(
                f"{path} holds files that pollenclim did not write. Choose a new or empty folder."
            )
        if not force:
            raise PollenclimError(f"{path} already exists. Choose another --out, or add --force.")
    parent = next(parent for parent in path.absolute().parents if parent.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise PollenclimError(f"{path} cannot be made in {parent}. Choose another --out.")


def clear_leftovers(path: Path) -> None:
    """Remove what a killed command was writing to `path`. Nothing else may be writing there."""
    ours = re.compile(rf"\.{re.escape(path.name)}\.[0-9a-f]{{8}}(\.earlier)?")
    for left in sorted(path.parent.glob(".*")):
        if (found := ours.fullmatch(left.name)) and not found[1]:
            shutil.rmtree(left, ignore_errors=True)
        elif found and not path.exists():  # it was killed between two renamings
            left.replace(path)


@contextmanager
def _staging(path: Path) -> Iterator[Path]:
    staging = None
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Not mkdtemp: on Windows, all that is made in its folder stays private to the owner.
        (staging := path.with_name(f".{path.name}.{secrets.token_hex(4)}")).mkdir()
        yield staging
    except OSError as error:
        cure = "Free some space or choose another place."
        if isinstance(error, PermissionError):
            cure = (
                "If one of its files is open in Excel or another program, close it and try again."
            )
        fault = f"{path} could not be written ({error.strerror or error}), and nothing was changed."
        raise PollenclimError(f"{fault} {cure}") from None
    finally:
        if staging:
            shutil.rmtree(staging, ignore_errors=True)


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `path` once it is complete."""
    with _staging(path.resolve()) as staging:
        yield staging / path.name
        _flush(staging / path.name)
        (staging / path.name).replace(path.resolve())


@contextmanager
def new_folder(path: Path, force: bool) -> Iterator[Path]:
    """Give a folder to fill, which takes the place of `path` once it is complete.

    Files that the user has added to an earlier result are carried over.
    """
    check_destination(path, force)
    path = path.resolve()
    with _staging(path) as staging:
        (new := staging / "new").mkdir()
        yield new
        check_destination(path, force)  # another program may have written there meanwhile
        written = sorted(item.name for item in new.iterdir())
        (new / MARKER).write_text("\n".join([*written, MARKER]), encoding="utf-8")
        for item in new.rglob("*"):
            if item.is_file():
                _flush(item)
        if path.exists() and not any(path.iterdir()) and path == Path.cwd():
            for item in new.iterdir():  # a shell would be left in a deleted folder
                item.replace(path / item.name)
        elif path.exists():
            _swap(new, path, path.with_name(f"{staging.name}.earlier"))
        else:
            new.replace(path)


def _swap(new: Path, path: Path, earlier: Path) -> None:
    marker = path / MARKER
    ours = marker.read_text(encoding="utf-8").split("\n") if marker.is_file() else []
    path.replace(earlier)
    try:
        new.replace(path)
    except OSError:
        earlier.replace(path)
        raise
    for item in earlier.iterdir():
        if item.name not in ours and not (path / item.name).exists():
            item.replace(path / item.name)
    shutil.rmtree(earlier, ignore_errors=True)


def is_reserved(name: str) -> bool:
    """Say whether Windows keeps a file's name for a device, whatever follows its first dot."""
    return bool(re.fullmatch(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", name, re.IGNORECASE))
