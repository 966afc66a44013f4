"""A core in an ordinary table."""

import numpy as np

from pollenclim.data.names import spelling
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.raw.numbers import CODES
from pollenclim.io.raw.options import Options
from pollenclim.io.raw.statements import statement
from pollenclim.io.tables import headers
from pollenclim.io.tables.counts import read_counts
from pollenclim.io.tables.dating import could_be_ages, dated
from pollenclim.io.tables.layout import sites_of
from pollenclim.io.tables.profile import Profile
from pollenclim.io.tables.roles import column_roles, paste
from pollenclim.io.tables.table import Table
from pollenclim.io.tables.vocabulary import ideas

_DATING = ("age", "age_sd", "age_bound", "depth", "depth_bound", "position")
_USED = (*_DATING, "site", "core", "latitude", "longitude")
_LONGEST_KEY = 40  # characters. A longer cell that mentions an age is a title


def is_key(cell: str) -> bool:
    """Say whether a cell could head a core's ages or depths."""
    hinted = len(cell) < _LONGEST_KEY and bool(ideas(cell) & {"age", "depth"})
    return hinted or headers.role(cell) in ("age", "depth")


def one_site(table: Table) -> Table:
    """Return a table that holds one core, and refuse one of several sites."""
    if several := sites_of(table):
        raise PollenclimError(
            f"{table.source} holds several sites in its column '{table.header[several[0]]}' "
            f"({listing(list(several[1]))}), where one core is needed. Give the file itself to "
            "--cores, split it, or --ignore that column."
        )
    return table


def read(table: Table, options: Options) -> Profile:
    if all(map(str.isdecimal, (name[:1] for name in table.header[1:]))):
        raise PollenclimError(
            f"{table.source} has numbers where the names should be ({listing(table.header, 4)}). "
            "Add a header with 'age' and the taxa. If they are the samples' depths, add "
            f"{statement(table.source, 'samples=columns')} and {paste('#1', 'depth')}."
        )
    profile = dated(table)
    for c in table.columns("temperature", "climate"):
        if len(set(table.texts(c))) == 1 and len(table.rows) > 1:
            profile.modern |= modern_value(table.header[c], table.numbers(c)[0])
    profile.taxa, profile.counts = read_counts(table, table.columns(*_USED), options)
    profile.columns, profile.could_be_ages = column_roles(table), could_be_ages(table)
    return profile


def modern_value(header: str, value: float) -> dict[str, float]:
    """Return today's value under each name by which a training set may ask for it."""
    names = {spelling(headers.without_unit(header))}
    names |= {"temperature"} if headers.role(header) == "temperature" else set()
    return dict.fromkeys(names, float(value)) if np.isfinite(value) and value not in CODES else {}
