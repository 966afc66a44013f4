"""The files, the command and the Python that a run's choices mean."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pollenclim.app import fields
from pollenclim.app.choices import Choices, CoreChoices
from pollenclim.data.reading import Reading
from pollenclim.io.output.export import write_csv
from pollenclim.io.raw.statements import to_toml

LONG_DRAWS = 4000  # from each chain, for a run whose first try has not settled
_SITE_FLAGS = {"radius": "radius", "box": "box", "elevation": "elevation", "kinds": "kind"}


def source_row(core: CoreChoices, folder: Path = Path()) -> dict[str, str]:
    """Return the cells of a list of cores that say where a core is to be found."""
    ages = core.ages and (folder / core.ages).as_posix()
    file = (folder / core.file).as_posix()
    return {"core": core.name, "file": file, "name_in_file": core.within, "ages": ages}


def links_table(choices: Choices) -> pd.DataFrame:
    return pd.DataFrame(choices.links.items(), columns=["source_name", "harmonised_name"])


def write_reading(readings: Sequence[Reading], folder: Path) -> None:
    if readings:
        (folder / "reading.toml").write_text(to_toml(readings), encoding="utf-8")


def write_inputs(choices: Choices, folder: Path, variables: Sequence[str]) -> None:
    """Write the list of cores, the links and the readings, which the command takes."""
    rows = []
    for core in choices.cores:
        typed = fields.of_core(core, variables).values.items()
        rows.append(source_row(core) | {k.removeprefix("today "): repr(v) for k, v in typed})
    table = pd.DataFrame(rows).fillna("")
    write_csv(table.loc[:, (table != "").any()], folder / "cores.csv")
    write_reading(choices.readings, folder)
    if choices.links:
        write_csv(links_table(choices), folder / "taxa.csv")


def _limits(choices: Choices) -> dict[str, Any]:
    variables = choices.variables or ["temperature"]
    return fields.site_limits(choices.sites, variables, not choices.modern)[0]


def arguments(choices: Choices, folder: Path, out: str) -> list[str]:
    """Return those of the `pollenclim` command, for the inputs in a folder."""
    files = [("cores", "cores.csv"), ("modern", choices.modern)]
    files += [("records", file) for file in choices.records]
    files += [("taxa", "taxa.csv" * bool(choices.links))]
    files += [("reading", "reading.toml" * bool(choices.readings))]
    flags = [(flag, (folder / file).as_posix()) for flag, file in files if file]
    flags += [("variable", name) for name in choices.variables] + [("model", choices.model)]
    flags += [("draws", str(LONG_DRAWS))] * choices.is_long
    words = ["reconstruct"]
    for flag, value in flags:  # a value that starts with a dash would be taken for a flag
        words += [f"--{flag}={value}"] if value.startswith("-") else [f"--{flag}", value]
    for name, limit in _limits(choices).items():
        if name in _SITE_FLAGS:
            words += [f"--sites-{_SITE_FLAGS[name]}", *map(str, np.atleast_1d(limit))]
        for variable, ends in limit.items() if name == "climate" else ():
            words += ["--sites-climate", variable, *map(str, ends)]
    return [*words, "--out", out]


def command(choices: Choices, folder: Path, out: str) -> str:
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["pollenclim", *arguments(choices, folder, out)])


def python(choices: Choices, folder: Path) -> str:
    """Return a script that makes the same draws as the command."""

    def at(file: str) -> str:
        return (folder / file).as_posix()

    def keywords(**given: object) -> list[str]:
        return [f"{name}={value!r}" for name, value in given.items() if value]

    def read(what: str, source: object, **given: object) -> str:
        words = keywords(**given, reading=choices.readings and at("reading.toml"))
        return f"{what} = pollenclim.read_{what}({', '.join([repr(source), *words])})"

    lines, inputs = ["import pollenclim", "", read("cores", at("cores.csv"))], ["cores=cores"]
    if choices.modern:
        lines.append(read("training", at(choices.modern), variable=choices.variables))
        inputs.insert(0, "training")
    if choices.records:
        lines.append(read("records", list(map(at, choices.records))))
        inputs.append("records=records")
    inputs += keywords(
        variable=not choices.modern and choices.variables,
        taxa=choices.links and at("taxa.csv"),
        sites=_limits(choices),
        model=choices.model,
        draws=LONG_DRAWS * choices.is_long,
    )
    return "\n".join([*lines, f"run = pollenclim.reconstruct({', '.join(inputs)})", ""])
