"""Reading cores: from a file that lists them, from one core's own file, or from DataFrames."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.data.axis import YEARS_IN_CM
from pollenclim.data.names import spelling
from pollenclim.data.reading import Reading
from pollenclim.data.records import Core
from pollenclim.errors import PollenclimError, Problems, suggestion
from pollenclim.io.formats import neotoma_csv, plain
from pollenclim.io.online.fetch import neotoma_profiles
from pollenclim.io.raw.lists import listed_path
from pollenclim.io.raw.numbers import is_numeric
from pollenclim.io.raw.options import USUAL_COUNT, Options, Source, locate
from pollenclim.io.raw.sheets import Sheet
from pollenclim.io.raw.statements import Readings, parse_roles
from pollenclim.io.readers.ensembles import Ages, sample_ages
from pollenclim.io.readers.recognise import open_core, profile_of
from pollenclim.io.tables import headers
from pollenclim.io.tables.ages import chosen_ages
from pollenclim.io.tables.finding import find_table
from pollenclim.io.tables.profile import Profile
from pollenclim.io.tables.table import Table
from pollenclim.io.tables.vocabulary import kind

_OLDEST = 1e9  # years
_EXTRAS = (
    "sheet",
    "chronology",
    "ages",
    "roles",
    "count size",
    "name in file",
)  # optional columns of a list
_DEEPEST_LIST = 3  # files, since a list may name itself
_ROLE = re.compile(r"(.+?=[^;=]*|.+)(?:;|$)")  # in a cell of several. A header may hold a ; too


@dataclass
class _Entry:
    """One core to read, and what is said of it outside its own file."""

    name: str
    content: Source | Profile | list[Sheet] | Table
    place: Array | None = None
    modern: dict[str, float] = field(default_factory=dict)
    extras: dict[str, str] = field(default_factory=dict)  # see `_EXTRAS`
    notes: list[str] = field(default_factory=list)
    elevation: float | None = None
    files_opened: int = 0  # on the way to its counts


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
    roles: Mapping[str, str] | None = None,
    ages: str | PathLike[str] | None = None,
    layout: Sequence[str] = (),
    reading: Readings = None,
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
        "BP", "ka", "Ma", "CE", "BCE", "b2k" or "AP" (years after 1950), for ages whose header gives
        no unit.
    chronology
        The chronology to use, where a file has several.
    allow_radiocarbon
        Accept uncalibrated ages as if they were calendar years.
    roles
        What some columns are, as in `{"Pollen Age": "age"}`. Each core's `columns` has the rest.
    ages
        A single core's age model: an ensemble, or a table of depth, age and error.
    layout
        What the file does not show, as in `["header-rows=1-2", "ages.csv:depth-unit=m"]`.
    reading
        A file that `check --write-reading` wrote, or some `Reading`s, such as a core's `readings`.

    Returns
    -------
    tuple of Core

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"age (ka)": [0.1, 4.2], "Pinus": [120, 80], "Betula": [30, 95]})
    >>> read_cores({"Lake": table})
    (<Core Lake: 2 samples, 2 taxa, 100 to 4200 BP>,)
    """
    options = Options(count_size, tuple(ignore), age_unit, chronology, allow_radiocarbon)
    options = options.stating(roles, layout, reading)
    cores = cores_of(source, options, only, sheet, ages)
    needless = options.check_used(every_file=not (only or reading))
    return (*(replace(one, warnings=(*one.warnings, *needless)) for one in cores[:1]), *cores[1:])


def cores_of(
    source: Source | Mapping[str, Source],
    options: Options,
    only: Sequence[str] = (),
    sheet: str | None = None,
    ages: str | PathLike[str] | None = None,
) -> tuple[Core, ...]:
    """Do what `read_cores` does, where stated roles may be meant for other tables."""
    problems, cores = Problems(), []
    entries = _entries(source, options, sheet, problems)
    names = [entry.name for entry in entries]
    for name in only:
        if spelling(name) not in map(spelling, names):
            problems.add(f"There is no core '{name}'. {suggestion(name, names)}")
    entries = [e for e in entries if not only or spelling(e.name) in map(spelling, only)]
    if ages is not None and len(entries) > 1:
        problems.add("--ages is one core's age model. Choose a --core, or use a list of cores.")
    for entry in entries:
        entry.extras |= {} if ages is None else {"ages": str(ages)}
        with problems.gather():
            cores.append(_core(entry, options))
    problems.raise_any()
    return tuple(cores)


def core_names(source: Source, options: Options) -> list[str]:
    """Return those of the cores that a file holds or lists, whether or not each can be read."""
    return [entry.name for entry in _entries(source, options, None, Problems())]


def _entries(source: Any, options: Options, sheet: str | None, problems: Problems) -> list[_Entry]:
    if isinstance(source, Mapping):
        return [_Entry(str(name), content) for name, content in source.items()]
    if isinstance(source, str) and source.lower().startswith("neotoma:"):
        return [_Entry(name, profile) for name, profile in neotoma_profiles(source).items()]
    return _in_file(source, options, sheet, problems)


def _in_file(source: Any, options: Options, sheet: str | None, problems: Problems) -> list[_Entry]:
    path, frames = Path("core"), None
    if not isinstance(source, pd.DataFrame):
        path = locate(source)[0]
    elif "file" in source and any(isinstance(cell, pd.DataFrame) for cell in source["file"]):
        frames, source = list(source["file"]), source.assign(file="table")
    opened = open_core(source, options, sheet)
    if isinstance(opened, tuple):
        return [_Entry(profile.name or path.stem, profile) for profile in opened]
    for one in opened:
        if any(kind(cell) == "file" for row in one.rows[:20] for cell in row[:50]):
            table = find_table(one, lambda cell: kind(cell) == "file")
            entries = _listed(table, path.parent, frames)
            problems.found += table.problems.found
            return entries
    if len(opened) == 1 and neotoma_csv.header_row(opened[0]) is None:
        table = plain.core_table(opened[0], options)
        parts = (_Entry(name, part, notes=table.notes) for name, part in plain.split(table).items())
        return list(parts) or [_Entry(path.stem, table)]
    return [_Entry(path.stem, opened)]


def _listed(table: Table, folder: Path, frames: list[Any] | None) -> list[_Entry]:
    files, places = next(iter(table.headed("file")), None), table.places()
    if files is None:
        raise PollenclimError(f"{table.source} needs a 'file' column in its header. Add it.")
    names = [c for c in table.columns("core") + table.columns("site") if table.header[c]]
    extras = {
        word: c for c, name in enumerate(table.header) if (word := headers.words(name)) in _EXTRAS
    }
    variables = table.columns("variable") + [
        c for c in table.columns("taxon") if any(map(is_numeric, table.texts(c)))
    ]
    today = {table.header[c]: table.numbers(c) for c in variables if c not in extras.values()}
    heights = elevations(table)
    entries = []
    for r, row in enumerate(table.rows):
        if not row[files]:
            table.complain(r, files, "names no file. Give the path of the core's counts")
            continue
        notes = list(table.notes)
        path = Path("table") if frames else listed_path(folder, row[files], notes)
        entry = _Entry((row[names[0]] if names else "") or path.stem, frames[r] if frames else path)
        if places is not None and np.isfinite(places[r]).all():
            entry.place = places[r]
        entry.elevation = heights[r]
        for header, values in today.items():
            entry.modern |= plain.modern_value(header, values[r])
        entry.extras = {word: row[c] for word, c in extras.items() if row[c]}
        if "count size" in entry.extras:
            entry.extras["count size"] = str(table.select([r]).numbers(extras["count size"])[0])
        if "ages" in entry.extras:
            entry.extras["ages"] = str(listed_path(folder, entry.extras["ages"], notes))
        entry.notes = notes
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


def _within_file(entry: _Entry, source: Source, options: Options) -> _Entry | None:
    """Return a file's only core, or else the one of its cores that has this entry's name."""
    if entry.files_opened >= _DEEPEST_LIST:
        raise PollenclimError(f"{source} is a list within lists. Name the file of the counts.")
    entry.files_opened += 1
    problems = Problems()
    found = _in_file(source, options, entry.extras.get("sheet"), problems)
    problems.raise_any()
    wanted = spelling(entry.extras.get("name in file", entry.name))
    named = [inner for inner in found if spelling(inner.name) == wanted]
    return next(iter(named or (found if len(found) == 1 else ())), None)


def _profile(entry: _Entry, options: Options) -> tuple[Profile, Options]:
    """Read an entry. Return it, and the options with what the list of cores adds to them."""
    options = replace(options, chronology=entry.extras.get("chronology", options.chronology))
    options = replace(options, count_size=float(entry.extras.get("count size", options.count_size)))
    stated = Reading.of_roles(parse_roles(_ROLE.findall(entry.extras.get("roles", "")))).roles
    options, content = replace(options, roles=options.roles | stated), entry.content
    if isinstance(content, Table):
        profile = plain.read(content, options)
    elif isinstance(content, Profile):
        profile = content
    elif isinstance(content, list):
        profile = profile_of(content, options)
    elif (inner := _within_file(entry, content, options)) is not None:
        # What this list says of the core wins over what the file's own list says.
        entry.extras.pop("name in file", None)
        entry.content, entry.extras = inner.content, inner.extras | entry.extras
        entry.extras.setdefault("name in file", inner.name)
        entry.place = inner.place if entry.place is None else entry.place
        entry.elevation = inner.elevation if entry.elevation is None else entry.elevation
        entry.modern, entry.notes = inner.modern | entry.modern, entry.notes + inner.notes
        return _profile(entry, options)
    else:
        profile = profile_of(open_core(content, options, entry.extras.get("sheet")), options)
    replace(options, roles=stated).check_roles_used()
    return profile, options


def _core(entry: _Entry, options: Options) -> Core:
    profile, options = _profile(entry, options)
    age_model = entry.extras.get("ages")
    assumed = None if age_model else _assumed_ages(profile, options)
    ages, sd, ensemble = assumed or sample_ages(profile, age_model, options)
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
        columns=options.of(profile.source).columns,
        readings=tuple(
            file.decided for file in options.statements.files_of(profile.source, age_model)
        ),
        dated=assumed is None,
    )


def _assumed_ages(profile: Profile, options: Options) -> Ages | None:
    """Return ages in proportion to depth, for a core that has depths and no sign of any age."""
    hinted = profile.age_models or profile.could_be_ages or options.age_unit or options.chronology
    if hinted or profile.depths is None or not np.isfinite(profile.depths).all():
        return None
    profile.warnings.append(
        f"{profile.source} has no ages, so its results are by depth. To smooth them, each cm is "
        f"taken as {YEARS_IN_CM:g} years, and depth 0 as today. If it has an age model, give that "
        "with --ages FILE."
    )
    return Ages(YEARS_IN_CM * profile.depths)


def tidy(
    source: Source, options: Options, sheet: str | None, age_model: str | None = None
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Return a file as `depth, age` and taxa, even if it has no ages; and notes and warnings.

    If it holds several cores, a first column names them.
    """
    problems, tables, notes, warnings = Problems(), {}, [], []
    entries = _entries(source, options, sheet, problems)
    problems.raise_any()
    for entry in entries:
        profile, its_options = _profile(entry, options)
        tables[entry.name] = _tidied(profile, its_options, age_model or entry.extras.get("ages"))
        notes += entry.notes + profile.notes
        warnings += profile.warnings
    table = pd.concat(tables, names=["core"]).reset_index(0).reset_index(drop=True)
    table[table.columns[3:]] = table[table.columns[3:]].fillna(0)
    table = table if len(tables) > 1 else table.drop(columns="core")
    return table, list(dict.fromkeys(notes)), list(dict.fromkeys(warnings))


def _tidied(profile: Profile, options: Options, age_model: str | None) -> pd.DataFrame:
    undated = np.full(len(profile.counts), np.nan), None
    found = sample_ages(profile, age_model, options) if age_model else chosen_ages(profile, options)
    ages, sd = (found or undated)[:2]
    if np.isnan(ages).all():
        profile.notes.append(f"{profile.source} has no ages.")
    if sd is not None:
        profile.notes.append(f"{profile.source}: its age errors are not in this table.")
    head = pd.DataFrame(
        {"depth": np.nan if profile.depths is None else profile.depths, "age": ages}
    )
    return pd.concat([head, pd.DataFrame(profile.counts, columns=profile.taxa)], axis=1)
