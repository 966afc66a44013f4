"""Running where the install or the home folder cannot be written, or there is no C++ compiler."""

import atexit
import logging
import os
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

_SAID = "POLLENCLIM_SAID_NO_CACHE"  # in the environment, so that workers do not say it again


def is_writable(folder: Path) -> bool:
    """Say whether files can be made in a folder, which is made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


@cache
def scratch_folder() -> Path:
    """Return a folder that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="pollenclim-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def say_no_cache() -> None:
    if not os.environ.get(_SAID):
        os.environ[_SAID] = "1"
        print(
            "note: No cache can be written, so each run compiles and downloads afresh. To keep "
            "that work, set POLLENCLIM_CACHE and NUMBA_CACHE_DIR to a folder that you can write.",
            file=sys.stderr,
        )


def prepare_libraries() -> None:
    """Set up PyTensor and Matplotlib for a command or a worker, before they are imported."""
    # Our own kernels are Numba's, so a missing g++ costs nothing here.
    logging.getLogger("pytensor.configdefaults").addFilter(lambda r: "g++" not in r.getMessage())
    try:
        home_serves = is_writable(Path.home() / ".pytensor")
    except RuntimeError:  # there is no home at all
        home_serves = False
    if not home_serves:
        if "compiledir" not in (flags := os.environ.get("PYTENSOR_FLAGS", "")):
            os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={scratch_folder()}".strip(",")
        os.environ.setdefault("MPLCONFIGDIR", str(scratch_folder()))
        os.environ.setdefault("XDG_CACHE_HOME", str(scratch_folder()))
