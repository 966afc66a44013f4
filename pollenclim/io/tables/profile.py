"""A core's file as it stands."""

from dataclasses import dataclass, field

import numpy as np

from pollenclim.arrays import Array

_SDS_IN_95_PERCENT = 3.92


@dataclass
class AgeModel:
    """One chronology, in the file's own unit. `label` is whatever names that unit."""

    name: str
    label: str
    ages: Array
    sd: Array | None = None
    default: bool = False
    other_label: str = ""  # where a file names the unit twice


@dataclass
class Profile:
    """Counts down a core, with depths in cm where the file gives a unit, and its chronologies."""

    source: str
    taxa: tuple[str, ...]
    counts: Array
    depths: Array | None
    age_models: list[AgeModel]
    name: str | None = None
    place: Array | None = None
    modern: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    elevation: float | None = None
    credit: str = ""
    could_be_ages: list[str] = field(default_factory=list)  # among those that were left out


def sd_of_bounds(younger: Array, older: Array) -> Array | None:
    """Return the standard deviation of normal errors with these 95% bounds, if there are any."""
    sd = np.abs(older - younger) / _SDS_IN_95_PERCENT
    return sd if np.isfinite(sd).any() else None
