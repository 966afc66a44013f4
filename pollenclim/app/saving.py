"""The file of a draft's or a run's choices, and the migration of its earlier version."""

import json
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pollenclim.app.choices import FILES, FORMAT_VERSION, Choices, CoreChoices
from pollenclim.app.commands import write_reading
from pollenclim.data.columns import STATED
from pollenclim.errors import PollenclimError
from pollenclim.io.output.writing import new_file
from pollenclim.io.raw.lists import only_within
from pollenclim.io.raw.options import USUAL_COUNT, Options
from pollenclim.io.readers.cores import core_names, cores_of
from pollenclim.io.readers.proxies import records_of
from pollenclim.io.readers.training import training_set_of

CHOICES = "choices.json"


def save_choices(choices: Choices, folder: Path) -> None:
    with new_file(folder / CHOICES) as path:
        path.write_text(choices.model_dump_json(indent=1), encoding="utf-8")


def load_choices(folder: Path) -> Choices:
    if not (path := folder / CHOICES).is_file():
        return Choices()
    try:
        content = json.loads(path.read_bytes())
        if (version := content["format_version"]) == FORMAT_VERSION:
            return Choices.model_validate(content)
        choices = _from_version_1(content, folder) if version == 1 else None
    except (ValueError, KeyError, TypeError):
        raise PollenclimError(f"{path} is damaged. Move it away to start afresh.") from None
    if choices is None:
        raise PollenclimError(f"{path} was written by a later pollenclim. Install that one.")
    shutil.copy(path, path.with_name("choices-version-1.json"))
    write_reading(choices.readings, folder)  # for a run that is carried on
    save_choices(choices, folder)
    return choices


def _from_version_1(old: dict[str, Any], folder: Path) -> Choices:
    """It had one set of options for all the files. Each file now keeps those that it used."""

    def path(name: str) -> str:
        return name and f"{FILES}/{name}"

    def options(roles: dict[str, str], chronology: str = "") -> Options:
        of_ages = old["age_unit"] or None, chronology or None, old["allow_radiocarbon"]
        tried.append(Options(old["count_size"], (), *of_ages).stating(roles, (), None))
        return tried[-1]

    kept = {name: old[name] for name in ("links", "refused", "model", "is_long")}
    choices = Choices(modern=path(old["modern"]), records=list(map(path, old["records"])), **kept)
    choices.variables = [old["variable"]] * bool(old["variable"])
    variable, tried = old["variable"] or "temperature", list[Options]()
    with only_within(folder / FILES):
        with suppress(PollenclimError):
            if choices.modern:
                given = options(old["modern_roles"]), {old["variable"] or None: ""}
                variable = training_set_of(folder / choices.modern, *given).variable
        with suppress(PollenclimError):
            records_of([folder / file for file in choices.records], options({}))
        for row in old["cores"]:
            file = path(row["file"]) + f"#{row['sheet']}" * bool(row["sheet"])
            typed = {name: row[name] for name in ("lat", "lon", "elevation")}
            core = CoreChoices(name=row["core"], file=file, ages=path(row["ages"]), **typed)
            core.today = {variable: row["today"]} if row["today"] else {}
            core.at_sea = f"{core.lat} {core.lon}"  # which version 1 never asked about
            choices.cores.append(core)
            its = options(row["roles"], row["chronology"])
            with suppress(PollenclimError):
                choices.found[file] = names = core_names(folder / file, its)
                core.within = core.name if len(names) > 1 else ""
                ages = folder / core.ages if core.ages else None
                cores_of(pd.DataFrame([{"core": core.name, "file": folder / file}]), its, ages=ages)
    for its in tried:
        wanted = {"age-unit": its.age_unit, "chronology": its.chronology, "radiocarbon": "allow"}
        wanted["count-size"] = f"{its.count_size:.10g}" * (its.count_size != USUAL_COUNT)
        for source, read in its.statements.files.items():
            if Path(source).is_relative_to(folder):
                file = Path(source).relative_to(folder).as_posix()
                layout = {k: v for k, v in read.layout.items() if v == wanted.get(k)}
                layout |= {"chronology": its.chronology} if its.chronology and read.layout else {}
                columns = tuple(found for found in read.columns if found.reason == STATED)
                stated = replace(read.decided, layout=layout, columns=columns)
                choices.restate(choices.stated(file) | stated)
    return choices
