"""The modern analogue technique, with the squared chord distance (Overpeck et al. 1985)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pollenclim.arrays import Array

_CELLS = 2_000_000  # distances that are held at once
_NEAREST = 1e-9  # an identical sample gets a very large weight, not an infinite one


def root_shares(abundances: ArrayLike) -> Array:
    y = np.asarray(abundances, dtype=float)
    return np.sqrt(y / y.sum(axis=1, keepdims=True))


def squared_chord(a: Array, b: Array) -> Array:
    """Return the distances, from 0 to 2, between two sets of `root_shares`."""
    return np.maximum(2 - 2 * a @ b.T, 0.0)


def nearest_sites(samples: Array, sites: Array, k: int) -> tuple[Array, Array]:
    """Return each sample's k nearest sites in order, and their distances, a batch at a time."""
    found = []
    for batch in np.array_split(samples, len(samples) * len(sites) // _CELLS + 1):
        distance = squared_chord(batch, sites)
        nearest = np.argpartition(distance, min(k, len(sites)) - 1, axis=1)[:, :k]
        near = np.take_along_axis(distance, nearest, axis=1)
        order = np.argsort(near, axis=1, kind="stable")
        found.append([np.take_along_axis(v, order, axis=1) for v in (nearest, near)])
    return np.vstack([part[0] for part in found]), np.vstack([part[1] for part in found])


def mean_of_nearest(
    climate: Array, distance: Array, copies: Array, k: int, weighted: bool
) -> Array:
    """Average the first k of each row's sites, where each stands as many times as its `copies`."""
    taken = np.diff(np.minimum(copies.cumsum(axis=1), k), axis=1, prepend=0) + 1e-300
    return np.average(
        climate, axis=1, weights=taken / np.maximum(distance, _NEAREST) if weighted else taken
    )


@dataclass(frozen=True, eq=False)
class Analogues:
    """Predicts the mean climate of the k most similar training sites."""

    training: Array
    climate: Array
    k: int
    weighted: bool

    def predict(self, abundances: ArrayLike) -> Array:
        site, distance = nearest_sites(root_shares(abundances), self.training, self.k)
        return mean_of_nearest(
            self.climate[site], distance, np.ones(site.shape), self.k, self.weighted
        )


def fit_mat(
    abundances: ArrayLike, climate: ArrayLike, k: int = 5, *, weighted: bool = False
) -> Analogues:
    """Prepare modern analogues. `weighted` weights them by inverse distance."""
    return Analogues(root_shares(abundances), np.asarray(climate, dtype=float), k, weighted)
