"""The page's folder: the draft, and the runs."""

import threading
from pathlib import Path

from flask import current_app

from pollenclim.app.draft import Draft
from pollenclim.app.jobs import Job
from pollenclim.app.reading import Reader
from pollenclim.app.saving import CHOICES


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.draft, self.runs = Draft(self.folder / "draft"), self.folder / "runs"
        self.reader = Reader(self.draft)
        self.editing = threading.RLock()  # the draft serves one request at a time
        self.drawing = threading.Lock()  # and so does Matplotlib

    @property
    def job_folders(self) -> list[Path]:
        """The newest comes first."""
        return sorted((path.parent for path in self.runs.glob(f"[!.]*/{CHOICES}")), reverse=True)

    @property
    def jobs(self) -> list[Job]:
        return list(map(Job, self.job_folders))

    def job(self, identity: str) -> Job | None:
        return next((Job(folder) for folder in self.job_folders if folder.name == identity), None)


def workspace() -> Workspace:
    """Return that of the server which is answering."""
    found: Workspace = current_app.extensions["pollenclim"]
    return found
