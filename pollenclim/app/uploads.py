"""Uploaded files. Those that arrive together share a new folder, so none takes another's place."""

import re
import shutil
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path

from pollenclim.app.choices import FILES, Choices, folder_of, new_id
from pollenclim.io.output.writing import is_reserved

_LONGEST_STEM = 50  # characters, which keeps a name within 255 bytes


def safe_name(name: str) -> str:
    """Return the name under which an upload is kept: its last part, with no odd characters."""
    last = re.split(r"[\\/]", unicodedata.normalize("NFC", name))[-1]
    path = Path(re.sub(r'[:*?"<>|#\x00-\x1f]', "_", " ".join(last.split())).strip(". ") or "file")
    return "_" * is_reserved(path.name) + path.stem[:_LONGEST_STEM] + path.suffix[:10]


def new_folder(root: Path) -> str:
    (root / (folder := f"{FILES}/{new_id()}")).mkdir(parents=True)
    return folder


def keep(
    root: Path, sent: Iterable[tuple[str, bytes]], awaited: Collection[Path] = ()
) -> list[str]:
    """Store files, and return their paths. One that a list has `awaited` goes beside that list."""
    folders, kept, wanted = list[str](), [], {path.name: path for path in awaited}
    for name, content in sent:
        if (path := wanted.pop(name := safe_name(name), None)) is None:
            if all((root / folder / name).exists() for folder in folders):
                folders.append(new_folder(root))
            path = next(p for p in (root / folder / name for folder in folders) if not p.exists())
        path.write_bytes(content)
        kept.append(path.relative_to(root).as_posix())
    return kept


def copy_used(choices: Choices, source: Path, target: Path) -> None:
    for folder in set(map(folder_of, choices.files)):
        (target / folder).mkdir(parents=True, exist_ok=True)
        for path in filter(Path.is_file, (source / folder).iterdir()):
            shutil.copy(path, target / folder)


def remove_unused(root: Path, states: Iterable[Choices]) -> None:
    used = {folder_of(file) for choices in states for file in choices.files}
    for path in (root / FILES).iterdir():
        if path.is_dir() and f"{FILES}/{path.name}" not in used:
            shutil.rmtree(path, ignore_errors=True)
        elif path.is_file() and FILES not in used:
            path.unlink()


def bacon_runs(files: Collection[str]) -> dict[str, list[str]]:
    """Return the .out file of each Bacon run among some files, with all the files of that run."""
    runs = {}
    for out in (file for file in files if file.endswith(".out")):
        stem, core = out.removesuffix(".out"), re.sub(r"_\d+\.out$", "", out)
        ours = (f"{stem}.", f"{stem}_ages.", f"{core}_settings.", f"{core}_depths.")
        runs[out] = [file for file in files if file.startswith(ours)]
    return runs
