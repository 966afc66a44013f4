"""Runs. Each is the `pollenclim reconstruct` command, in a process and a folder of its own.

The folder holds all that is known of a run, so a server that starts again finds it as it was.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Literal

import psutil

from pollenclim.app import commands
from pollenclim.app.choices import Choices
from pollenclim.app.saving import load_choices, save_choices
from pollenclim.app.uploads import copy_used, safe_name
from pollenclim.io.output.progress import PROGRESS_FILE, Stage, read_stage
from pollenclim.io.output.writing import new_file

State = Literal["running", "finished", "stopped", "failed", "interrupted"]
_SECONDS_TO_END = 10  # that a killed run is waited for
_STAMP = "%Y-%m-%d_%H.%M.%S"  # with which a run's id begins
_LAST_LINES = 5  # of a log that holds no message of ours


class Job:
    def __init__(self, folder: Path) -> None:
        self.folder, self.id, self.result = folder, folder.name, folder / "run"
        self.choices = load_choices(folder)

    @classmethod
    def create(cls, parent: Path, choices: Choices, draft: Path) -> "Job":
        """Copy the draft's files, so that later changes leave this run's inputs as they were."""
        folder = parent / f"{datetime.now():{_STAMP}_%f}"
        copy_used(choices, draft, folder)
        commands.write_inputs(choices, folder, choices.variables)
        save_choices(choices, folder)
        return cls(folder)

    @property
    def started(self) -> str:
        return self.id[:16].replace("_", " ").replace(".", ":")

    def rename(self, name: str) -> None:
        self.choices.name = name
        save_choices(self.choices, self.folder)

    def delete(self) -> None:
        """It is first hidden, so that no half of a run is ever listed."""
        self.end_process()
        shutil.rmtree(self.folder.replace(self.folder.with_name(f".{self.id}")), ignore_errors=True)

    def file_name(self, ending: str) -> str:
        """Return a name for a download, which no other run's has."""
        title = re.sub(r"\W+", "-", self.choices.title).strip("-")[:40]
        return safe_name(f"{title}_{self.id[:19].replace('.', '')}") + f"_{ending}"

    @property
    def place(self) -> Path:
        """The run's folder, as seen from where the page was started."""
        here = Path.cwd().resolve()
        return self.folder.relative_to(here) if self.folder.is_relative_to(here) else self.folder

    @property
    def command(self) -> str:
        return commands.command(self.choices, self.place, self.file_name("again"))

    @property
    def python(self) -> str:
        return commands.python(self.choices, self.place)

    @property
    def seconds(self) -> float:
        process = self._process()
        return time.time() - process.create_time() if process else 0.0

    @property
    def state(self) -> State:
        if (self.result / "report.html").is_file():
            return "finished"
        if self._process():
            return "running"
        if (self.folder / "stopped").exists():
            return "stopped"
        return "failed" if self.problems else "interrupted"

    @property
    def stage(self) -> Stage | None:
        return read_stage(self.folder / "progress.json")

    @property
    def problems(self) -> list[str]:
        log = self.folder / "log.txt"
        lines = log.read_text("utf-8", errors="replace").splitlines() if log.exists() else []
        errors = [line.removeprefix("error: ") for line in lines if line.startswith("error: ")]
        has_crashed = any(line.startswith("Traceback") for line in lines)
        return errors or (lines[-_LAST_LINES:] if has_crashed else [])

    def start(self) -> None:
        """Start the run, or carry it on from its checkpoints."""
        if self.state in ("running", "finished"):
            return
        (self.folder / "stopped").unlink(missing_ok=True)
        arguments = [*commands.arguments(self.choices, Path(), self.result.name), "--resume"]
        settings = {PROGRESS_FILE: str(self.folder / "progress.json"), "PYTHONUTF8": "1"}
        with (self.folder / "log.txt").open("wb") as log:
            process = psutil.Popen(
                [sys.executable, "-P", "-m", "pollenclim", *arguments],
                cwd=self.folder,
                env=os.environ | settings,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        with new_file(self.folder / "process.json") as path:
            path.write_text(json.dumps([process.pid, process.create_time()]))
        threading.Thread(target=process.wait, daemon=True).start()

    def stop(self) -> None:
        """Stop at the user's wish. The run is not carried on until they ask."""
        (self.folder / "stopped").touch()
        self.end_process()

    def end_process(self) -> None:
        if process := self._process():
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                for member in family:
                    with suppress(psutil.Error):
                        member.kill()  # checkpoints are written whole or not at all
                psutil.wait_procs(family[:1], timeout=_SECONDS_TO_END)

    def _process(self) -> psutil.Process | None:
        """Return the run's process, if it lives. Its number alone could now be another's."""
        with suppress(OSError, ValueError, psutil.Error):
            number, started = json.loads((self.folder / "process.json").read_text())
            process = psutil.Process(number)
            is_ours = abs(process.create_time() - started) < 1
            if is_ours and process.status() != psutil.STATUS_ZOMBIE:
                return process
        return None
