"""Choosing the terrestrial pollen among the variables of a Neotoma or Tilia file."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import outside_sum, spelling
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.raw.options import Options
from pollenclim.io.tables.amounts import as_counts, kind_of, merged
from pollenclim.io.tables.table import Table
from pollenclim.io.tables.vocabulary import usual_role

# Trees and shrubs, upland herbs, palms, succulents and mangroves; then Tilia's older codes.
_TERRESTRIAL = ("trsh", "uphe", "palm", "succ", "mang", "a", "b")
_UNITS = (
    ("nisp", "count", "counts", "grains", ""),
    ("mni",),
    ("percent",),
)  # the first that a file has
_UNSORTED = ("vascular plants", "")
_MISPLACED = ("anachronic", "redeposited", "intrusive")


class Variable(NamedTuple):
    name: str
    group: str
    element: str
    units: str
    context: str = ""


def in_the_sum(
    variables: Sequence[Variable], source: str, options: Options, notes: list[str]
) -> list[Variable]:
    """Return those that are counted. In a file with no pollen, the commonest element is taken."""
    ignored = set(map(spelling, options.ignore))
    names = {spelling(variable.name) for variable in variables}
    options.statements.names_met |= {name for name in options.ignore if spelling(name) in names}
    wanted = [v for v in variables if spelling(v.name) not in ignored and v.group.lower() != "labo"]
    by_units = ([v for v in wanted if v.units.lower() in units] for units in _UNITS)
    counted = next(filter(None, by_units), [])
    elements = Counter(v.element.lower() for v in counted)
    element = (
        "pollen" if "pollen" in elements else max(elements, key=elements.__getitem__, default="")
    )
    terrestrial = [
        v for v in counted if v.element.lower() == element and v.context.lower() not in _MISPLACED
    ]
    grouped = element in ("pollen", "") and any(
        v.group.lower() in _TERRESTRIAL for v in terrestrial
    )
    kept = [v for v in terrestrial if _belongs(v, grouped)]
    if len(kept) < 2:
        raise PollenclimError(
            f"{source} has fewer than two taxa with counts (units NISP). Use a dataset of pollen "
            "or another assemblage."
        )
    chosen = set(kept)
    if others := [
        f"{v.name} ({v.group or v.element}, {v.units})".replace(", )", ")")
        for v in variables
        if v not in chosen
    ]:
        notes.append(
            f"{source}: kept the {element or 'counts'} in the sum; left out {listing(others)}."
        )
    return kept


def terrestrial(
    variables: Sequence[Variable],
    values: Callable[[int], Array],
    source: str,
    options: Options,
    notes: list[str],
) -> tuple[tuple[str, ...], Array]:
    """Return the taxa and counts. Only the `values` of variables in the sum are read."""
    chosen = set(in_the_sum(variables, source, options, notes))
    kept = [variable for variable in variables if variable in chosen]
    counts = np.nan_to_num(
        np.column_stack([values(k) for k, v in enumerate(variables) if v in chosen])
    )
    for sample, k in np.argwhere(~(counts >= 0) | (counts > 1e12))[:1]:
        raise PollenclimError(
            f"{source}, sample {sample + 1}, '{kept[k].name}': {counts[sample, k]:g} is not a "
            "count. Correct it."
        )
    if kept[0].units.lower() in ("percent", ""):
        amounts = kind_of(counts, np.ones(len(kept), dtype=bool), bool(kept[0].units))
        counts = as_counts(counts, amounts, source, options, notes)
    return merged([v.name for v in kept], counts, source, notes)


def from_table(
    table: Table, variables: dict[int, Variable], options: Options
) -> tuple[tuple[str, ...], Array]:
    """Do that for the variables in some columns of a table."""
    columns = list(variables)
    found = terrestrial(
        list(variables.values()),
        lambda k: table.numbers(columns[k], missing=("",)),
        table.source,
        options,
        table.notes,
    )
    table.problems.raise_any()
    return found


def _belongs(variable: Variable, grouped: bool) -> bool:
    if grouped and variable.group.lower() not in _UNSORTED:
        return variable.group.lower() in _TERRESTRIAL
    return usual_role(variable.name) == "taxon" and not outside_sum(variable.name)
