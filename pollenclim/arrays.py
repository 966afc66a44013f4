"""Array types and dimension names, shared by every layer."""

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
