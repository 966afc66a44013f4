"""The conjugate draw of the modern field's trend."""

from collections.abc import Sequence

import numpy as np

from pollenclim.arrays import Values
from pollenclim.sampling.steps.base import Stats, Step
from pollenclim.sampling.target import Target


class TrendGibbs(Step):
    """ω | x^m, ν is normal, with precision ξᵀ C⁻¹ ξ plus the prior's."""

    name = "trend_gibbs"

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        return ("trend",) if target.problem.covariance == "field" else ()

    def update(self, values: Values) -> tuple[Values, Stats]:
        design, observed, _ = self.target.whitened_field(values)
        mean, sd = self.target.problem.trend_prior
        precision = design.T @ design + np.diag(sd**-2)
        noise = np.linalg.cholesky(precision) @ self.rng.standard_normal(len(mean))
        return {"trend": np.linalg.solve(precision, design.T @ observed + mean / sd**2 + noise)}, {}
