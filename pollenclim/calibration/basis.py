"""Functions of climate whose sum, with standard normal weights, is a Gaussian process.

It is a Matérn 3/2 process, plus a line and a constant. Stored draws depend on these functions.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from pollenclim.arrays import Array
from pollenclim.lazy import stats
from pollenclim.numerics.spatial import matern

_SINES = 9  # that bend a curve of one variable
_HALF_WIDTH = 8.0  # of their domain, in standard deviations of the variable
_FURTHEST = 6.0  # standard deviations, beyond which a curve is flat
_LEVEL_SD = 2.0  # prior sd of a curve's level
_SLOPE_SD = 0.55  # prior sd of its slope, for one standard deviation
_KNOTS_PER_VARIABLE = 16  # with several variables
_KNOT_SPREAD = 1.3  # of those knots, over that of the sites


def even_normals(count: int, variables: int) -> Array:
    """Return standard normal points that are spread evenly, by Halton's sequence."""
    return ndtri(stats.qmc.Halton(variables, scramble=False).random(count + 1)[1:])


class Basis:
    """One variable has sines (Solin & Särkkä 2020), and several have kernels at knots."""

    def __init__(self, climate: Array, length: float) -> None:
        self.mean = climate.mean(axis=0)
        self.sd = climate.std(axis=0)
        self._length = length
        self.size = 1 + (count := len(self.mean)) + _SINES
        if count > 1:
            self._knots = _KNOT_SPREAD * even_normals(_KNOTS_PER_VARIABLE * count, count)
            self._whitener = np.linalg.inv(np.linalg.cholesky(self._kernel(self._knots, np))).T
            self.size += len(self._knots) - _SINES

    def __call__(self, x: Any, math: Any = np) -> Any:
        """Return point by function, of arrays or, with `math`, of tensors."""
        u = math.clip((x - self.mean) / self.sd, -_FURTHEST, _FURTHEST)
        bends = (
            self._kernel(u, math) @ self._whitener if len(self.mean) > 1 else self._sines(u, math)
        )
        return math.concatenate([0 * u[:, :1] + _LEVEL_SD, _SLOPE_SD * u, bends], axis=1)

    def _sines(self, u: Any, math: Any) -> Any:
        rate = np.arange(1, _SINES + 1) * np.pi / (2 * _HALF_WIDTH)
        decay = 3**0.5 / self._length
        height = np.sqrt(4 * decay**3 / _HALF_WIDTH) / (decay**2 + rate**2)
        return height * math.sin(rate * (u + _HALF_WIDTH))

    def _kernel(self, u: Any, math: Any) -> Any:
        distance = math.sqrt(((u[:, None, :] - self._knots) ** 2).sum(axis=2) + 1e-12)
        return matern(distance, self._length * len(self.mean) ** 0.5, math)

    def likely(self) -> Array:
        """Return the functions over the climates that a lake might have, weighted by the prior."""
        if (count := len(self.mean)) > 1:
            return self(self.mean + 1.5 * self.sd * even_normals(256, count))
        u = np.linspace(-4, 4, 41)[:, None]
        return self(self.mean + self.sd * u) * np.exp(-((u / 3) ** 2))
