"""Choosing the terrestrial pollen among the variables of a Neotoma or Tilia file."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import outside_sum
from pollenclim.errors import PollenclimError, listing
from pollenclim.io import headers
from pollenclim.io.counts import as_counts, merged
from pollenclim.io.options import Options

_TERRESTRIAL = ("trsh", "uphe")
_UNSORTED = ("vascular plants", "")
_MISPLACED = ("anachronic", "redeposited", "intrusive")


class Variable(NamedTuple):
    name: str
    group: str
    element: str
    units: str
    context: str = ""


def terrestrial(
    variables: Mapping[Variable, Array], source: str, options: Options, notes: list[str]
) -> tuple[tuple[str, ...], Array]:
    """Return the taxa and counts. In a file with no pollen, the commonest element is taken."""
    counted = [v for v in variables if v.units.lower() in ("nisp", "mni", "")]
    counted = counted or [v for v in variables if v.units.lower() == "percent"]
    elements = Counter(v.element.lower() for v in counted if v.group.lower() != "labo")
    element = (
        "pollen" if "pollen" in elements else max(elements, key=elements.__getitem__, default="")
    )
    kept = [v for v in counted if v.element.lower() == element and _belongs(v, element)]
    if len(kept) < 2:
        raise PollenclimError(
            f"{source} has fewer than two taxa with counts (units NISP). Use a dataset of pollen "
            "or another assemblage."
        )
    counts = np.nan_to_num(np.column_stack([variables[v] for v in kept]))
    for sample, k in np.argwhere(~(counts >= 0) | (counts > 1e12))[:1]:
        raise PollenclimError(
            f"{source}, sample {sample + 1}, '{kept[k].name}': {counts[sample, k]:g} is not a "
            "count. Correct it."
        )
    if others := [f"{v.name} ({v.group or v.element})" for v in variables if v not in set(kept)]:
        notes.append(
            f"{source}: kept the {element or 'counts'} in the sum; left out {listing(others)}."
        )
    if kept[0].units.lower() in ("percent", ""):
        counts = as_counts(counts, source, options, notes, (bool(kept[0].units), None))
    return merged([v.name for v in kept], counts, source, notes)


def _belongs(variable: Variable, element: str) -> bool:
    group = variable.group.lower()
    if variable.context.lower() in _MISPLACED or group == "labo":
        return False
    if element != "pollen" or group in _UNSORTED:
        return headers.role(variable.name) == "taxon" and not outside_sum(variable.name)
    return group in _TERRESTRIAL
