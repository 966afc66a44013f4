"""PyMC's maps between a variable and its unconstrained value, in NumPy.

Step methods pass *values*: unconstrained arrays under the variables' own names.
"""

import math

import numpy as np
from scipy.special import expit, logit

from pollenclim.arrays import Array, Values
from pollenclim.model.problem import Problem

_POSITIVE = (
    "tolerance",
    "precision",
    "lake_error_sd",
    "smoothness",
    "partial_sill",
    "range",
    "volatility",
)


class Transforms:
    """The bounds of a problem's variables."""

    def __init__(self, problem: Problem) -> None:
        abundance = problem.spec.responses.abundance
        self._floor = dict.fromkeys(_POSITIVE, 0.0) | {"nugget": problem.nugget_floor}
        self._interval = {"abundance": (abundance.lower, abundance.upper), "local_share": (0, 1)}

    def natural(self, values: Values) -> Values:
        return {name: self._natural(name, value) for name, value in values.items()}

    def unconstrained(self, variables: Values) -> Values:
        return {name: np.asarray(self._free(name, value)) for name, value in variables.items()}

    def natural_scalar(self, name: str, value: float) -> float:
        if name in self._floor:
            return self._floor[name] + math.exp(value)
        return float(self._natural(name, np.asarray(value)))

    def log_jacobian(self, name: str, value: float) -> float:
        """Return the log derivative of a bounded scalar in its value, up to a constant."""
        return value if name in self._floor else -abs(value) - 2 * math.log1p(math.exp(-abs(value)))

    def _natural(self, name: str, value: Array) -> Array:
        if name in self._interval:
            lower, upper = self._interval[name]
            return lower + (upper - lower) * expit(value)
        return self._floor[name] + np.exp(value) if name in self._floor else value

    def _free(self, name: str, value: Array) -> Array:
        if name in self._interval:
            lower, upper = self._interval[name]
            return logit((value - lower) / (upper - lower))
        return np.log(value - self._floor[name]) if name in self._floor else value
