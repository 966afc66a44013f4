"""What each column of a user's table was taken to be."""

from typing import NamedTuple

# Every role has this one name: in the reader, in flags, in files and on the page.
ROLES = (
    "taxon",
    "age",
    "age-bound",
    "age-error",
    "depth",
    "depth-bound",
    "count-size",
    "site",
    "core",
    "latitude",
    "longitude",
    "variable",
    "sum",
    "spike",
    "note",
)
DATING = ROLES[1:6]
STATED = "as you said"  # the reason for whatever the user has stated


class ColumnRole(NamedTuple):
    """One column, its role, and the evidence for that."""

    column: str  # its header, or "#3" for a third column that has none of its own
    role: str  # one of `ROLES`
    reason: str = STATED
    examples: tuple[str, ...] = ()  # its first cells
    unit: str = ""
    sure: bool = True  # or else the reader has asked about it
