"""The sparse matrix A that reads x + τ z at the fossil samples, from a state."""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array


class Observation(NamedTuple):
    """Sample r has its temperature x at `column[r]` of a state, and its lake's error `gap` later.

    Where lakes have no errors, `gap` and `error_sd` are both 0. Where a share ρ of the error's
    variance is `lasting`, the state ends with a bias for each lake, and

        z = √ρ · bias + √(1 − ρ) · the error that varies

    Any error that lakes have in common lies `common_gap` after x, and is read as a part of it.
    """

    column: Array
    gap: int
    size: int
    error_sd: float | Array = 0.0  # τ, for all samples or for each
    lasting: float = 0.0
    bias: Array = np.zeros(0, int)  # the place in the state of each sample's bias, if it has one
    common_gap: int = 0
    in_lake: Array = np.zeros(0)  # 1 for each sample that has the common error, and else 0

    @property
    def taps(self) -> list[tuple[int, float | Array]]:
        """How far after its x each sample reads the band, in order, and with what weight."""
        varying_sd = self.error_sd * math.sqrt(1 - self.lasting)
        later = (self.common_gap, self.in_lake), (self.gap, varying_sd)
        return [(0, 1.0), *(tap for tap in later if tap[0])]

    @property
    def bias_sd(self) -> Array:
        return np.full(len(self.column), self.error_sd * math.sqrt(self.lasting))

    def parts(self, state: Array) -> tuple[Array, Array]:
        """Return x and z."""
        x, z = state[self.column], state[self.gap :][self.column]
        if self.common_gap:
            x += self.in_lake * state[self.common_gap :][self.column]
        if self.lasting:
            z = math.sqrt(self.lasting) * state[self.bias] + math.sqrt(1 - self.lasting) * z
        return x, z

    def read(self, state: Array) -> Array:
        """Return A state."""
        x, z = self.parts(state)
        return x + self.error_sd * z

    def spread(self, values: Array) -> Array:
        """Return Aᵀ values."""
        total = np.zeros(self.size)
        for gap, weight in self.taps:
            total += np.bincount(self.column + gap, weight * values, self.size)
        if self.lasting:
            total += np.bincount(self.bias, self.bias_sd * values, self.size)
        return total

    def _pairs(self) -> list[tuple[Array, int, float | Array]]:
        """Return the rows and the diagonal in the band of each pair of taps, and its weight."""
        pairs = combinations_with_replacement(self.taps, 2)
        return [(self.column + a, b - a, v * w) for (a, v), (b, w) in pairs]

    def add_to(self, band: Array, precision: Array) -> None:
        """Add Aᵀ diag(precision) A to a band, which holds all of the state but the biases."""
        for rows, diagonal, weight in self._pairs():
            band[:, diagonal] += np.bincount(rows, weight * precision, len(band))

    def variance(self, covariance: Array) -> Array:
        """Return the diagonal of A covariance Aᵀ, given the band of all but the biases."""
        total = np.zeros(len(self.column))
        for rows, diagonal, weight in self._pairs():
            total += (2 if diagonal else 1) * weight * covariance[rows, diagonal]
        return total
