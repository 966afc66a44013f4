"""What the user has chosen. Each core has an id, and each setting belongs to a core or a file."""

import secrets
from dataclasses import replace
from pathlib import PurePosixPath

from pydantic import BaseModel, Field

from pollenclim.data.reading import Reading
from pollenclim.settings.presets import DEFAULT

FORMAT_VERSION = 2
FILES = "files"  # the folder of uploads, in the draft and in each run. Every path begins with it


def new_id() -> str:
    return secrets.token_hex(4)


def path_of(source: str) -> str:
    """Return a file's path without any sheet. An upload's own name never holds a #."""
    return source.partition("#")[0]


def folder_of(source: str) -> str:
    """Return the folder of the files that were uploaded together with this one."""
    return str(PurePosixPath(path_of(source)).parent)


class CoreChoices(BaseModel):
    """Numbers are text, as they were typed. `fields.py` judges them."""

    id: str = Field(default_factory=new_id)
    name: str
    file: str  # with #SHEET, for one sheet of a workbook
    within: str = ""  # its name in that file, if the file holds or lists several
    sheets: list[str] = []  # that the workbook has offered
    lat: str = ""
    lon: str = ""
    at_sea: str = ""  # the place that the user has said is rightly at sea
    elevation: str = ""
    today: dict[str, str] = {}  # by variable
    ages: str = ""  # the file of its age model


class Choices(BaseModel):
    format_version: int = FORMAT_VERSION
    name: str = ""  # of the run
    cores: list[CoreChoices] = []
    found: dict[str, list[str]] = {}  # the cores that each file was last seen to hold
    readings: list[Reading] = []  # what is stated of each file
    age_models: list[str] = []  # that were dropped with cores, and that any core may take
    modern: str = ""  # the training set's file. With none, sites are chosen by place
    variables: list[str] = []  # with none, the temperature
    sites: dict[str, str] = {}  # limits on the training sites, by field
    records: list[str] = []  # a file for each
    links: dict[str, str] = {}  # from a core's name for a taxon to the training set's
    refused: list[str] = []  # names whose suggestions were turned down
    model: str = DEFAULT
    is_long: bool = False

    @property
    def title(self) -> str:
        names = [core.name for core in self.cores]
        return self.name or ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)

    @property
    def files(self) -> set[str]:
        of_cores = (file for core in self.cores for file in (core.file, core.ages))
        return set(filter(None, [*of_cores, *self.age_models, self.modern, *self.records]))

    def stated(self, file: str) -> Reading:
        return next((reading for reading in self.readings if reading.file == file), Reading(file))

    def restate(self, reading: Reading) -> None:
        """Put a reading in place of all that was stated of its file."""
        others = [other for other in self.readings if other.file != reading.file]
        self.readings = others + [reading] * bool(reading.layout or reading.columns)

    def drop_unowned(self) -> None:
        """Forget what was stated of files that are no longer used."""
        folders = set(map(folder_of, self.files))
        self.readings = [r for r in self.readings if folder_of(r.file) in folders]
        self.found = {file: names for file, names in self.found.items() if file in self.files}

    def move_loose_files(self, folder: str) -> None:
        """Give a folder to the files that lie in `FILES` itself, as version 1 had them."""

        def moved(file: str) -> str:
            return file.replace(FILES, folder, 1) if file and folder_of(file) == FILES else file

        for core in self.cores:
            core.file, core.ages = moved(core.file), moved(core.ages)
        self.modern, self.records = moved(self.modern), list(map(moved, self.records))
        self.readings = [replace(reading, file=moved(reading.file)) for reading in self.readings]
        self.found = {moved(file): names for file, names in self.found.items()}
