"""Reading cores: from a file that lists them, from one core's own file, or from DataFrames."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.data.names import spelling
from pollenclim.data.records import Core
from pollenclim.errors import PollenclimError, Problems, suggestion
from pollenclim.io import headers
from pollenclim.io.ages import chosen_ages
from pollenclim.io.ensembles import read_ensemble
from pollenclim.io.formats import neotoma_csv, plain
from pollenclim.io.layout import sites_of, wide_table
from pollenclim.io.numbers import is_numeric
from pollenclim.io.options import USUAL_COUNT, Options, Source, locate
from pollenclim.io.profile import Profile
from pollenclim.io.recognise import open_core, profile_of
from pollenclim.io.sheets import Sheet
from pollenclim.io.table import Table, find_table

_OLDEST = 1e9


@dataclass
class _Entry:
    """One core to read, and what is said of it outside its own file."""

    name: str
    content: Source | Profile | list[Sheet] | Table
    place: Array | None = None
    modern: dict[str, float] = field(default_factory=dict)
    extras: dict[str, str] = field(default_factory=dict)  # sheet, chronology, ages
    notes: list[str] = field(default_factory=list)
    elevation: float | None = None


@checked
def read_cores(
    source: Source | Mapping[str, Source],
    *,
    only: Sequence[str] = (),
    sheet: str | None = None,
    count_size: float = USUAL_COUNT,
    ignore: Sequence[str] = (),
    age_unit: str | None = None,
    chronology: str | None = None,
    allow_radiocarbon: bool = False,
) -> tuple[Core, ...]:
    """Read fossil assemblages. Each core's `notes` say what was done.

    Parameters
    ----------
    source
        A cores table (`core, lat, lon, temperature, file`), one core's own file, one table with
        a `core` column, "neotoma:4042,4369", or a dictionary from names to files.
        A DataFrame serves for any file.
    only
        The cores to read; by default, all.
    sheet, count_size, ignore
        As in `read_training`.
    age_unit
        "BP", "ka", "Ma", "CE", "BCE" or "b2k", for ages whose header gives no unit.
    chronology
        The chronology to use, where a file has several.
    allow_radiocarbon
        Accept uncalibrated ages as if they were calendar years.
    """
    options = Options(count_size, tuple(ignore), age_unit, chronology, allow_radiocarbon)
    problems, cores = Problems(), []
    entries = _entries(source, options, sheet, problems)
    names = [entry.name for entry in entries]
    for name in only:
        if spelling(name) not in map(spelling, names):
            problems.add(f"There is no core '{name}'. {suggestion(name, names)}")
    for entry in entries:
        if not only or spelling(entry.name) in map(spelling, only):
            with problems.gather():
                cores.append(_core(entry, options))
    problems.raise_any()
    return tuple(cores)


def _entries(source: Any, options: Options, sheet: str | None, problems: Problems) -> list[_Entry]:
    if isinstance(source, Mapping):
        return [_Entry(str(name), content) for name, content in source.items()]
    if isinstance(source, str) and source.lower().startswith("neotoma:"):
        from pollenclim.io.fetch import neotoma_profiles

        return [_Entry(name, profile) for name, profile in neotoma_profiles(source).items()]
    path, frames = Path("core"), None
    if not isinstance(source, pd.DataFrame):
        path = locate(source)[0]
    elif "file" in source and any(isinstance(cell, pd.DataFrame) for cell in source["file"]):
        frames, source = list(source["file"]), source.assign(file="table")
    opened = open_core(source, options, sheet)
    if isinstance(opened, Profile):
        return [_Entry(opened.name or path.stem, opened)]
    for one in opened:
        if any(headers.role(cell) == "file" for row in one.rows[:20] for cell in row[:50]):
            table = find_table(one, lambda cell: headers.role(cell) == "file")
            entries = _listed(table, path.parent, frames)
            problems.found += table.problems.found
            return entries
    if len(opened) == 1 and neotoma_csv.header_row(opened[0]) is None:
        table = wide_table(opened[0], plain.is_key, options)
        column = table.column("core") if table.columns("age") else None
        if column is not None:
            names = np.array(table.texts(column))
            groups = {
                str(name): np.flatnonzero(names == name).tolist() for name in dict.fromkeys(names)
            }
        elif several := sites_of(table):
            groups = several[1]
        else:
            return [_Entry(path.stem, table)]
        return [
            _Entry(name, table.select(rows), notes=table.notes) for name, rows in groups.items()
        ]
    return [_Entry(path.stem, opened)]


def _listed(table: Table, folder: Path, frames: list[Any] | None) -> list[_Entry]:
    files, places = table.column("file"), table.places()
    if files is None:
        raise PollenclimError(f"{table.source} needs a 'file' column in its header. Add it.")
    names = [c for c in table.columns("core") + table.columns("site") if table.header[c]]
    extras = {
        word: c
        for c, name in enumerate(table.header)
        if (word := headers.words(name)) in ("sheet", "chronology", "ages")
    }
    variables = table.columns("temperature", "climate") + [
        c for c in table.columns("taxon") if any(map(is_numeric, table.texts(c)))
    ]
    today = {table.header[c]: table.numbers(c) for c in variables if c not in extras.values()}
    heights = elevations(table)
    entries = []
    for r, row in enumerate(table.rows):
        if not row[files]:
            table.complain(r, files, "names no file. Give the path of the core's counts")
            continue
        path = folder / row[files].replace("\\", "/")
        entry = _Entry((row[names[0]] if names else "") or path.stem, frames[r] if frames else path)
        if places is not None and np.isfinite(places[r]).all():
            entry.place = places[r]
        entry.elevation = heights[r]
        for header, values in today.items():
            entry.modern |= plain.modern_value(header, values[r])
        entry.extras = {word: row[c] for word, c in extras.items() if row[c]}
        if "ages" in entry.extras:
            entry.extras["ages"] = str(folder / entry.extras["ages"].replace("\\", "/"))
        entry.notes = list(table.notes)
        if not (names and row[names[0]]):
            entry.notes.append(f"{table.source}: '{entry.name}' is named after its file.")
        entries.append(entry)
    return entries


def elevations(table: Table) -> list[float | None]:
    """Return each row's, in metres. It is optional, so "unknown" is no fault."""
    for c, name in enumerate(table.header):
        if metres := _metres(name):
            return [
                metres * float(table.select([r]).numbers(c)[0]) if is_numeric(row[c]) else None
                for r, row in enumerate(table.rows)
            ]
    return [None] * len(table.rows)


def _metres(header: str) -> float:
    """Return the metres in an elevation column's unit, or 0 for any other column."""
    first, *rest = headers.words(header).split() or [""]
    feet = bool({"ft", "feet"} & {*rest})
    return (first in ("elevation", "elev", "altitude", "alt")) * (0.3048 if feet else 1.0)


def _core(entry: _Entry, options: Options) -> Core:
    options = replace(options, chronology=entry.extras.get("chronology", options.chronology))
    content = entry.content
    if isinstance(content, Table):
        profile = plain.read(content, options)
    elif isinstance(content, Profile | list):
        profile = profile_of(content, options)
    else:
        profile = profile_of(open_core(content, options, entry.extras.get("sheet")), options)
    ensemble = sd = None
    if "ages" in entry.extras:
        ensemble = read_ensemble(Path(entry.extras["ages"]), profile, options)
        ages = np.median(ensemble, axis=0)
    elif chosen := chosen_ages(profile, options):
        ages, sd = chosen
    else:
        raise PollenclimError(
            f"{profile.source} has no ages. Add a column 'age (cal yr BP)', or name an age model "
            "in the 'ages' column of a cores file."
        )
    dated = ~np.isnan(ages)
    place = profile.place if entry.place is None else entry.place
    if np.abs(ages[dated]).max() > _OLDEST:
        raise PollenclimError(f"{profile.source} has an age of {np.nanmax(ages):g}. Correct it.")
    if place is not None and not (abs(place[0]) <= 90 and abs(place[1]) <= 360):
        raise PollenclimError(
            f"{profile.source}: {place} is no latitude and longitude. Correct it."
        )
    return Core(
        entry.name,
        ages[dated],
        profile.taxa,
        profile.counts[dated],
        None if profile.depths is None else profile.depths[dated],
        place,
        profile.modern | entry.modern,
        None if sd is None else sd[dated],
        ensemble,
        (*entry.notes, *profile.notes),
        tuple(profile.warnings),
        profile.elevation if entry.elevation is None else entry.elevation,
        credit=profile.credit,
    )


def tidy(source: Source, options: Options, sheet: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Return any one core's file as `depth, age` and taxa, even if it has no ages, with notes."""
    profile = profile_of(open_core(source, options, sheet), options)
    ages, sd = chosen_ages(profile, options) or (np.full(len(profile.counts), np.nan), None)
    if np.isnan(ages).all():
        profile.notes.append(f"{profile.source} has no ages.")
    if sd is not None:
        profile.notes.append(f"{profile.source}: its age errors are not in this table.")
    head = pd.DataFrame(
        {"depth": np.nan if profile.depths is None else profile.depths, "age": ages}
    )
    table = pd.concat([head, pd.DataFrame(profile.counts, columns=profile.taxa)], axis=1)
    return table, profile.warnings + profile.notes
