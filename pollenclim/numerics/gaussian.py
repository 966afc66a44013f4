"""The posterior of a walk's state under Gaussian readings, and under a few dense terms more."""

from typing import Any, NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.numerics import banded
from pollenclim.numerics.observation import Observation
from pollenclim.numerics.walk import log_kernel, precision_band


class Surrogate(NamedTuple):
    """The likelihood as exp(linear · a − curvature · a² / 2), where a = observation × state."""

    observation: Observation
    linear: Array
    curvature: Array


class Gaussian(NamedTuple):
    mean: Array
    factor: Any  # of the precision: a `banded.Factor`, or one that is `_Stretched`

    def standardise(self, state: Array) -> Array:
        return self.factor.whiten(state - self.mean)

    def restore(self, standard: Array) -> Array:
        return self.mean + self.factor.colour(standard)

    def tilted(self, linear: Array, rows: Array) -> "Gaussian":
        """Multiply the density by exp(linear · x − |rows x|² / 2)."""
        base = self.factor
        white = np.reshape([base.whiten(base.solve(row)) for row in rows], rows.shape)
        _, size, directions = np.linalg.svd(white, full_matrices=False)
        factor = _Stretched(base, directions, np.sqrt(1 + size**2))
        return Gaussian(self.mean + factor.solve(linear - rows @ self.mean @ rows), factor)


def approximate(walk: Any, surrogate: Surrogate) -> Gaussian:
    """Combine the prior with the surrogate."""
    observation, band = surrogate.observation, precision_band(walk)
    observation.add_to(band, surrogate.curvature)
    factor = banded.factorise(band)
    pull = log_kernel(walk, np.zeros(len(band)))[1] + observation.spread(surrogate.linear)
    return Gaussian(factor.solve(pull), factor)


class _Stretched(NamedTuple):
    """The factor L S, where S stretches some orthonormal directions and leaves the rest."""

    base: banded.Factor
    directions: Array
    stretch: Array

    def _times(self, vector: Array, power: int) -> Array:
        return vector + (self.stretch**power - 1) * (self.directions @ vector) @ self.directions

    def solve(self, vector: Array) -> Array:
        return self.base.colour(self._times(self.base.whiten(self.base.solve(vector)), -2))

    def whiten(self, vector: Array) -> Array:
        return self._times(self.base.whiten(vector), 1)

    def colour(self, noise: Array) -> Array:
        return self.base.colour(self._times(noise, -1))

    def momentum(self, noise: Array) -> Array:
        return self.base.momentum(self._times(noise, 1))

    def log_determinant(self) -> float:
        return self.base.log_determinant() + float(np.log(self.stretch).sum())
