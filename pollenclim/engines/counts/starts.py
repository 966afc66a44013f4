"""Starting the chains from a history that the user gives."""

from collections.abc import Sequence

import numpy as np

from pollenclim.arrays import Array
from pollenclim.engines.parts import Part
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.raw.options import Source, sheets_of
from pollenclim.io.tables import headers
from pollenclim.io.tables.finding import find_table
from pollenclim.io.tables.vocabulary import usual_role
from pollenclim.study import Study


def starting_histories(source: Source | None, study: Study, parts: Sequence[Part]) -> list[Array]:
    """Return each part's history by core and age, on the model's scale, from a table of them."""
    if source is None:
        return []
    table = find_table(sheets_of(source, "the start")[0], lambda cell: usual_role(cell) == "age")
    words = list(map(headers.words, table.header))
    value = next((name for name in ("temperature", "mean") if name in words), None)
    if value is None or not {"core", "age"} <= {*words}:
        raise PollenclimError(
            f"{table.source} needs the columns core, age and temperature. A run's "
            "reconstruction.csv serves, and so do the rows of one mode from its modes.csv."
        )
    cores = np.array(table.texts(words.index("core")))
    ages, values = (table.numbers(words.index(name), missing=()) for name in ("age", value))
    table.problems.raise_any()
    if missing := [name for name in study.dataset.names if name not in cores]:
        raise PollenclimError(f"{table.source} has no history of {listing(missing)}. Add one.")
    values, histories = study.frame.components(values[:, None])[:, 0], []
    for part in parts:
        rows = [np.flatnonzero(cores == name) for name in part.study.dataset.names]
        rows = [some[np.argsort(ages[some], kind="stable")] for some in rows]
        histories.append(np.array([np.interp(part.process.ages, ages[r], values[r]) for r in rows]))
    return histories
