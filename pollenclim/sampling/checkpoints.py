"""The pieces of unfinished chains on disk, as NumPy archives without pickle."""

import hashlib
import json
import shutil
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pollenclim.arrays import Values, prefixed
from pollenclim.errors import PollenclimError
from pollenclim.io.output.writing import new_file
from pollenclim.io.raw.files import damaged
from pollenclim.sampling.job import ChainState, Piece

FORMAT_VERSION = 1
_MANIFEST = "checkpoint.json"


def fingerprint(parts: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()


def written_fingerprint(folder: Path) -> str | None:
    """Return that of the checkpoints in a folder, if it has any."""
    if not (path := folder / _MANIFEST).is_file():
        return None
    with damaged(str(path), "checkpoint"):
        return str(json.loads(path.read_text())["fingerprint"])


def discard(folder: Path) -> None:
    """Remove a folder of checkpoints, and no other folder."""
    if (folder / _MANIFEST).is_file():
        shutil.rmtree(folder)


class Checkpoints:
    """A folder that belongs to one set of inputs and settings, known by their fingerprint."""

    def __init__(self, folder: Path, identity: str, resume: bool) -> None:
        self.folder = folder
        self._manifest = {"format_version": FORMAT_VERSION, "fingerprint": identity}
        path = folder / _MANIFEST
        if not path.is_file():
            if folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*"))):
                raise PollenclimError(f"{folder} is in the way of the checkpoints. Move it.")
            return
        if not resume:
            raise PollenclimError(
                f"{folder} holds an unfinished run. Add --resume to carry it on, or --force to "
                "start again."
            )
        with damaged(str(path), "checkpoint"):
            found = json.loads(path.read_text())
        if found != self._manifest:
            raise PollenclimError(
                f"The inputs, the settings or pollenclim have changed since {folder} was written, "
                "so it cannot be resumed. Restore them, or start again with --force."
            )

    def write(self, name: str, arrays: Values) -> None:
        if not (self.folder / _MANIFEST).exists():
            with new_file(self.folder / _MANIFEST) as path:
                path.write_text(json.dumps(self._manifest))
        with new_file(self.folder / f"{name}.npz") as path:
            np.savez(path, allow_pickle=False, **arrays)

    def read(self, name: str) -> Values | None:
        if not (path := self.folder / f"{name}.npz").is_file():
            return None
        with damaged(str(path), "checkpoint"), np.load(path) as archive:
            return dict(archive)

    def save(self, chain: str, piece: Piece) -> None:
        state = piece.state
        groups = {"draws": piece.draws, "stats": piece.stats, "values": state.values}
        groups |= {f"memory.{name}": values for name, values in state.memory.items()}
        arrays = {n: v for group in groups.items() for n, v in prefixed(*group).items()}
        arrays["chain:generator"] = np.array(json.dumps(state.generator))
        self.write(f"{chain}-{state.iteration:09d}", arrays)

    def load(self, chain: str) -> list[Piece]:
        return [_piece(path) for path in sorted(self.folder.glob(f"{chain}-*.npz"))]


def _piece(path: Path) -> Piece:
    groups: dict[str, Values] = {"draws": {}, "stats": {}}
    with damaged(str(path), "checkpoint"), np.load(path) as archive:
        for key in archive:
            group, name = key.split(":")
            groups.setdefault(group, {})[name] = archive[key]
    memory = {g.removeprefix("memory."): v for g, v in groups.items() if g.startswith("memory.")}
    generator = json.loads(str(groups["chain"]["generator"]))
    state = ChainState(int(path.stem.rpartition("-")[2]), groups["values"], memory, generator)
    return Piece(groups["draws"], groups["stats"], state)
