"""The modern analogue technique, with the squared chord distance (Overpeck et al. 1985)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pollenclim.arrays import Array

_NEAREST = 1e-9  # an identical sample gets a very large weight, not an infinite one


def root_shares(abundances: ArrayLike) -> Array:
    y = np.asarray(abundances, dtype=float)
    return np.sqrt(y / y.sum(axis=1, keepdims=True))


def squared_chord(a: Array, b: Array) -> Array:
    """Return the distances, from 0 to 2, between two sets of `root_shares`."""
    return np.maximum(2 - 2 * a @ b.T, 0.0)


def mean_of_nearest(distance: Array, climate: Array, k: int, weighted: bool) -> Array:
    k = min(k, len(climate))
    nearest = np.argpartition(distance, k - 1, axis=1)[:, :k]
    near = np.maximum(np.take_along_axis(distance, nearest, axis=1), _NEAREST)
    return np.average(climate[nearest], axis=1, weights=1 / near if weighted else None)


@dataclass(frozen=True, eq=False)
class Analogues:
    """Predicts the mean climate of the k most similar training sites."""

    training: Array
    climate: Array
    k: int
    weighted: bool

    def predict(self, abundances: ArrayLike) -> Array:
        distance = squared_chord(root_shares(abundances), self.training)
        return mean_of_nearest(distance, self.climate, self.k, self.weighted)


def fit_mat(
    abundances: ArrayLike, climate: ArrayLike, k: int = 5, *, weighted: bool = False
) -> Analogues:
    """Prepare modern analogues. `weighted` weights them by inverse distance."""
    return Analogues(root_shares(abundances), np.asarray(climate, dtype=float), k, weighted)
