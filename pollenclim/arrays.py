"""Array types and dimension names, shared by every layer."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Values = dict[str, Array]

CORE = "core"
AGE = "age"
TAXON = "taxon"
AXIS = "axis"
EPOCH = "epoch"
SITE = "site"  # a training lake
SAMPLE = "sample"  # a fossil sample
ASSEMBLAGE = "assemblage"  # the training lakes, then the fossil samples
LOCATION = "location"  # a distinct place among the training lakes
COEFFICIENT = "coefficient"
DRAWS = ("chain", "draw")
