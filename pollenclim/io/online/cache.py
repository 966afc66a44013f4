"""Results that are slow to make, kept on disk under a digest of all that they depend on.

The digest covers the package's own source, so nothing outlives a change of version. An entry
appears whole or not at all, so a killed process or two runs at once leave nothing half written.
One that cannot be read is made again, and a cache that cannot be written is done without.
"""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import platformdirs

from pollenclim.arrays import Values
from pollenclim.errors import PollenclimError
from pollenclim.io.output.writing import new_file

_MOST_ENTRIES = 40  # of each kind. Those that were used longest ago are removed
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pymc")


def folder(kind: str) -> Path:
    root = os.environ.get("POLLENCLIM_CACHE") or platformdirs.user_cache_dir("pollenclim")
    return Path(root) / kind.lower()


@cache
def _code() -> bytes:
    digest = hashlib.sha256(repr([version(name) for name in _LIBRARIES]).encode())
    package = Path(__file__).parents[2]
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.toml")]):
        digest.update(path.read_bytes())
    return digest.digest()


def remembered(kind: str, inputs: Iterable[object], make: Callable[[], Values]) -> Values:
    """Return the arrays that `make` gave for these inputs before, or else call it."""
    digest = hashlib.sha256(_code())
    for part in inputs:
        if isinstance(part, np.ndarray):
            digest.update(part.tobytes())
            part = part.shape, part.dtype
        digest.update(repr(part).encode())
    path = folder(kind) / f"{digest.hexdigest()}.npz"
    if (found := _read(path)) is not None:
        return found
    made = make()
    with suppress(OSError, PollenclimError):
        with new_file(path) as partial:
            np.savez(partial, allow_pickle=False, **made)
        entries = sorted(path.parent.glob("*.npz"), key=lambda entry: entry.stat().st_mtime)
        for entry in entries[:-_MOST_ENTRIES]:
            entry.unlink()
    return made


def _read(path: Path) -> Values | None:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            found = dict(archive)
    except Exception:  # damage can fail in any of the parsers that NumPy calls
        return None
    with suppress(OSError):
        path.touch()
    return found
