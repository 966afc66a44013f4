"""The conjugate draw of each epoch's volatility, which gives the walk its heavy tails."""

from collections.abc import Sequence

import numpy as np

from pollenclim.arrays import Values
from pollenclim.sampling.steps.base import Stats, Step
from pollenclim.sampling.target import Target

_SETTLING_ROUNDS = 30


class VolatilityGibbs(Step):
    """An inverse-gamma factor on the variance of Gaussian steps is inverse-gamma given them."""

    name = "volatility_gibbs"

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        heavy = target.cores and target.problem.spec.time.heavy_tails
        return ("volatility", *target.state_names) if heavy else ()

    def update(self, values: Values) -> tuple[Values, Stats]:
        changes = self._volatility(values)
        # In a cut they must settle, and with Gaussian curves a round is cheap.
        rounds = round(_SETTLING_ROUNDS * self.target.problem.spec.responses.settling)
        for _ in range(rounds if self.target.problem.is_gaussian else 0):
            changes |= self.target.draw_state(values | changes, self.rng)
            changes |= self._volatility(values | changes)
        return changes, {}

    def _volatility(self, values: Values) -> Values:
        problem = self.target.problem
        epoch, half = problem.epochs[1], problem.spec.time.tail_degrees / 2
        calm = self.target.walk(values | {"volatility": 0 * values["volatility"]})
        steps = np.diff(values["temperature"], axis=1)
        squares = calm.weight * (steps * (calm.step @ steps)).sum(axis=0)
        shape = half + 0.5 * len(steps) * np.bincount(epoch)
        scale = half + 0.5 * np.bincount(epoch, squares)
        return {"volatility": np.log(scale / self.rng.standard_gamma(shape))}
