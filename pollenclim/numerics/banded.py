"""Gaussian vectors whose precision is a band matrix.

A band is stored row by row: `band[i, d]` is the entry `d` places below diagonal entry `i`. Its
transpose is LAPACK's lower band storage, so nothing is copied.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from pollenclim.arrays import Array
from pollenclim.numerics.special import compiled


class Factor(NamedTuple):
    """The Cholesky factor L of a precision L Lᵀ."""

    band: Array

    def solve(self, vector: Array) -> Array:
        """Return (L Lᵀ)⁻¹ vector, for one vector or for columns."""
        return lapack.dpbtrs(self.band.T, vector, lower=1)[0]

    def whiten(self, vector: Array) -> Array:
        """Return Lᵀ vector."""
        return blas.dtbmv(self._width, self.band.T, vector, lower=1, trans=1)

    def colour(self, noise: Array) -> Array:
        """Return L⁻ᵀ noise, whose covariance is the inverse of the precision."""
        return blas.dtbsv(self._width, self.band.T, noise, lower=1, trans=1)

    def momentum(self, noise: Array) -> Array:
        """Return L noise, whose covariance is the precision."""
        return blas.dtbmv(self._width, self.band.T, noise, lower=1)

    def log_determinant(self) -> float:
        """Return log |L|."""
        return float(np.log(self.band[:, 0]).sum())

    @property
    def _width(self) -> int:
        return self.band.shape[1] - 1


def factorise(band: Array) -> Factor:
    """Factorise a precision in place."""
    lower, failed = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
    if failed:
        raise np.linalg.LinAlgError("the precision is not positive definite")
    return Factor(lower.T)


@compiled
def add_observations(band: Array, index: Array, weight: Array, precision: Array) -> None:
    """Add Aᵀ diag(precision) A, where row r of A has `weight[r]` in the columns `index[r]`."""
    for r in range(len(index)):
        for p in range(index.shape[1]):
            for q in range(index.shape[1]):
                d = index[r, q] - index[r, p]
                if d >= 0:
                    band[index[r, p], d] += precision[r] * weight[r, p] * weight[r, q]


@compiled
def _dot(a: Array, b: Array) -> float:
    """Sum products over the length of `a`, in four chains that a processor can overlap."""
    s0 = s1 = s2 = s3 = 0.0
    for d in range(0, len(a) - 3, 4):
        s0, s1 = s0 + a[d] * b[d], s1 + a[d + 1] * b[d + 1]
        s2, s3 = s2 + a[d + 2] * b[d + 2], s3 + a[d + 3] * b[d + 3]
    for d in range(len(a) - len(a) % 4, len(a)):
        s0 += a[d] * b[d]
    return s0 + s1 + s2 + s3


@compiled
def observed_variance(factor: Array, index: Array, weight: Array) -> Array:
    """Return the diagonal of A (L Lᵀ)⁻¹ Aᵀ, by Takahashi's recursion within the band."""
    n, width = factor.shape
    inverse = np.zeros((n, width))
    for i in range(n - 1, -1, -1):
        reach = min(width, n - i)
        row = inverse[i]
        for p in range(1, reach):
            below, entry = inverse[i + p, 1:], factor[i, p]
            later, target = factor[i, p + 1 : reach], row[p + 1 : reach]
            for d in range(len(later)):
                target[d] += below[d] * entry
            row[p] += inverse[i + p, 0] * entry + _dot(later, below)
        diagonal = 1 / factor[i, 0]
        for p in range(1, reach):
            row[p] /= -factor[i, 0]
            diagonal -= row[p] * factor[i, p]
        row[0] = diagonal / factor[i, 0]
    variance = np.zeros(len(index))
    for r in range(len(index)):
        for p in range(index.shape[1]):
            for q in range(index.shape[1]):
                a, b = index[r, p], index[r, q]
                variance[r] += weight[r, p] * weight[r, q] * inverse[min(a, b), abs(a - b)]
    return variance


@compiled
def pin(band: Array, pinned: Array) -> None:
    """Cut the pinned entries loose, which leaves the precision of the others given them."""
    n, width = band.shape
    for i in range(n):
        for d in range(min(width, n - i)):
            if pinned[i] or pinned[i + d]:
                band[i, d] = 1.0 if d == 0 else 0.0
