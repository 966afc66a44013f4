"""The sparse matrix A that reads x + τ z at the fossil samples, from a state."""

from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array


class Observation(NamedTuple):
    """Sample r has its temperature x at `column[r]` of a state, and its lake's error z `gap` later.

    Where lakes have no errors, `gap` and `error_sd` are both 0.
    """

    column: Array
    gap: int
    size: int
    error_sd: float = 0.0

    def parts(self, state: Array) -> tuple[Array, Array]:
        """Return x and z."""
        return state[self.column], state[self.gap :][self.column]

    def read(self, state: Array) -> Array:
        """Return A state."""
        x, z = self.parts(state)
        return x + self.error_sd * z

    def spread(self, values: Array) -> Array:
        """Return Aᵀ values."""
        total: Array = np.bincount(self.column, values, self.size)
        if self.gap:
            total[self.gap :] += self.error_sd * total[: -self.gap]
        return total

    def add_to(self, band: Array, precision: Array) -> None:
        """Add Aᵀ diag(precision) A to a band."""
        total = np.bincount(self.column, precision, self.size)
        band[:, 0] += total
        if self.gap:
            band[:, self.gap] += self.error_sd * total
            band[self.gap :, 0] += self.error_sd**2 * total[: -self.gap]

    def variance(self, covariance: Array) -> Array:
        """Return the diagonal of A covariance Aᵀ, given the covariance's band."""
        of_x, of_z = self.parts(covariance[:, 0])
        return of_x + self.error_sd * (2 * covariance[self.column, self.gap] + self.error_sd * of_z)
