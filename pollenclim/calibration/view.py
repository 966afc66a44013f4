"""How the smooth models see an assemblage: in a few directions, for each group of sites.

A first fit of all taxa gives the covariance of their residuals, which stands for every gradient
other than climate. In its units, the directions are those in which the fitted curve moves most.
What a sample has in all other directions says only how odd it is, as under a Student-t.

Like the paper's prior optima, all this is fixed from the training set. Stored draws depend on it,
so a change here needs a calibrator with a new name.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from pollenclim.arrays import Array
from pollenclim.data.records import shares
from pollenclim.model.assemblages import Assemblages

_DEGREES = 6.0  # of freedom, of a sample's heavy-tailed scatter
_SHRINKAGE = 0.15  # of the covariance, towards its diagonal
_RIDGE = 0.3  # added to that diagonal, as a share of the mean variance
_GROUP_SHARE = 1 / 3  # of the sites, that each local group takes
_FEWEST_IN_GROUP = 40  # sites
_SITES_PER_CENTRE = 15  # at the least, which limits the number of groups
_ROUNDS = 30  # of the clustering that places the local groups


class Projection(NamedTuple):
    z: Array  # group by direction by sample
    spread: Array  # s², group by sample
    weight: Array  # each sample's likeness to each group, summing to 1


def roots(counts: Array) -> Array:
    """The cube root makes a gamma variable, as each share roughly is, nearly normal."""
    return np.cbrt(shares(counts))


class View:
    """`basis` holds the curves' basis at the lakes, and `along` at the climates that matter."""

    def __init__(
        self,
        lakes: Assemblages,
        basis: Array,
        along: Array,
        groups: int,
        sites: float,
        directions: int,
    ) -> None:
        z = roots(lakes.counts)
        self._centres = _centres(z, min(groups, max(len(z) // _SITES_PER_CENTRE, 1)))
        distance = cdist(self._centres, z, "sqeuclidean")
        self._softness = max(distance.min(axis=0).mean(), 1e-12)
        size = min(max(int(_GROUP_SHARE * len(z)), _FEWEST_IN_GROUP), len(z))
        edge = np.sort(distance)[:, [size - 1]] if len(distance) > 1 else np.inf
        share = shares(1.0 * (distance <= edge))
        self.weights, self.means = share * min(sites, len(z)), share @ z
        fits = [
            _fit(z - m, basis, w, along, directions)
            for m, w in zip(self.means, self.weights, strict=True)
        ]
        self.curves, self._whiteners, self.directions, self.back = map(
            np.array, zip(*fits, strict=True)
        )
        self._usual = (share * self._split(z)[1]).sum(axis=1, keepdims=True)
        # By the delta method, counting n grains gives a root z the variance 1 / (9 n z).
        counting = share @ np.where(z > 0, 1 / (9 * np.maximum(z, 1e-9)), 0.0)
        reach = np.square(self._whiteners @ self.directions).mean(axis=2)
        self._counting = (counting * reach).sum(axis=1, keepdims=True)
        self._grains = np.median(lakes.totals)

    def _split(self, z: Array) -> tuple[Array, Array]:
        """Return the coordinates in the directions, and the squared length in all others."""
        white = (z - self.means[:, None]) @ self._whiteners
        along = white @ self.directions
        return along.mT, (white**2).sum(axis=2) - (along**2).sum(axis=2)

    def seen(self, samples: Assemblages) -> Projection:
        along, rest = self._split(z := roots(samples.counts))
        odd = (_DEGREES + rest) / (_DEGREES + self._usual)
        spread = np.maximum(odd + self._counting * (1 / samples.totals - 1 / self._grains), odd / 2)
        likeness = softmax(-cdist(self._centres, z, "sqeuclidean") / self._softness, axis=0)
        return Projection(along, spread, likeness)


def _fit(
    z: Array, basis: Array, weight: Array, along: Array, count: int
) -> tuple[Array, Array, Array, Array]:
    """Return one group's curves, its whitener, its directions, and the way back from those."""
    curves = np.linalg.solve(
        basis.T * weight @ basis + np.eye(basis.shape[1]), basis.T * weight @ z
    )
    residual = z - basis @ curves
    covariance = residual.T * weight @ residual / weight.sum()
    diagonal = covariance.diagonal()
    covariance = (1 - _SHRINKAGE) * covariance + np.diag(
        _SHRINKAGE * diagonal + _RIDGE * diagonal.mean() + 1e-12
    )
    root = np.linalg.cholesky(covariance)
    whitener = np.linalg.inv(root).T
    directions = _signed(np.linalg.svd(along @ curves @ whitener, full_matrices=False)[2][:count])
    return curves, whitener, directions.T, directions @ root.T


def _signed(rows: Array) -> Array:
    """Make each row's largest entry positive, since libraries differ in the signs they give."""
    return rows * np.sign(np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1))


def kinds(z: Array, count: int) -> Array:
    """Return the number of each assemblage's kind, among up to `count` clusters."""
    return cdist(_centres(z, min(count, len(z) // 2)), z, "sqeuclidean").argmin(axis=0)


def _centres(z: Array, count: int) -> Array:
    """Return k-means centres. They start by halving the most varied group, so no seed is needed."""
    groups = [z]
    while len(groups) < count:
        widest = groups.pop(
            int(np.argmax([len(group) * group.var(axis=0).sum() for group in groups]))
        )
        axis = _signed(np.linalg.svd(widest - widest.mean(axis=0), full_matrices=False)[2][:1])[0]
        groups += np.array_split(widest[np.argsort(widest @ axis, kind="stable")], 2)
    centres = np.array([group.mean(axis=0) for group in groups if len(group)])
    nearest = np.full(len(z), -1)
    for _ in range(_ROUNDS):
        before, nearest = nearest, cdist(centres, z, "sqeuclidean").argmin(axis=0)
        if (nearest == before).all():
            break
        for k in np.unique(nearest):
            centres[k] = z[nearest == k].mean(axis=0)
    return centres
