"""Reading forcings: a table of ages, with a column for each series."""

import re

import numpy as np

from pollenclim.data.forcing import Forcing
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.raw.options import Options, Source
from pollenclim.io.readers.ensembles import sample_ages
from pollenclim.io.readers.proxy_series import is_error, numeric_columns, values_of
from pollenclim.io.tables import headers
from pollenclim.io.tables.dating import dated
from pollenclim.io.tables.table import Table

_BOUND = re.compile(r"\b(lower|upper|percentile|quantile)\b")


def read_forcings(source: Source, options: Options | None = None) -> list[Forcing]:
    """Return every series in a file. Columns of errors are left out, with a note."""
    found, options = [], options or Options()
    for file, table, numeric in numeric_columns(source, options, "the forcing's table"):
        names = {c: table.header[c] for c in numeric}
        doubts = [c for c, n in names.items() if is_error(file, n) or _BOUND.search(n.casefold())]
        if doubts:
            unused = listing([repr(names[c]) for c in doubts])
            table.notes.append(f"{table.source}: a forcing is taken as exact, without {unused}.")
        found += [_forcing(table, c, options) for c in numeric if c not in doubts]
    if not found:
        name = "The forcing's table" if hasattr(source, "columns") else source
        raise PollenclimError(
            f"{name} needs a header, a column 'age (cal yr BP)' and a column for each series."
        )
    return found


def _forcing(table: Table, c: int, options: Options) -> Forcing:
    header, values = table.header[c], values_of(table, c)
    table.problems.raise_any()
    rows = table.select(np.flatnonzero(np.isfinite(values)).tolist())
    profile = dated(rows)
    rows.problems.raise_any()
    ages, values = sample_ages(profile, None, options)[0], values[np.isfinite(values)]
    order = np.argsort(ages)[: np.isfinite(ages).sum()]
    if len(order) < 2:
        raise PollenclimError(f"{table.source}: '{header}' needs values at two ages or more.")
    notes = *table.notes, *profile.notes, *profile.warnings
    name, unit = headers.without_unit(header).strip(), headers.unit(header)
    return Forcing(name, ages[order], values[order], unit, notes)
