"""The sparse matrix A that reads a state at the fossil samples."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pollenclim.arrays import Array
from pollenclim.numerics.special import compiled


class Observation(NamedTuple):
    """Row r of A has `weight[r]` in the columns `column[r]`, of `size` in all."""

    column: Array
    weight: Array
    size: int

    def read(self, state: Array) -> Array:
        """Return A state."""
        return _read(self.column, self.weight, state)

    def spread(self, values: Array) -> Array:
        """Return Aᵀ values."""
        return _spread(self.column, self.weight, values, self.size)

    def plus(self, other: "Observation", factor: float) -> "Observation":
        """Return A + factor × other."""
        column = np.hstack([self.column, other.column])
        return Observation(column, np.hstack([self.weight, factor * other.weight]), self.size)

    def matrix(self) -> sparse.csr_array:
        rows, width = self.column.shape
        entries = self.weight.flatten(), self.column.flatten(), width * np.arange(rows + 1)
        return sparse.csr_array(entries, shape=(rows, self.size))


@compiled
def _read(column: Array, weight: Array, state: Array) -> Array:
    out = np.zeros(len(column))
    for r in range(len(column)):
        for p in range(column.shape[1]):
            out[r] += weight[r, p] * state[column[r, p]]
    return out


@compiled
def _spread(column: Array, weight: Array, values: Array, size: int) -> Array:
    out = np.zeros(size)
    for r in range(len(column)):
        for p in range(column.shape[1]):
            out[column[r, p]] += weight[r, p] * values[r]
    return out
