"""What the user has chosen so far, and the command and the Python that those choices mean."""

import shlex
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ValidationError

from pollenclim.errors import PollenclimError
from pollenclim.io.output.export import write_csv
from pollenclim.io.output.writing import new_file
from pollenclim.io.raw.options import USUAL_COUNT
from pollenclim.settings.presets import DEFAULT

FORMAT_VERSION = 1
FILES = "files"  # the folder of uploads, in the draft and in each run
LONG_DRAWS = 4000  # from each chain, for a run whose first try has not settled


class CoreChoices(BaseModel):
    """One row of the list of cores. All is text, as it was typed: the readers judge it."""

    core: str
    file: str
    sheet: str = ""
    lat: str = ""
    lon: str = ""
    elevation: str = ""
    today: str = ""
    ages: str = ""
    chronology: str = ""
    roles: dict[str, str] = {}

    def row(self, folder: Path, variable: str, count_size: float) -> dict[str, str]:
        """Return the row for a list of cores, whose files are in `folder`."""
        return self.model_dump(exclude={"today"}) | {
            variable: self.today,
            "count_size": "" if count_size == USUAL_COUNT else f"{count_size:g}",
            "file": (folder / self.file).as_posix(),
            "ages": self.ages and (folder / self.ages).as_posix(),
            "roles": ";".join(f"{column}={role}" for column, role in self.roles.items()),
        }


class Choices(BaseModel):
    format_version: int = FORMAT_VERSION
    cores: list[CoreChoices] = []
    spread: list[str] = []  # the cores that were found within a file of several
    modern: str = ""  # the training set's file. With none, sites are chosen by place
    modern_roles: dict[str, str] = {}
    records: list[str] = []
    variable: str = ""
    age_unit: str = ""
    count_size: float = USUAL_COUNT
    allow_radiocarbon: bool = False
    links: dict[str, str] = {}  # from a core's name for a taxon to the training set's
    refused: list[str] = []  # names whose suggestions were turned down
    model: str = DEFAULT
    is_long: bool = False

    @classmethod
    def load(cls, folder: Path) -> "Choices":
        if not (path := folder / "choices.json").is_file():
            return cls()
        try:
            return cls.model_validate_json(path.read_bytes())
        except ValidationError:
            raise PollenclimError(f"{path} is damaged. Move it away to start afresh.") from None

    def save(self, folder: Path) -> None:
        with new_file(folder / "choices.json") as path:
            path.write_text(self.model_dump_json(indent=1), encoding="utf-8")

    @property
    def dating(self) -> dict[str, Any]:
        """The readers' arguments about ages that are not at their defaults."""
        given = {"age_unit": self.age_unit, "allow_radiocarbon": self.allow_radiocarbon}
        return {name: value for name, value in given.items() if value}

    @property
    def training_options(self) -> dict[str, Any]:
        """Likewise, those of `read_training`."""
        size = self.count_size if self.modern and self.count_size != USUAL_COUNT else None
        given = {"variable": self.variable, "roles": self.modern_roles, "count_size": size}
        return {name: value for name, value in given.items() if value}

    @property
    def links_table(self) -> pd.DataFrame:
        return pd.DataFrame(self.links.items(), columns=["source_name", "harmonised_name"])

    def write_inputs(self, folder: Path, variable: str) -> None:
        """Write the list of cores and the links, which the command reads."""
        rows = pd.DataFrame(
            [core.row(Path(FILES), variable, self.count_size) for core in self.cores]
        )
        write_csv(rows.loc[:, (rows != "").any()], folder / "cores.csv")
        if self.links:
            write_csv(self.links_table, folder / "taxa.csv")

    def arguments(self, out: str) -> list[str]:
        """Return the arguments of the `pollenclim` command, for the folder of `write_inputs`."""
        flags = [("--cores", "cores.csv"), ("--modern", self.modern and f"{FILES}/{self.modern}")]
        flags += [("--records", f"{FILES}/{file}") for file in self.records]
        flags += [("--role", f"{column}={role}") for column, role in self.modern_roles.items()]
        flags += [
            ("--variable", self.variable),
            ("--taxa", "taxa.csv" if self.links else ""),
            ("--age-unit", self.age_unit),
            ("--count-size", str(self.training_options.get("count_size", ""))),
            ("--model", self.model),
            ("--draws", str(LONG_DRAWS) if self.is_long else ""),
            ("--out", out),
        ]
        words = ["reconstruct"]
        if self.allow_radiocarbon:
            words.append("--allow-radiocarbon")
        for flag, value in flags:
            if value.startswith("-"):  # which would be taken for another flag
                words.append(f"{flag}={value}")
            elif value:
                words += [flag, value]
        return words

    def command(self) -> str:
        return shlex.join(["pollenclim", *self.arguments("again")])

    def python(self) -> str:
        """Return a script that makes the same draws as the command."""
        lines = ["import pollenclim", "", _call("cores", "read_cores", "cores.csv", **self.dating)]
        inputs = ["cores=cores"]
        if self.modern:
            file = f"{FILES}/{self.modern}"
            lines += [_call("training", "read_training", file, **self.training_options)]
            inputs.insert(0, "training")
        if self.records:
            files = [f"{FILES}/{file}" for file in self.records]
            lines += [_call("records", "read_records", files, **self.dating)]
            inputs.append("records=records")
        inputs += _keywords(
            variable="" if self.modern else self.variable,
            taxa="taxa.csv" if self.links else "",
            model=self.model,
            draws=LONG_DRAWS * self.is_long,
        )
        return "\n".join([*lines, f"run = pollenclim.reconstruct({', '.join(inputs)})", ""])


def _keywords(**given: object) -> list[str]:
    return [f"{name}={value!r}" for name, value in given.items() if value]


def _call(result: str, function: str, source: object, **given: object) -> str:
    return f"{result} = pollenclim.{function}({', '.join([repr(source), *_keywords(**given)])})"
