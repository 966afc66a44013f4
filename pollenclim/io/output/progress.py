"""The progress bar, and the same figures in a file for another program to follow."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

PROGRESS_FILE = "POLLENCLIM_PROGRESS_FILE"  # the environment variable that names that file


class Stage(NamedTuple):
    title: str
    done: int
    total: int


def read_stage(path: Path) -> Stage | None:
    """Return what a run last wrote, if it can be read just now."""
    with suppress(OSError, ValueError):
        return Stage(*json.loads(path.read_text()))
    return None


def _write_stage(stage: Stage) -> None:
    if name := os.environ.get(PROGRESS_FILE):
        with suppress(OSError):  # a run must not fail for this
            Path(f"{name}.new").write_text(json.dumps(stage))
            Path(f"{name}.new").replace(name)


def announce(title: str) -> None:
    """Tell a program that follows the run of a stage whose work cannot be counted."""
    _write_stage(Stage(title, 0, 0))


@contextmanager
def progress_bar(title: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Give a function that adds finished work to a bar on standard error."""
    if not shown:
        yield lambda done: None
        return
    columns = "{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    left = "left", TimeRemainingColumn()
    with Progress(*columns, *left, speed_estimate_period=600, console=Console(stderr=True)) as bar:
        task = bar.add_task(title, total=total)

        def add(done: int) -> None:
            bar.advance(task, done)
            _write_stage(Stage(title, int(bar.tasks[0].completed), int(total)))

        add(0)
        yield add
