"""The conjugate draw of the taxon probabilities."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_softmax

from pollenclim.arrays import Values
from pollenclim.model.responses import kernel_arguments
from pollenclim.numerics.draws import concentration, draw_log_gamma
from pollenclim.sampling.steps.base import Stats, Step
from pollenclim.sampling.target import Target


class ProbabilityGibbs(Step):
    """p | y, λ is Dirichlet(y + λ). The model's weights are p times a Gamma(Σλ) total.

    The compound step's other updates integrate p out, so this one comes last.
    """

    name = "probability_gibbs"

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        return ("log_weight",) if target.problem.spec.counts.probabilities == "explicit" else ()

    def update(self, values: Values) -> tuple[Values, Stats]:
        target, problem, included = self.target, self.target.problem, self.target.problem.included
        draw = target.transforms.natural({name: values[name] for name in target.evidence.names})
        lakes = problem.dataset.training.climate
        if "site_error" in draw:
            lakes = lakes + draw["lake_error_sd"] * draw["site_error"]
        x = np.concatenate([lakes, target.apparent(values)])
        scores = draw.get("axis_score", np.zeros((0, len(x))))
        lam = concentration(*kernel_arguments(draw), x, scores, included)
        weight = draw_log_gamma(np.where(included, lam + problem.counts, 1.0), self.rng)
        log_p = log_softmax(np.where(included, weight, -np.inf), axis=1)
        total = draw_log_gamma(lam.sum(axis=1, keepdims=True), self.rng)
        return {"log_weight": np.where(included, log_p + total, weight)}, {}
