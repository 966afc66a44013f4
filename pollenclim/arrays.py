"""Array types and dimension names, shared by every layer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Values = dict[str, Array]
Dims = tuple[str, ...]
Tensor = Any  # a PyTensor variable

CORE = "core"
AGE = "age"
TAXON = "taxon"
AXIS = "axis"
EPOCH = "epoch"
SITE = "site"  # a training lake
SAMPLE = "sample"  # a fossil sample
FOSSIL = "fossil"  # the same, for PyMC and ArviZ, which keep "sample" for their own draws
ASSEMBLAGE = "assemblage"  # the training lakes, then the fossil samples
LOCATION = "location"  # a distinct place among the training lakes
COEFFICIENT = "coefficient"
VARIABLE = "variable"
COMPONENT = "component"  # a mix of several variables, whose errors are unlike those of the others
DRAWS = ("chain", "draw")


def spaced(total: int, wanted: int) -> Array:
    """Return the numbers of some of `total` things, evenly spread."""
    return np.unique(np.linspace(0, total - 1, min(wanted, total)).astype(int))


def prefixed(group: str, values: Values) -> Values:
    """Put a group's name before those of its arrays, so that several groups can share a file."""
    return {f"{group}:{name}": array for name, array in values.items()}


def unprefixed(group: str, values: Values) -> Values:
    """Return the arrays of one such group."""
    mark = f"{group}:"
    return {name.removeprefix(mark): v for name, v in values.items() if name.startswith(mark)}


def stacked(rows: Sequence[dict[str, Any]]) -> Values:
    """Join rows that have the same names, along a new first axis."""
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}
