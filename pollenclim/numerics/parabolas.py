"""Gaussian likelihoods of climate, whose integrals have closed forms."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pollenclim.arrays import Array


class Parabolas(NamedTuple):
    """Sample i has the log-likelihood height_i − (x − centre_i)² / (2 variance_i)."""

    centre: Array
    variance: Array
    height: Array

    @classmethod
    def of_mass(
        cls, centre: Array, variance: Array, mean: float, sd: float, log_mass: Array | float = 0.0
    ) -> "Parabolas":
        """Return those whose likelihoods have this mass under the prior N(mean, sd²)."""
        twice = (centre - mean) ** 2 / (variance + sd**2) + np.log1p(sd**2 / variance)
        return cls(centre, variance, log_mass + twice / 2)

    def at(self, x: Array) -> tuple[Array, Array]:
        """Return the value and slope of each at its own x."""
        slope = (self.centre - x) / self.variance
        return self.height - slope**2 * self.variance / 2, slope

    def log_integrals(
        self, start: Array, moved: sparse.csr_array, mean: Array, precision: Array
    ) -> Array:
        """Return what `lines.log_integrals` does. Each line moves its own sample at the rate 1."""

        def log_integral(pull: Array, firmness: Array) -> Array:
            total = precision + firmness
            return ((precision * mean + pull) ** 2 / total - np.log(total)) / 2

        value, slope = self.at(start)
        pull, firmness = moved @ slope, moved.power(2) @ (1 / self.variance)
        others = log_integral(pull - slope, np.maximum(firmness - 1 / self.variance, 0))
        return value + log_integral(pull, firmness) - others
