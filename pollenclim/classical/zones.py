"""Zones of a core by CONISS (Grimm 1987), and their number by the broken stick (Bennett 1996)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pollenclim.arrays import Array
from pollenclim.classical.analogues import root_shares


class Zones(NamedTuple):
    """The splits of a core, from the greatest to the least."""

    boundaries: Array  # the number of the first sample below each split
    gains: Array  # the share of the total sum of squares that each removes

    @property
    def broken_stick(self) -> Array:
        """The shares that they would remove by chance."""
        count = len(self.gains)
        return np.cumsum(1 / np.arange(count, 0, -1))[::-1] / max(count, 1)

    @property
    def significant(self) -> int:
        """The number of zones before a split first does no better than chance."""
        return 1 + int(np.append(self.gains > self.broken_stick, False).argmin())


def coniss(abundances: ArrayLike) -> Zones:
    """Join neighbouring samples so that the sum of squares of the root shares grows least.

    Examples
    --------
    >>> zones = coniss([[90, 10], [88, 12], [91, 9], [20, 80], [22, 78]])
    >>> zones.significant, int(zones.boundaries[0])
    (2, 3)
    """
    means = root_shares(abundances)
    sizes, firsts = np.ones(len(means)), np.arange(len(means))
    boundaries, costs = [], []
    while len(means) > 1:
        cost = np.square(np.diff(means, axis=0)).sum(axis=1) / (1 / sizes[:-1] + 1 / sizes[1:])
        k = int(cost.argmin())
        boundaries.append(firsts[k + 1])
        costs.append(cost[k])
        means[k] = np.average(means[k : k + 2], axis=0, weights=sizes[k : k + 2])
        sizes[k] += sizes[k + 1]
        left = np.arange(len(means)) != k + 1
        means, sizes, firsts = means[left], sizes[left], firsts[left]
    return Zones(np.array(boundaries[::-1], int), np.array(costs[::-1]) / max(sum(costs), 1e-300))
