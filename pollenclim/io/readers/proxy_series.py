"""One record's own file: a table, a NOAA template or a LiPD archive.

Each becomes a `Table`, as a core's file does, with whatever the file says of its columns.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.data.columns import DATING
from pollenclim.data.names import spelling
from pollenclim.errors import PollenclimError, listing, suggestion
from pollenclim.io.formats import lipd, noaa, plain
from pollenclim.io.formats.described import Column, Described
from pollenclim.io.raw.files import decode, read_bytes
from pollenclim.io.raw.numbers import is_missing_code
from pollenclim.io.raw.options import Options, Source, locate, sheets_of
from pollenclim.io.tables import headers
from pollenclim.io.tables.finding import find_table
from pollenclim.io.tables.roles import resolve, with_stated
from pollenclim.io.tables.table import Table
from pollenclim.io.tables.vocabulary import kind, standard_errors, usual_role

_ERROR = re.compile(
    r"(.* )?(errors?|err|sd|se|std|stdev|sigma|uncertainty|rmsep?|s?sep|eep)( .*)?", re.IGNORECASE
)
_BOUND = re.compile(r"(.* )?(lower|upper|low|high|lo|hi|ci|q?\d+|percentile|quantile)( .*)?")
_FILLER = re.compile(
    r"\b(anomaly|anomalies|anom|reconstructed|reconstruction|recon|inferred|estimated|deg ?[cfk]"
    r"|wa ?pls|wa|chironomid|diatom)\b|(?<=\w) [cfk]$"
)
_UNIT_ENDING = re.compile(r"(?<=\w) (deg ?)?([cfk])$")
_NO_VALUE = (*DATING, "latitude", "longitude", "site", "core", "count-size")


@dataclass
class Series:
    """The values of one column of a file, and what the file says of them."""

    table: Table
    values: Array
    error: Array | None
    about: Column
    file: Described = field(repr=False)


def read_series_file(source: Source, options: Options, column: str = "") -> Series:
    """Return the one series of climate in a file, or the `column` that is named."""
    found, headed = [], []
    for file, table, numeric in numeric_columns(source, options, "the record's table"):
        headed += [table.header[c] for c in numeric]
        found += [(file, table, c) for c in _candidates(file, table, numeric, column)]
    name = "the record's table" if isinstance(source, pd.DataFrame) else str(source)
    if column and not found:
        raise PollenclimError(f"{name} has no column '{column}'. {suggestion(column, headed)}")
    if not found:
        raise PollenclimError(
            f"{name} needs a header, a column 'age (cal yr BP)' and a column of values. Add them."
        )
    found = [one for one in found if _is_climate(*one)] or found
    if len(found) > 1:
        raise PollenclimError(
            f"{name}: {listing([repr(table.header[c]) for _, table, c in found])} could each be "
            "the record. Name one in a column 'column' of the list of records."
        )
    file, table, c = found[0]
    values = values_of(table, c)
    if unused := [header for header in headed if header != table.header[c]]:
        table.notes.append(f"{table.source}: read '{table.header[c]}', and not {listing(unused)}.")
    about = _about(file, table.header[c])
    return Series(table, values, _errors(file, table, c, about), about, file)


def numeric_columns(
    source: Source, options: Options, what: str
) -> Iterator[tuple[Described, Table, list[int]]]:
    """Yield each dated table in a file, and its columns that could hold values or their errors."""
    for file in _opened(source, what):
        if any(map(plain.is_key, (cell for row in file.sheet.rows[:100] for cell in row))):
            table = find_table(file.sheet, plain.is_key, options.of(file.sheet.source))
            table = resolve(with_stated(table, replace(options, roles={})), "series")
            yield file, table, [c for c in range(len(table.header)) if _is_numeric(table, c)]


def values_of(table: Table, c: int) -> Array:
    values = table.numbers(c)
    for r in np.flatnonzero(is_missing_code(values)):
        table.complain(int(r), c, "looks like a code for a missing value. Leave the cell empty")
    return values


def _opened(source: Source, what: str) -> list[Described]:
    if not isinstance(source, pd.DataFrame):
        path: Path = locate(source)[0]
        content, name = read_bytes(path), str(path)
        if lipd.is_lipd(content, name):
            return lipd.measurements(content, name)
        if content.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"#"):
            text = decode(content, name)[0]
            if noaa.MARK.match(text[:5000]):
                return [noaa.described(text, name)]
    return [Described(sheet) for sheet in sheets_of(source, what)]


def _is_numeric(table: Table, c: int) -> bool:
    """Say whether a column could hold values or their errors."""
    dating = table.role(c) in _NO_VALUE or kind(table.header[c]) in ("note", "level")
    dating |= table.is_stated(c) and table.role(c) == "note"
    return not (dating or table.is_text(c)) and any(table.texts(c))


def is_error(file: Described, header: str) -> bool:
    described = file.columns.get(header, Column()).error_of
    return bool(described or _ERROR.fullmatch(headers.words(header)))


def _candidates(file: Described, table: Table, numeric: list[int], wanted: str) -> list[int]:
    names = {c: table.header[c] for c in numeric}
    if wanted:
        forms = {c: map(spelling, (name, headers.without_unit(name))) for c, name in names.items()}
        return [c for c in numeric if spelling(wanted) in forms[c]]
    values = [c for c in numeric if not is_error(file, names[c])]
    return [c for c in values if not _BOUND.fullmatch(headers.words(names[c]))] or values


def _is_climate(file: Described, table: Table, c: int) -> bool:
    name = _about(file, table.header[c]).variable
    return usual_role(name) == "variable"


def _about(file: Described, header: str) -> Column:
    """Take the variable and the unit from the header, where the file does not describe them."""
    about, words = file.columns.get(header, Column()), headers.words(headers.without_unit(header))
    ending = _UNIT_ENDING.search(words)
    return replace(
        about,
        variable=about.variable or " ".join(_FILLER.sub("", words).split()),
        unit=about.unit or headers.unit(header) or (f"°{ending[2].upper()}" if ending else ""),
    )


def _errors(file: Described, table: Table, c: int, about: Column) -> Array | None:
    """Return the stated standard errors, from the one column that holds them or from the file."""
    numeric = [k for k in range(len(table.header)) if k != c and _is_numeric(table, k)]
    columns = [k for k in numeric if is_error(file, table.header[k])]
    words = {k: file.columns.get(table.header[k], Column()).error_of for k in columns}
    words = {k: headers.words(f"{table.header[k]} {said}") for k, said in words.items()}
    columns = [k for k in columns if not {"lower", "upper", "low", "high"} & {*words[k].split()}]
    if len(columns) != 1:
        return None if about.error is None else np.full(len(table.rows), about.error)
    (k,) = columns
    width = standard_errors(words[k]) or 1.0
    errors = np.abs(table.numbers(k)) / width
    if not (known := errors > 0).any():
        return None
    taken = f"{width:g} standard errors" if width > 1 else "the standard error"
    filled = f", and its median where {(~known).sum()} rows have none" if not known.all() else ""
    table.notes.append(f"{table.source}: '{table.header[k]}' is taken as {taken}{filled}.")
    return np.where(known, errors, np.median(errors[known]))
