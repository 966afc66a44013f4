"""Gaussian vectors whose precision is a band matrix.

A band is stored row by row: `band[i, d]` is the entry `d` places below diagonal entry `i`. Its
transpose is LAPACK's lower band storage, so nothing is copied.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64 as unsigned  # an index of this type needs no test for a negative value
from scipy.linalg import blas, lapack

from pollenclim.arrays import Array
from pollenclim.numerics.special import compiled, fma

_NARROW = 32  # below this width, plain loops are about three times as fast as LAPACK


class Factor(NamedTuple):
    """The Cholesky factor L of a precision L Lᵀ."""

    band: Array

    def solve(self, vector: Array) -> Array:
        """Return (L Lᵀ)⁻¹ vector."""
        if self.band.shape[1] <= _NARROW:
            return _solve(self.band, vector)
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

    def covariance(self) -> Array:
        """Return the band of (L Lᵀ)⁻¹, by Takahashi's recursion."""
        return _inverse_band(self.band)

    def variances(self) -> Array:
        """Return its diagonal."""
        return self.covariance()[:, 0]

    @property
    def _width(self) -> int:
        return self.band.shape[1] - 1


def factorise(band: Array) -> Factor:
    """Factorise a precision in place."""
    if band.shape[1] <= _NARROW:
        failed = _factorise(band)
    else:
        lower, failed = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        band = lower.T
    if failed:
        raise np.linalg.LinAlgError("the precision is not positive definite")
    return Factor(band)


@compiled
def _factorise(band: Array) -> bool:
    n, width = band.shape
    for i in range(n):
        if not band[i, 0] > 0:
            return True
        scale, reach = 1 / np.sqrt(band[i, 0]), min(width, n - i)
        for d in range(reach):
            band[i, d] *= scale
        for d in range(1, reach):
            entry = band[i, d]
            for k in range(reach - d):
                band[unsigned(i + d), k] -= entry * band[i, unsigned(d + k)]
    return False


@compiled
def _solve(factor: Array, vector: Array) -> Array:
    n, width = factor.shape
    out = np.empty(n)
    # The newest entry comes last in each sum, so that the next sum can start without it.
    for i in range(n):
        total = vector[i]
        for d in range(min(width - 1, i), 0, -1):
            total = fma(-factor[unsigned(i - d), unsigned(d)], out[unsigned(i - d)], total)
        out[i] = total * (1 / factor[i, 0])
    for i in range(n - 1, -1, -1):
        total = out[unsigned(i)]
        for d in range(min(width, n - i) - 1, 0, -1):
            total = fma(-factor[unsigned(i), unsigned(d)], out[unsigned(i + d)], total)
        out[unsigned(i)] = total * (1 / factor[unsigned(i), 0])
    return out


@compiled
def _inverse_band(factor: Array) -> Array:
    """Work upwards, keeping both sides of the band, so that each inner loop runs along a row."""
    n, width = factor.shape
    middle = width - 1
    both, row = np.zeros((n, middle + width)), np.empty(middle)
    for i in range(n - 1, -1, -1):
        reach, scale = min(middle, n - 1 - i), 1 / factor[i, 0]
        row[:] = 0.0
        for p in range(reach):
            entry, below = -scale * factor[i, p + 1], unsigned(i + p + 1)
            for q in range(reach):
                row[q] = fma(entry, both[below, unsigned(middle - p + q)], row[q])
        diagonal = scale
        for q in range(reach):
            both[i, width + q] = both[i + q + 1, middle - q - 1] = row[q]
            diagonal -= row[q] * factor[i, q + 1]
        both[i, middle] = scale * diagonal
    return both[:, middle:]


@compiled
def pin(band: Array, pinned: Array) -> None:
    """Cut the pinned entries loose, which leaves the precision of the others given them."""
    n, width = band.shape
    for i in range(n):
        for d in range(min(width, n - i)):
            if pinned[i] or pinned[i + d]:
                band[i, d] = 1.0 if d == 0 else 0.0
