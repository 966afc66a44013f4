"""Where chains start when the posterior has several modes, as the paper's has on real data.

Short chains scout from starts far apart. Each is then taken to the top of its mode, whose mass
Laplace's method gives. The run's chains start from dispersed points in the mode of greatest mass.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array, Values

FINALISTS = 2  # scouts that run on for longer
_APART = 0.2  # the RMS gap between some core's histories in two modes, in training sds
_SURE = 1.5  # and in those histories' own sds


class Mode(NamedTuple):
    log_mass: float
    history: Array  # core by age
    sd: Array
    starts: tuple[Values, ...]  # for each chain, a point further out than a draw would be
    chosen: bool = False  # by the user, as where the chains start


def distinct(found: Sequence[Mode], training_sd: float) -> list[Mode]:
    """Merge the scouts that reached one mode, and put the greatest first."""
    modes: list[Mode] = []
    for mode in sorted(found, key=lambda mode: -mode.log_mass):
        if all(_apart(mode, kept, training_sd) for kept in modes):
            modes.append(mode)
    return modes


def with_chosen(modes: list[Mode], chosen: Mode, training_sd: float) -> list[Mode]:
    """Put a mode among those that the search found, in place of any that is the same."""
    others = [mode for mode in modes if _apart(mode, chosen, training_sd)]
    return sorted([*others, chosen._replace(chosen=True)], key=lambda mode: -mode.log_mass)


def started(modes: Sequence[Mode]) -> Mode:
    """Return the mode in which the chains start."""
    return next((mode for mode in modes if mode.chosen), modes[0])


def _apart(one: Mode, other: Mode, training_sd: float) -> bool:
    gap = one.history - other.history
    wide, sure = (
        np.sqrt(np.mean((gap / u) ** 2, axis=1)) for u in (training_sd, one.sd + other.sd)
    )
    return bool(((wide > _APART) & (sure > _SURE)).any())
