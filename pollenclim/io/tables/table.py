"""Named columns of text, with the role that each has been given so far."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.columns import STATED
from pollenclim.data.reading import ask_role, ask_setting
from pollenclim.errors import PollenclimError, Problems, listing
from pollenclim.io.raw.numbers import MISSING, EitherMark, is_numeric, parse_angle, parse_number
from pollenclim.io.raw.statements import FileReading
from pollenclim.io.tables import headers
from pollenclim.io.tables.vocabulary import is_headed, usual_role

MARKS = {"point": "a point marks decimals", "comma": "a comma marks decimals"}
_SIDES = {"n", "north"}, {"s", "south"}, {"e", "east"}, {"w", "west"}


class Decision(NamedTuple):
    """A column's role and the evidence. With any `rivals`, the user is asked which it is."""

    role: str
    reason: str
    rivals: tuple[str, ...] = ()
    unit: str = ""  # where the cells give it, and not the header


@dataclass
class Table:
    """It has one record to a row, and remembers where each cell was in the file."""

    source: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    transposed: bool
    mark: str | None
    notes: list[str]
    problems: Problems = field(default_factory=Problems)
    marked: bool = False  # whether every taxon's header carries [#] or [%]
    decided: Mapping[int, Decision] = field(default_factory=dict)  # only `resolve` adds to it
    warnings: list[str] = field(default_factory=list)
    file: FileReading = field(default_factory=FileReading)
    _counts: dict[int, Array] = field(default_factory=dict, repr=False)

    def role(self, column: int) -> str:
        found = self.decided.get(column)
        return found.role if found else usual_role(self.header[column])

    def columns(self, *roles: str) -> list[int]:
        return [c for c in range(len(self.header)) if self.role(c) in roles]

    def column(self, role: str) -> int | None:
        """Return the one column with a role, if there is one."""
        found = self.columns(role)
        if len(found) > 1:
            names = listing([repr(self.header[c]) for c in found])
            asked = f"{self.source}: {names} could each be the {role}. Is the last one?"
            raise PollenclimError(ask_role(asked, self.source, self.name(found[-1]), ["note"]))
        return found[0] if found else None

    def headed(self, what: str) -> list[int]:
        """Return the columns with a header of some kind, unless they are stated to be notes."""
        found = (c for c, name in enumerate(self.header) if is_headed(name, what))
        return [c for c in found if not (self.is_stated(c) and self.role(c) == "note")]

    @cached_property
    def _times(self) -> Counter[str]:
        return Counter(self.header)

    def name(self, column: int) -> str:
        """Return a header, or the column's place if that does not tell it from the others."""
        name = self.header[column]
        return name if name and self._times[name] == 1 else f"#{column + 1}"

    def is_stated(self, column: int) -> bool:
        return column in self.decided and self.decided[column].reason == STATED

    def is_text(self, column: int) -> bool:
        cells = Counter(row[column] for row in self.rows if not row[column].isdecimal())
        whole = len(self.rows) - cells.total()
        filled = [(is_numeric(cell), n) for cell, n in cells.items() if cell.lower() not in MISSING]
        return sum(n if not numeric else -n for numeric, n in filled) > whole

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def select(self, rows: Sequence[int]) -> "Table":
        lines, chosen = [self.lines[r] for r in rows], [self.rows[r] for r in rows]
        return replace(self, rows=chosen, lines=lines, notes=[], warnings=[], _counts={})

    def place(self, row: int, column: int) -> str:
        along, across = ("column", "row") if self.transposed else ("row", "column")
        cell = f"'{self.header[column]}': '{self.rows[row][column][:40]}'"
        return f"{self.source}, {along} {self.lines[row]}, {across} {cell}"

    def complain(self, row: int, column: int, complaint: str) -> None:
        self.problems.add(f"{self.place(row, column)} {complaint}.")

    def numbers(self, column: int, missing: Collection[str] = MISSING) -> Array:
        """Read a column, with NaN for what is missing. Bad cells go to `problems`."""
        return self._parsed(column, lambda cell: parse_number(cell, self.mark), missing)

    def quiet_numbers(self, column: int) -> Array:
        """Read a column whose role is not yet known, with NaN for any bad cell."""
        return replace(self, problems=Problems()).numbers(column)

    def counts(self, columns: Sequence[int]) -> Array:
        """Read columns that may be taxa, with 0 for any empty or bad cell. Each is read once."""
        for c in set(columns) - self._counts.keys():
            self._counts[c] = np.nan_to_num(self.quiet_numbers(c))
        return np.reshape([self._counts[c] for c in columns], (len(columns), len(self.rows))).T

    def places(self) -> Array | None:
        """Read latitudes and longitudes, with NaN for what is missing."""
        lat, lon = self.column("latitude"), self.column("longitude")
        if lat is None and lon is None:
            return None
        if lat is None or lon is None:
            raise PollenclimError(f"{self.source} has only one of lat and lon. Add the other.")
        north = self._parsed(lat, lambda cell: parse_angle(cell, 90), MISSING)
        east = self._parsed(lon, lambda cell: parse_angle(cell, 360), MISSING)
        # A header such as "Lat (S)" may give the hemisphere, and so may a column of letters.
        letters = [self.texts(k) for k, cell in enumerate(self.rows[0]) if cell[:1].isalpha()]
        for c, values, near, far in ((lat, north, *_SIDES[:2]), (lon, east, *_SIDES[2:])):
            is_signed = re.search(r"(?i)\b(n|e|north|east|negative)\b|-", self.header[c])
            words = set() if is_signed else {*headers.words(self.header[c]).split()}
            is_far = np.full(len(values), bool(words & far))
            for cells in (x for x in letters if {*map(str.lower, x)} <= {*near, *far, ""}):
                is_far = np.array([cell.lower() in far for cell in cells])
            values[is_far] = -np.abs(values[is_far])
        return np.column_stack([north, east])

    def _parsed(
        self, column: int, parse: Callable[[str], float], missing: Collection[str]
    ) -> Array:
        values = np.full(len(self.rows), np.nan)
        read: dict[str, float] = {}
        for r, cell in enumerate(self.texts(column)):
            try:
                if cell not in read:
                    read[cell] = np.nan if cell.lower() in missing else parse(cell)
                values[r] = read[cell]
            except EitherMark as why:
                asked = f"{self.place(r, column)} {why}."
                self.problems.add(ask_setting(asked, self.source, "decimal", MARKS))
                break
            except ValueError as why:
                self.complain(r, column, str(why))
        return values
