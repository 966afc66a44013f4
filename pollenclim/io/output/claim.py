"""One command at a time for each destination."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pollenclim.errors import PollenclimError
from pollenclim.io.output.writing import clear_leftovers


@contextmanager
def claimed(path: Path, locks: Path) -> Iterator[None]:
    """Hold a destination, or refuse it if another command does. A killed one holds nothing.

    The lock is a file in the folder `locks`. Where none can be made, the command goes on.
    """
    place = path.resolve()
    name = hashlib.sha256(os.fsencode(os.path.normcase(place))).hexdigest()[:32]
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            locks.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(locks / name, timeout=0))
            except Timeout:
                raise PollenclimError(
                    f"Another command is writing {path}. Wait for it, or choose another --out."
                ) from None
            clear_leftovers(place)
        yield
