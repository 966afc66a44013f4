"""What a user states of a file's layout, as in "counts.xlsx:header-rows=1-2"."""

import re
from collections.abc import Iterable
from pathlib import PurePath

from pollenclim.errors import PollenclimError, listing

_VALUES = {
    "header-rows": r"\d+(-\d+)?",
    "samples": "rows|columns",
    "decimal": "point|comma",
    "na": "zero",
    "depth-unit": "mm|cm|m",
}
FORMS = "header-rows=1-2, samples=rows|columns, decimal=point|comma, na=zero, depth-unit=mm|cm|m"


def _file_name(source: str) -> str:
    return PurePath(source.partition("#")[0]).name


def statement(source: str, text: str) -> str:
    """Return the flag that states something of one file."""
    name = _file_name(source)
    return f'--layout "{name}:{text}"' if "." in name else f'--layout "{text}"'


class Statements:
    """One that names no file is for every table. Each is obeyed, or else refused."""

    def __init__(self, lines: Iterable[str] = ()) -> None:
        self._stated, self._unused = dict[tuple[str, str], str](), dict[tuple[str, str], str]()
        for line in lines:
            found = re.fullmatch(r"(?:(.+):)?\s*([\w-]+)\s*=\s*(\S+)", line)
            if not (found and re.fullmatch(_VALUES.get(found[2], "$^"), found[3])):
                raise PollenclimError(
                    f"'{line}' states no layout. Write [FILE:] and one of {FORMS}."
                )
            key = _file_name(found[1] or ""), found[2]
            self._stated[key], self._unused[key] = found[3], line

    def get(self, source: str, what: str) -> str | None:
        for key in ((_file_name(source), what), ("", what)):
            if key in self._stated:
                self._unused.pop(key, None)
                return self._stated[key]
        return None

    def check_used(self) -> None:
        if self._unused:
            raise PollenclimError(
                f"The layout {listing(list(map(repr, self._unused.values())))} fits no table that "
                "was read. Check the file's name, or leave it out."
            )
