"""The cut: taking the next calibration draw and age model, without asking the fossils.

The rest of the chain must then settle before a draw is kept. Carrying the temperatures from the
old Gaussian approximation to the new one does most of that at once, and the Metropolis and NUTS
steps that follow finish it.
"""

from collections.abc import Sequence

import numpy as np

from pollenclim.arrays import Values
from pollenclim.sampling.steps.base import Stats, Step
from pollenclim.sampling.target import Target


class Cut(Step):
    """Visit the draws in order, so that each chain takes a different stretch of them."""

    name = "cut"

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        plain = target.cut_sizes and not target.additions
        return (*target.cut_sizes, *target.process.parameters) if plain else ()

    def _resumed(self, values: Values, changes: Values) -> Values:
        """Members differ far more than draws do, so each carries on from where it last was."""
        memory, (old, new) = (
            self.target.memory,
            map(self.target.posterior.member, (values, changes)),
        )
        if old == new:
            return {}
        unneeded = self.target.state_names if self.target.exact else ()
        memory[f"member {old}"] = {name: v for name, v in values.items() if name not in unneeded}
        return memory.get(f"member {new}", {})

    def update(self, values: Values) -> tuple[Values, Stats]:
        target, changes = self.target, {}
        # pm.sample starts every chain at one value, so the first move is to a random one.
        in_order = (self.iteration or "placed" in self.memory) and "shuffled" not in self.memory
        for name, size in target.cut_sizes.items():
            move = 1 if in_order else self.rng.integers(size)
            changes[name] = np.asarray((values[name] + move) % size)
        values = values | (resumed := self._resumed(values, changes))
        changes = resumed | changes
        if target.exact:
            return changes, {}  # the temperatures are about to be drawn afresh
        standard = target.gaussian(values).standardise(target.state(values))
        state = target.gaussian(values | changes).restore(standard)
        return changes | target.process.state_values(state), {}
