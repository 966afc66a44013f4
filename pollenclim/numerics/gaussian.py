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
    factor: Any  # of the precision: a `banded.Factor`, or one that is `_Bordered` or `_Stretched`

    def standardise(self, state: Array) -> Array:
        return self.factor.whiten(state - self.mean)

    def restore(self, standard: Array) -> Array:
        return self.mean + self.factor.colour(standard)

    def variance(self, observation: Observation) -> Array:
        """Return the variance of each sample's apparent climate."""
        if isinstance(self.factor, _Bordered):
            return self.factor.variance(observation)
        return observation.variance(self.factor.covariance())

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
    factor: Any = banded.factorise(band)
    if observation.lasting:
        factor = _bordered(factor, observation, surrogate.curvature, walk.biases)
    pull = log_kernel(walk, np.zeros(observation.size))[1] + observation.spread(surrogate.linear)
    return Gaussian(factor.solve(pull), factor)


class _Bordered(NamedTuple):
    """The factor of a precision [[B, E], [Eᵀ, F]], where B is a band and F is the biases' block.

    With G = B⁻¹ E and R Rᵀ = F − Eᵀ G, it is [[L, 0], [Gᵀ L, R]], where L is the factor of B.
    """

    base: banded.Factor
    gain: Array  # G
    root: Array  # R
    inverse: Array  # of R

    def _split(self, vector: Array) -> tuple[Array, Array]:
        return vector[: len(self.gain)], vector[len(self.gain) :]

    def solve(self, vector: Array) -> Array:
        head, tail = self._split(vector)
        bias = self.inverse @ (tail - head @ self.gain) @ self.inverse
        return np.concatenate([self.base.solve(head) - self.gain @ bias, bias])

    def whiten(self, vector: Array) -> Array:
        head, bias = self._split(vector)
        return np.concatenate([self.base.whiten(head + self.gain @ bias), bias @ self.root])

    def colour(self, noise: Array) -> Array:
        head, tail = self._split(noise)
        bias = tail @ self.inverse
        return np.concatenate([self.base.colour(head) - self.gain @ bias, bias])

    def momentum(self, noise: Array) -> Array:
        head, tail = self._split(noise)
        head = self.base.momentum(head)
        return np.concatenate([head, head @ self.gain + self.root @ tail])

    def log_determinant(self) -> float:
        return self.base.log_determinant() + float(np.log(self.root.diagonal()).sum())

    @property
    def _moves(self) -> Array:
        """How each of the biases' independent errors moves the state."""
        return self.inverse @ np.hstack([-self.gain.T, np.eye(len(self.root))])

    def variances(self) -> Array:
        return np.pad(self.base.variances(), (0, len(self.root))) + np.square(self._moves).sum(0)

    def variance(self, observation: Observation) -> Array:
        """Add, to the variance given the biases, what the biases' own uncertainty moves."""
        moved = sum(observation.read(move) ** 2 for move in self._moves)
        return observation.variance(self.base.covariance()) + moved


def _bordered(
    base: banded.Factor, observation: Observation, curvature: Array, prior: Array
) -> _Bordered:
    size = len(base.band)
    biases = np.arange(size, observation.size)
    pull = curvature * observation.bias_sd
    columns = np.transpose([observation.spread(pull * (observation.bias == b)) for b in biases])
    gain = np.transpose([base.solve(column) for column in columns[:size].T.copy()])
    root = np.linalg.cholesky(np.diag(prior) + columns[size:] - columns[:size].T @ gain)
    return _Bordered(base, gain, root, np.linalg.inv(root))


class _Stretched(NamedTuple):
    """The factor L S, where S stretches some orthonormal directions and leaves the rest."""

    base: banded.Factor | _Bordered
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
