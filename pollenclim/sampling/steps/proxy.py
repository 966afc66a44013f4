"""A cut with added terms: the cut's posterior is the prior that they update.

So the fossils still do not choose among the calibration's draws, and another proxy may. A chain of
the plain cut runs alongside and proposes its draws. Each is first carried to where the added terms
would put it, so that a strong term does not lower the rate of acceptance.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pollenclim.arrays import Values
from pollenclim.numerics.gaussian import Gaussian, approximate
from pollenclim.sampling.steps.base import Shapes, Stats, Step, steps_of, transition
from pollenclim.sampling.steps.cut import Cut
from pollenclim.sampling.steps.order import AFTER_THE_CUT
from pollenclim.sampling.target import Target

_PROPOSALS = 4  # from the plain cut, in each iteration


class ExtendedCut(Step):
    name, knows_additions = "extended_cut", True
    stats_dtypes_shapes: ClassVar[Shapes] = {"cut_acceptance": (np.float64, [])}

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        if not (target.additions and target.cut_sizes):
            return ()
        return [*target.cut_sizes, *target.parameters]

    @cached_property
    def _plain(self) -> list[Step]:
        context = self.context._replace(target=Target(self.target.posterior))
        return steps_of(context, (Cut, *AFTER_THE_CUT))

    def update(self, values: Values) -> tuple[Values, Stats]:
        target, plain, taken = self.target, self._plain[0].target, 0
        memory: dict[str, Any] = self.memory
        if plain.memory is not memory.setdefault("plain", {"cut": {"shuffled": True}}):
            plain.restore(memory["plain"])
        before, after = self._gaussians(values)
        weight = self._log_weight(self._carried(values, after, before), values, before, after)
        for _ in range(_PROPOSALS):
            last = memory.get("proposed", values)
            memory["proposed"] = proposed = transition(self._plain, last, self.rng, self.tune)[0]
            before, after = self._gaussians(proposed)
            moved = self._carried(proposed, before, after)
            new = self._log_weight(proposed, moved, before, after)
            if new - weight > -self.rng.standard_exponential():
                values, weight, taken = moved, new, taken + 1
        target.forget("gaussian")
        return values, {"cut_acceptance": taken / _PROPOSALS}

    def _gaussians(self, values: Values) -> tuple[Gaussian, Gaussian]:
        target = self.target
        return approximate(target.walk(values), target.surrogate(values)), target.gaussian(values)

    def _carried(self, values: Values, start: Gaussian, end: Gaussian) -> Values:
        process = self.target.process
        return values | process.state_values(end.restore(start.standardise(process.state(values))))

    def _log_weight(self, plain: Values, moved: Values, before: Gaussian, after: Gaussian) -> float:
        """The two densities share their normaliser, which is the one thing that is not known."""
        gain = self.target.log_posterior(moved) - self._plain[0].target.log_posterior(plain)
        return gain + before.factor.log_determinant() - after.factor.log_determinant()
