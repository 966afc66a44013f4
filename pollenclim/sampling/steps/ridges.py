"""Metropolis along the ridges of a calibration with normalised responses."""

from collections.abc import Sequence

import numpy as np

from pollenclim.arrays import Values
from pollenclim.numerics import ridges
from pollenclim.sampling.evidence import CountEvidence
from pollenclim.sampling.steps.base import Stats, Step
from pollenclim.sampling.target import Target

_VISITS = 3
_ACCEPTANCE = 0.44
_FIRST_SCALE = 0.1


class RidgeMetropolis(Step):
    """Moves that change the responses' parameters and leave every λ as it is."""

    name = "ridge_metropolis"

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        problem = target.problem
        plain = problem.spec.responses.normalised and not (target.cores or problem.joint_error)
        return target.evidence.names if plain else ()

    def update(self, values: Values) -> tuple[Values, Stats]:
        evidence = self.target.evidence
        assert isinstance(evidence, CountEvidence)
        count = ridges.ridge_count(evidence.prior.axes)
        scale = self.memory.setdefault("scale", np.full(count, _FIRST_SCALE))
        chosen = self.rng.integers(count, size=_VISITS * count)
        moves = scale[chosen] * self.rng.standard_normal(len(chosen))
        threshold = -self.rng.standard_exponential(len(chosen))
        start = evidence.pack(values)
        vector, accepted = ridges.sweep(start, evidence.prior, chosen, moves, threshold)
        if self.tune:
            surplus = np.bincount(chosen, accepted - _ACCEPTANCE, count)
            self.memory["scale"] = scale * np.exp(surplus / (self.iteration + 10))
        return evidence.unpack(vector), {}
