"""The work in hand, kept on disk with its earlier states, so that any change can be undone."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
from pydantic import BaseModel, ValidationError

import pollenclim
from pollenclim.app import uploads
from pollenclim.app.choices import FILES, Choices, CoreChoices, folder_of, new_id, path_of
from pollenclim.app.saving import load_choices, save_choices
from pollenclim.errors import PollenclimError
from pollenclim.io.online import fetch
from pollenclim.io.output.export import write_csv
from pollenclim.io.output.writing import new_file
from pollenclim.io.raw.lists import only_within
from pollenclim.io.raw.options import Options
from pollenclim.io.readers.cores import core_names
from pollenclim.io.readers.proxies import list_of_records
from pollenclim.io.tables.table import Table

_STEPS = 20  # that can be undone
_REQUESTS = 200  # that are remembered, so that a repeat of one does nothing


class History(BaseModel):
    revision: str = ""  # which changes with the choices, so that a tab can tell that it is stale
    steps: list[tuple[str, Choices]] = []  # each change in words, and the choices before it
    requests: list[str] = []


class Draft:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        (folder / FILES).mkdir(parents=True, exist_ok=True)
        self.choices, self.history = load_choices(folder), History()
        with suppress(OSError, ValidationError):
            self.history = History.model_validate_json((folder / "history.json").read_bytes())
        self.awaited: set[Path] = set()  # files that lists name, and that are not yet uploaded
        for file in {core.file for core in self.choices.cores if not core.within}:
            self.awaited |= {path for path in self._names_in(file)[1] if not path.exists()}

    @contextmanager
    def changing(self, words: str, request: str = "") -> Iterator[None]:
        """Make a change whole, or not at all."""
        before = self.choices.model_copy(deep=True)
        try:
            yield
        except BaseException:
            self.choices = before
            raise
        self.choices.drop_unowned()
        if self.choices != before:
            self.history.steps = [*self.history.steps, (words, before)][-_STEPS:]
        self.save(request, is_changed=self.choices != before)

    def undo(self, request: str = "") -> None:
        if self.history.steps:
            self.choices = self.history.steps.pop()[1]
            self.save(request)

    def save(self, request: str = "", is_changed: bool = True) -> None:
        history = self.history
        history.requests = [*history.requests, *filter(None, [request])][-_REQUESTS:]
        history.revision = new_id() if is_changed else history.revision
        save_choices(self.choices, self.folder)
        with new_file(self.folder / "history.json") as path:
            path.write_text(history.model_dump_json(), encoding="utf-8")
        uploads.remove_unused(self.folder, [self.choices, *(state for _, state in history.steps)])

    def options(self) -> Options:
        return Options().stating(None, (), self.choices.readings)

    def free_name(self, name: str) -> str:
        taken = {core.name.casefold() for core in self.choices.cores}
        names = (name, *(f"{name} ({k})" for k in range(2, len(taken) + 3) if taken))
        return next(candidate for candidate in names if candidate.casefold() not in taken)

    def add_cores(self, files: list[str]) -> None:
        """Add each file's cores. A file that another lists, or that is Bacon's, is no core."""
        runs = uploads.bacon_runs(files)
        others = {file for run in runs.values() for file in run}
        others |= {file for file in files if runs and self._lists_dates(file)}
        waiting = [
            core.file for core in self.choices.cores if not self.choices.found.get(core.file)
        ]
        found = {file: self._names_in(file) for file in (*waiting, *files) if file not in others}
        listed = {path for _, paths in found.values() for path in paths}
        self.awaited = {path for path in listed if not path.exists()}
        count = len(self.choices.cores)
        for file, (names, _) in found.items():
            if (self.folder / file).resolve() not in listed:
                self._give_rows(file, names)
        self.choices.age_models += list(runs)
        new = self.choices.cores[count:]
        for run in runs:  # it goes to the one new core, or to the one that has its name
            name = Path(run).stem.rpartition("_")[0].casefold()
            named = [core for core in new if name and core.name.casefold().startswith(name)]
            for core in new if len(new) == len(runs) == 1 else named * (len(named) == 1):
                core.ages = run

    def _lists_dates(self, file: str) -> bool:
        return (self.folder / file).read_bytes().lstrip(b'\xef\xbb\xbf"')[:3].lower() == b"lab"

    def add_sheets(self, core: CoreChoices, sheets: list[str], offered: list[str]) -> None:
        """Make a core of each sheet. They replace a core that was only waiting for this choice."""
        if "#" not in core.file:
            self.choices.cores.remove(core)
        for sheet in sheets:
            file = f"{path_of(core.file)}#{sheet}"
            if file not in self.choices.files:
                self.choices.cores.append(
                    CoreChoices(name=self.free_name(sheet), file=file, sheets=offered)
                )
                self.look_again(file)

    def look_again(self, file: str) -> None:
        """A change of reading may show that a file holds other cores than it seemed to."""
        for its in {
            core.file for core in self.choices.cores if path_of(core.file) == path_of(file)
        }:
            self._give_rows(its, self._names_in(its)[0])

    def _names_in(self, file: str) -> tuple[list[str], set[Path]]:
        """Return the cores that a file holds, and the files that it lists."""
        with only_within(self.folder / FILES) as listed:
            try:
                names = core_names(self.folder / file, self.options())
            except PollenclimError:  # which the page shows beside the core
                names = []
        return names, listed

    def _give_rows(self, file: str, names: list[str]) -> None:
        """Cores keep their rows, and stay removed, while the file is seen to hold the same ones."""
        choices, stem = self.choices, Path(path_of(file)).stem
        rows = [core for core in choices.cores if core.file == file]
        if rows and names in ([], choices.found.get(file)):
            return
        choices.found[file] = names
        if len(rows) == 1 >= len(names) and not rows[0].within:
            return
        choices.cores = [core for core in choices.cores if core.file != file]
        for name in names or [stem]:
            within = name if len(names) > 1 else ""
            choices.cores.append(CoreChoices(name=self.free_name(name), file=file, within=within))

    def add_records(self, files: list[str]) -> None:
        """A list is cut into one for each record, so that each can be removed."""
        with only_within(self.folder / FILES) as listed:
            lists: dict[str, Table | None] = dict.fromkeys(files)
            for file in files:
                with suppress(PollenclimError):  # which the page shows beside the record
                    lists[file] = list_of_records(self.folder / file)
                    pollenclim.read_records(self.folder / file)
        self.awaited = {path for path in listed if not path.exists()}
        for file, table in lists.items():
            if table is not None:
                for row in table.rows:
                    self.choices.records.append(single := f"{folder_of(file)}/{new_id()}.csv")
                    write_csv(pd.DataFrame([row], columns=table.header), self.folder / single)
            elif (self.folder / file).resolve() not in listed:
                self.choices.records.append(file)

    def reopen(self, choices: Choices, source: Path) -> None:
        """Take up a run's choices and its files."""
        self.choices = choices.model_copy(deep=True, update={"name": ""})
        if FILES in map(folder_of, choices.files):
            self.choices.move_loose_files(loose := uploads.new_folder(self.folder))
            for path in filter(Path.is_file, (source / FILES).iterdir()):
                shutil.copy(path, self.folder / loose)
        for folder in set(map(folder_of, choices.files)) - {FILES}:
            shutil.copytree(source / folder, self.folder / folder, dirs_exist_ok=True)

    def open_example(self) -> None:
        """Download the four lakes and their training set."""
        folder = uploads.new_folder(self.folder)
        fetch.fetch_example(self.folder / folder, lambda done: None, refresh=False)
        self.choices = Choices(modern=f"{folder}/modern.csv")
        self.add_cores([f"{folder}/cores.csv"])

    def open_simulation(self) -> None:
        folder, data = uploads.new_folder(self.folder), pollenclim.simulate(cores=1)
        (core,), modern = data.cores, f"{folder}/simulated sites.csv"
        assert core.place is not None
        chosen = CoreChoices(name="Simulated lake", file=f"{folder}/simulated lake.csv")
        chosen.lat, chosen.lon = (f"{degrees:g}" for degrees in core.place)
        chosen.today = {"temperature": f"{core.modern['temperature']:.1f}"}
        write_csv(data.training.to_frame(), self.folder / modern)
        write_csv(core.to_frame(), self.folder / chosen.file)
        self.choices = Choices(modern=modern, cores=[chosen])
