"""Runs. Each is the `pollenclim reconstruct` command, in a process and a folder of its own.

The folder holds all that is known of a run, so a server that starts again finds it as it was.
"""

import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Literal

import psutil

from pollenclim.app.choices import FILES, Choices
from pollenclim.app.draft import Draft
from pollenclim.io.output.progress import PROGRESS_FILE, Stage, read_stage
from pollenclim.io.output.writing import new_file

State = Literal["running", "finished", "stopped", "failed", "interrupted"]
_SECONDS_TO_END = 10  # that a killed run is waited for
_LAST_LINES = 5  # of a log that holds no message of ours


class Job:
    def __init__(self, folder: Path) -> None:
        self.folder, self.name, self.result = folder, folder.name, folder / "run"
        self.choices = Choices.load(folder)

    @classmethod
    def create(cls, parent: Path, draft: Draft, variable: str) -> "Job":
        """Copy the draft, so that later changes to it leave this run's inputs as they were."""
        stamp = datetime.now().strftime("%Y-%m-%d_%H.%M.%S")
        count = len(list(parent.glob(f"{stamp}*")))
        folder = parent / (f"{stamp}_{count + 1}" if count else stamp)
        shutil.copytree(draft.files, folder / FILES)
        draft.choices.write_inputs(folder, variable)
        draft.choices.save(folder)
        return cls(folder)

    @classmethod
    def all_in(cls, parent: Path) -> list["Job"]:
        """Return the newest first."""
        return [cls(path.parent) for path in sorted(parent.glob("*/choices.json"), reverse=True)]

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
        arguments = [*self.choices.arguments(self.result.name), "--resume"]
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
