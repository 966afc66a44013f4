"""What each column of a user's table was taken to be."""

from typing import NamedTuple

# The roles that a user can state, in the order in which they are shown.
ROLES = (
    "taxon",
    "age",
    "age-bound",
    "age-error",
    "depth",
    "depth-bound",
    "count-size",
    "site",
    "latitude",
    "longitude",
    "sum",
    "spike",
    "note",
)


class ColumnRole(NamedTuple):
    """One column, its role, and the evidence for that."""

    column: str
    role: str  # one of `ROLES`, or "variable" for a training set's climate
    reason: str
    examples: tuple[str, ...] = ()  # its first cells
