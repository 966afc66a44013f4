"""The work in hand: uploaded files and the choices about them, kept on disk."""

import re
import shutil
import unicodedata
from contextlib import suppress
from pathlib import Path

import pollenclim
from pollenclim.app.choices import FILES, Choices, CoreChoices
from pollenclim.errors import PollenclimError
from pollenclim.io.online import fetch
from pollenclim.io.output.export import write_csv
from pollenclim.io.output.writing import is_reserved, new_file
from pollenclim.io.raw.lists import only_within

_LONGEST_STEM = 50  # characters, which keeps a name within 255 bytes


def safe_name(name: str) -> str:
    """Return the name under which an upload is kept: its last part, with no odd characters."""
    last = re.split(r"[\\/]", unicodedata.normalize("NFC", name))[-1]
    path = Path(re.sub(r'[:*?"<>|#\x00-\x1f]', "_", " ".join(last.split())).strip(". ") or "file")
    return "_" * is_reserved(path.name) + path.stem[:_LONGEST_STEM] + path.suffix[:10]


class Draft:
    def __init__(self, folder: Path) -> None:
        self.folder, self.files = folder, folder / FILES
        self.files.mkdir(parents=True, exist_ok=True)
        self.choices = Choices.load(folder)

    def save(self) -> None:
        self.choices.save(self.folder)

    def clear(self) -> None:
        shutil.rmtree(self.files)
        self.files.mkdir()
        self.choices = Choices()

    def keep(self, name: str, content: bytes) -> str:
        """Store an upload in place of any of the same name, and return that name."""
        with new_file(self.files / safe_name(name)) as path:
            path.write_bytes(content)
        return path.name

    def add_cores(self, files: list[str]) -> None:
        """Add each file's cores. A file that another one lists is no core by itself."""
        cores = self.choices.cores
        for file in files:
            if file not in {core.file for core in cores}:
                cores.append(CoreChoices(core=self.free_name(Path(file).stem), file=file))
        self.spread_out()

    def free_name(self, name: str) -> str:
        taken = {core.core for core in self.choices.cores}
        names = (name, *(f"{name} ({k})" for k in range(2, len(taken) + 3)))
        return next(candidate for candidate in names if candidate not in taken)

    def spread_out(self) -> None:
        """Give a row to each core of a file that turns out to hold several, or to be a list."""
        rows: list[CoreChoices] = []
        with only_within(self.files) as listed:
            for chosen in self.choices.cores:
                names = []
                if sum(other.file == chosen.file for other in self.choices.cores) == 1:
                    with suppress(PollenclimError):  # which the page shows beside the core
                        names = [core.name for core in self._cores_in(chosen)]
                is_settled = chosen.core in names or names in ([], [Path(chosen.file).stem])
                is_settled &= not names[1:] or chosen.core in self.choices.spread
                copies = [chosen.model_copy(update={"core": name}, deep=True) for name in names]
                rows += [chosen] if is_settled else copies
                self.choices.spread += [] if is_settled else names
        self.choices.cores = [
            row for row in rows if (self.files / row.file).resolve() not in listed
        ]

    def _cores_in(self, chosen: CoreChoices) -> tuple["pollenclim.Core", ...]:
        options = {"sheet": chosen.sheet or None, "roles": chosen.roles, **self.choices.dating}
        return pollenclim.read_cores(self.files / chosen.file, **options)

    def add_records(self, files: list[str]) -> None:
        records = list(dict.fromkeys([*self.choices.records, *files]))
        with only_within(self.files) as listed:
            for file in records:
                with suppress(PollenclimError):
                    pollenclim.read_records(self.files / file)
        self.choices.records = [f for f in records if (self.files / f).resolve() not in listed]

    def open_example(self) -> None:
        """Download the four lakes and their training set. A failure leaves the draft as it is."""
        staging = self.folder / "example"
        staging.mkdir(exist_ok=True)
        try:
            fetch.fetch_example(staging, lambda done: None, refresh=False)
            self.clear()
            for path in staging.iterdir():
                path.replace(self.files / path.name)
        finally:
            shutil.rmtree(staging)
        self.choices.modern = "modern.csv"
        self.add_cores(["cores.csv"])

    def open_simulation(self) -> None:
        self.clear()
        data = pollenclim.simulate(cores=1)
        (core,) = data.cores
        assert core.place is not None
        write_csv(data.training.to_frame(), self.files / "simulated sites.csv")
        write_csv(core.to_frame(), self.files / "simulated lake.csv")
        lat, lon, today = (f"{value:g}" for value in (*core.place, core.modern["temperature"]))
        self.choices.modern = "simulated sites.csv"
        self.choices.cores = [
            CoreChoices(
                core="Simulated lake", file="simulated lake.csv", lat=lat, lon=lon, today=today
            )
        ]
