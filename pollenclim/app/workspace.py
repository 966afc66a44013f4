"""The page's folder: the draft, and the runs."""

import threading
from pathlib import Path

from flask import current_app

from pollenclim.app.draft import Draft
from pollenclim.app.jobs import Job
from pollenclim.app.reading import Reader


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.draft, self.runs = Draft(self.folder / "draft"), self.folder / "runs"
        self.reader = Reader(self.draft)
        self.editing = threading.RLock()  # the draft serves one request at a time
        self.drawing = threading.Lock()  # and so does Matplotlib

    @property
    def jobs(self) -> list[Job]:
        return Job.all_in(self.runs)


def workspace() -> Workspace:
    """Return that of the server which is answering."""
    found: Workspace = current_app.extensions["pollenclim"]
    return found
