"""A table from an archive, with what the archive says of it."""

import re
from dataclasses import dataclass, field

from pollenclim.arrays import Array
from pollenclim.io.raw.sheets import Sheet
from pollenclim.io.tables import headers

_SEASONS = {
    r"ann|annual|year|mean annual|1 (to )?12|jan(uary)? dec(ember)?|1 2 3 4 5 6 7 8 9 10 11 12": (
        "annual"
    ),
    r"7|jul|july": "july",
    r"1|jan|january": "january",
    r"6 7 8|jja|jun(e)? aug(ust)?": "summer",
    r"12 1 2|djf|dec(ember)? feb(ruary)?": "winter",
}
_QUANTITIES = {"t": "temperature", "air temperature": "temperature", "p": "precipitation"}
_QUANTITIES |= {"surface temperature": "temperature", "temp": "temperature"}


@dataclass(frozen=True)
class Column:
    """What is said of one column. Anything may be missing."""

    variable: str = ""
    unit: str = ""
    proxy: str = ""
    error: float | None = None  # the stated error of all its values
    error_of: str = ""  # where the column is itself an error: its kind, in the archive's words


@dataclass
class Described:
    """A sheet whose first row is its header. `columns` go by those headers."""

    sheet: Sheet
    columns: dict[str, Column] = field(default_factory=dict)
    name: str = ""
    place: Array | None = None
    elevation: float | None = None
    credit: str = ""
    has_ensemble: bool = False


def seasonal(quantity: str, season: str) -> str:
    """Return a variable's name, given an archive's words for its quantity and its season.

    Examples
    --------
    >>> seasonal("T", "ANN"), seasonal("air temperature", "6,7,8"), seasonal("temperature", "")
    ('annual temperature', 'summer temperature', 'temperature')
    """
    quantity, season = headers.words(quantity), headers.words(season)
    usual = (name for pattern, name in _SEASONS.items() if re.fullmatch(pattern, season))
    return f"{next(usual, season)} {_QUANTITIES.get(quantity, quantity)}".strip()
