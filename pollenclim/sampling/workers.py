"""Where work runs: on local processes, in this process, or on a Dask cluster."""

import gc
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

import loky

from pollenclim.environment import prepare_libraries
from pollenclim.errors import PollenclimError

LOCAL = "processes"  # this and the next are the schedulers that need no address
SERIAL = "serial"
_MOST_WORKERS = 8  # since each holds its own copy of the libraries
_IDLE_SECONDS = 60  # after which a worker ends
_CONNECT_SECONDS = 10  # that a Dask scheduler is waited for
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class InProcess(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*args, **kwargs))
        return future


def lasting_import(name: str) -> ModuleType:
    """Import a module, and keep the garbage collector from searching it again and again."""
    if name not in sys.modules:
        gc.disable()
        try:
            import_module(name)
        finally:
            gc.freeze()
            gc.enable()
    return sys.modules[name]


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    # loky takes 300 MB of growth for a leak, and would start the worker again with a warning.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
    prepare_libraries()
    lasting_import("pollenclim.sampling.chain")


def local_workers() -> int:
    return min(loky.cpu_count(), _MOST_WORKERS)


def _local_pool() -> Any:
    # loky starts fresh interpreters, as `spawn` does, but needs no `__main__` guard in scripts.
    return loky.get_reusable_executor(
        local_workers(),
        timeout=_IDLE_SECONDS,
        initializer=_serve,
        initargs=(os.getpid(),),
        env=_ONE_THREAD,
    )


class _Local(Executor):
    """Local processes, which start again if one has died."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return _local_pool().submit(function, *args, **kwargs)


def nearby(scheduler: str) -> AbstractContextManager[Executor]:
    """Give the local processes if the scheduler uses them, and else this process."""
    return workers(LOCAL if scheduler == LOCAL else SERIAL)


@contextmanager
def workers(scheduler: str) -> Iterator[Executor]:
    """Give an executor for "processes", "serial" or a Dask scheduler's address."""
    if scheduler == SERIAL:
        yield InProcess()
    elif scheduler == LOCAL:
        try:
            yield _Local()
        except loky.BrokenProcessPool:
            raise PollenclimError(
                "A worker process died, most likely for lack of memory. Free some, or use "
                "--scheduler serial. --resume carries on from the last checkpoint."
            ) from None
        except BaseException:
            _local_pool().shutdown(wait=False, kill_workers=True)
            raise
    else:
        with _client(scheduler) as client, warnings.catch_warnings():
            # Each task carries its own counts, which Dask takes for a mistake.
            warnings.filterwarnings("ignore", "Sending large graph")
            yield client.get_executor(pure=False)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise PollenclimError(
            'A cluster needs Dask. Install pollenclim with its extra: pip install ".[dask]".'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PollenclimError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, or use "
            f"--scheduler {LOCAL}."
        ) from None
