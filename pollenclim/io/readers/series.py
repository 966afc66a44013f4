"""Reading an annual series."""

from pollenclim.arrays import Array
from pollenclim.errors import PollenclimError
from pollenclim.io.raw.options import Source, sheets_of
from pollenclim.io.readers.training import variable_column
from pollenclim.io.tables import headers
from pollenclim.io.tables.finding import find_table
from pollenclim.io.tables.vocabulary import usual_role


def read_series(source: Source, variable: str | None = None) -> tuple[Array, Array]:
    """Return the years CE and the values, which are NaN where missing."""
    table = find_table(sheets_of(source, "the series")[0], lambda cell: usual_role(cell) == "age")
    years = table.column("age")
    if years is None or headers.age_unit(table.header[years]) not in (None, "CE"):
        raise PollenclimError(f"{table.source} needs a column 'year', in years CE. Add one.")
    found = table.numbers(years, missing=()), table.numbers(variable_column(table, variable))
    table.problems.raise_any()
    return found
