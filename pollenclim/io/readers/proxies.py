"""Reading records of other proxies: from a table that lists them, or from their own files."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.data.proxies import Record
from pollenclim.errors import PollenclimError, Problems, listing
from pollenclim.io.formats import lipd
from pollenclim.io.raw.files import read_bytes
from pollenclim.io.raw.lists import listed_path
from pollenclim.io.raw.options import Options, Source, locate, sheets_of
from pollenclim.io.raw.statements import Readings
from pollenclim.io.readers.cores import elevations
from pollenclim.io.readers.ensembles import Ages, sample_ages
from pollenclim.io.readers.proxy_series import Series, read_series_file
from pollenclim.io.tables import headers
from pollenclim.io.tables.dating import dated
from pollenclim.io.tables.finding import find_table
from pollenclim.io.tables.profile import Profile
from pollenclim.io.tables.table import Table
from pollenclim.io.tables.vocabulary import kind

_TEXTS = ("record", "proxy", "variable", "unit", "column", "ages", "credit")
_OTHER_NAMES = {"name": "record", "site": "record", "units": "unit", "reference": "credit"}


@dataclass
class _Entry:
    """One record to read, and what the list says of it. That wins over its own file."""

    source: Source
    texts: dict[str, str] = field(default_factory=dict)
    place: Array | None = None
    elevation: float | None = None
    error: float | None = None
    notes: list[str] = field(default_factory=list)


@checked
def read_records(
    source: Source | Sequence[Source],
    *,
    age_unit: str | None = None,
    chronology: str | None = None,
    allow_radiocarbon: bool = False,
    reading: Readings = None,
) -> tuple[Record, ...]:
    """Read records of past climate from proxies other than pollen.

    Parameters
    ----------
    source
        A table that lists them, one record's own file, or several of either. The list has the
        columns `record, lat, lon, proxy, error, file`, and may have `elevation`, `variable`,
        `unit`, `column`, `ages` (an age ensemble's file) and `credit`. A record's file is a table
        of ages and values, a LiPD archive or a NOAA template. A DataFrame serves for any table.
    age_unit, chronology, allow_radiocarbon, reading
        As in `read_cores`.

    Returns
    -------
    tuple of Record
        Each one's `notes` say what was done.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"age (ka)": [0.5, 4, 8], "July temperature (K)": [284, 285, 286]})
    >>> read_records(table.assign(lat=68.4, lon=19.1))
    (<Record record: unnamed proxy, 3 values, 500 to 8000 BP>,)
    """
    options = Options(age_unit=age_unit, chronology=chronology, allow_radiocarbon=allow_radiocarbon)
    return records_of(source, options.stating(None, (), reading))


def records_of(source: Source | Sequence[Source], options: Options) -> tuple[Record, ...]:
    """Do what `read_records` does, where statements may be meant for other tables."""
    problems, entries, records = Problems(), [], []
    for one in source if isinstance(source, list | tuple) else [source]:
        with problems.gather():
            entries += _entries(one)
    for entry in entries:
        with problems.gather():
            records.append(_record(entry, options))
    problems.raise_any()
    return tuple(records)


def list_of_records(source: Source) -> Table | None:
    """Return the table, if a file is a list of records and not one of them."""
    if not isinstance(source, pd.DataFrame):
        path = locate(source)[0]
        if lipd.is_lipd(read_bytes(path), str(path)):
            return None
    for sheet in sheets_of(source, "the list of records"):
        rows = (row for row in sheet.rows[:20] if not row[0].startswith("#"))
        if any(kind(cell) == "file" for row in rows for cell in row):
            return find_table(sheet, lambda cell: kind(cell) == "file")
    return None


def _entries(source: Source) -> list[_Entry]:
    folder, frames = Path(), None
    if not isinstance(source, pd.DataFrame):
        folder = locate(source)[0].parent
    elif "file" in source and any(isinstance(cell, pd.DataFrame) for cell in source["file"]):
        frames, source = list(source["file"]), source.assign(file="table")
    table = list_of_records(source)
    return [_Entry(source)] if table is None else _listed(table, folder, frames)


def _listed(table: Table, folder: Path, frames: list[pd.DataFrame] | None) -> list[_Entry]:
    words = [_OTHER_NAMES.get(word, word) for word in map(headers.words, table.header)]
    files, places, heights = table.headed("file")[0], table.places(), elevations(table)
    stated = [c for c, word in enumerate(words) if word.split()[:1] == ["error"]]
    errors = table.numbers(stated[0]) if stated else np.full(len(table.rows), np.nan)
    entries = []
    for r, row in enumerate(table.rows):
        if not row[files]:
            table.complain(r, files, "names no file. Give the path of the record's values")
        if errors[r] <= 0:
            table.complain(r, stated[0], "is no error. Give a number above 0, or leave it empty")
        texts = {word: cell for word, cell in zip(words, row, strict=True) if cell}
        texts = {word: cell for word, cell in texts.items() if word in _TEXTS}
        notes = list(table.notes)
        if "ages" in texts:
            texts["ages"] = str(listed_path(folder, texts["ages"], notes))
        entries.append(
            _Entry(
                frames[r] if frames else listed_path(folder, row[files], notes),
                texts,
                places[r] if places is not None and np.isfinite(places[r]).all() else None,
                heights[r],
                errors[r] if errors[r] > 0 else None,
                notes,
            )
        )
    table.problems.raise_any()
    return entries


def _record(entry: _Entry, options: Options) -> Record:
    series = read_series_file(entry.source, options, entry.texts.get("column", ""))
    file, said = series.file, entry.texts
    stem = "record" if isinstance(entry.source, pd.DataFrame) else locate(entry.source)[0].stem
    name = said.get("record") or file.name or stem
    known = np.isfinite(series.values)
    table = series.table.select(np.flatnonzero(known).tolist())
    notes = [*entry.notes, *series.table.notes]
    if not known.all():
        empty = listing([series.table.lines[r] for r in np.flatnonzero(~known)])
        notes.append(f"{table.source}: left out row {empty}, with no value.")
    series.table.problems.raise_any()
    if not known.any():
        raise PollenclimError(f"{table.source} has no values. Fill them in, or leave it out.")
    profile = replace(dated(table), counts=series.values[known])
    table.problems.raise_any()
    ages, sd, ensemble = _ages(entry, series, profile, options)
    places = (entry.place, file.place, profile.place)
    if (place := next((place for place in places if place is not None), None)) is None:
        raise PollenclimError(
            f"Record {name} has no coordinates. List it in a table with the columns record, lat, "
            "lon, proxy, error and file, and give that table."
        )
    aged = np.isfinite(ages)
    error = None if series.error is None else series.error[known][aged]
    proxy = said.get("proxy") or series.about.proxy or Record.proxy
    return Record(
        name=name,
        ages=ages[aged],
        values=series.values[known][aged],
        place=place,
        proxy=proxy,
        error=error if entry.error is None else np.full(aged.sum(), entry.error),
        variable=said.get("variable") or series.about.variable,
        unit=said.get("unit") or series.about.unit,
        elevation=file.elevation if entry.elevation is None else entry.elevation,
        age_sd=None if sd is None else sd[aged],
        age_ensemble=ensemble,
        credit=said.get("credit") or file.credit,
        notes=(*notes, *profile.notes, *profile.warnings),
    )


def _ages(entry: _Entry, series: Series, profile: Profile, options: Options) -> Ages:
    """Return the ages, and any standard errors or ensemble."""
    named = entry.texts.get("ages")
    has_depths = profile.depths is not None and np.isfinite(profile.depths).all()
    if series.file.has_ensemble and not named and has_depths:
        named = str(entry.source)
    elif series.file.has_ensemble and not named:
        profile.notes.append(f"{profile.source}: its age ensemble is not used, for want of depths.")
    return sample_ages(profile, named, options)
