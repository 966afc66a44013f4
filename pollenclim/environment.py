"""Running where the install or the home folder cannot be written, or there is no C++ compiler."""

import atexit
import logging
import os
import re
import shutil
import sys
import tempfile
from contextlib import suppress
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


def _names_a_compiler() -> bool:
    """Say whether the user's own PyTensor settings have `cxx`, in the environment or in a file."""
    settings = [os.environ.get("PYTENSOR_FLAGS", "")]
    usual = os.pathsep.join(["~/.pytensorrc", "~/.pytensorrc.txt"])
    for name in os.environ.get("PYTENSORRC", usual).split(os.pathsep):
        with suppress(OSError, RuntimeError):
            settings.append(Path(name).expanduser().read_text(errors="replace"))
    return any(re.search(r"(?m)(^|,)\s*cxx\s*[=:]", text) for text in settings)


def prepare_libraries() -> None:
    """Set up PyTensor and Matplotlib for a command or a worker, before they are imported."""
    # Our own kernels are Numba's. So no compiler is called, since one that is present may fail.
    if not _names_a_compiler():
        os.environ["PYTENSOR_FLAGS"] = f"{os.environ.get('PYTENSOR_FLAGS', '')},cxx=".lstrip(",")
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
