"""The sparse matrix A that reads x + τ z at the fossil samples, from a state."""

import math
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array


class Observation(NamedTuple):
    """Sample r has its temperature x at `column[r]` of a state, and its lake's error `gap` later.

    Where lakes have no errors, `gap` and `error_sd` are both 0. Where a share ρ of the error's
    variance is `lasting`, the state ends with a bias for each lake, and

        z = √ρ · bias + √(1 − ρ) · the error that varies
    """

    column: Array
    gap: int
    size: int
    error_sd: float | Array = 0.0  # τ, for all samples or for each
    lasting: float = 0.0
    bias: Array = np.zeros(0, int)  # the place in the state of each sample's bias, if it has one

    @property
    def _varying_sd(self) -> float | Array:
        return self.error_sd * math.sqrt(1 - self.lasting)

    @property
    def bias_sd(self) -> Array:
        return np.full(len(self.column), self.error_sd * math.sqrt(self.lasting))

    def parts(self, state: Array) -> tuple[Array, Array]:
        """Return x and z."""
        x, z = state[self.column], state[self.gap :][self.column]
        if self.lasting:
            z = math.sqrt(self.lasting) * state[self.bias] + math.sqrt(1 - self.lasting) * z
        return x, z

    def read(self, state: Array) -> Array:
        """Return A state."""
        x, z = self.parts(state)
        return x + self.error_sd * z

    def spread(self, values: Array) -> Array:
        """Return Aᵀ values."""
        total: Array = np.bincount(self.column, values, self.size)
        if self.gap:
            total += np.bincount(self.column + self.gap, self._varying_sd * values, self.size)
        if self.lasting:
            total += np.bincount(self.bias, self.bias_sd * values, self.size)
        return total

    def add_to(self, band: Array, precision: Array) -> None:
        """Add Aᵀ diag(precision) A to a band, which holds all of the state but the biases."""
        band[:, 0] += np.bincount(self.column, precision, len(band))
        if self.gap:
            sd = self._varying_sd
            band[:, self.gap] += np.bincount(self.column, sd * precision, len(band))
            band[:, 0] += np.bincount(self.column + self.gap, sd**2 * precision, len(band))

    def variance(self, covariance: Array) -> Array:
        """Return the diagonal of A covariance Aᵀ, given the band of all but the biases."""
        of_x, of_z = covariance[self.column, 0], covariance[self.column + self.gap, 0]
        sd = self._varying_sd
        return of_x + sd * (2 * covariance[self.column, self.gap] + sd * of_z)
