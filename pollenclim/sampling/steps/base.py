"""What the step methods share: PyMC's protocol, and respect for what users add to a model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, StepMethodState

from pollenclim.arrays import Values
from pollenclim.sampling.target import Target

Stats = dict[str, float]
Shapes = dict[str, tuple[type, list[int]]]


@dataclass(frozen=True)
class Context:
    """One posterior within a model, as its steps see it."""

    model: pm.Model
    target: Target
    point_names: dict[str, str]  # a variable's name here, and its value's name in a PyMC point
    adapt: int  # iterations over which tuning is planned
    additions: Callable[[Values], float] | None = None  # log density of what users added

    def values(self, point: Values) -> Values:
        return {name: np.asarray(point[key]) for name, key in self.point_names.items()}

    def point(self, values: Values) -> Values:
        return {self.point_names[name]: np.asarray(value) for name, value in values.items()}


class Step(BlockedStep):
    """A step whose `update` is reversible for the posterior as the package declared it.

    Taking that update as a proposal, one Metropolis test on the terms that a user has added
    makes it right for the extended model too.
    """

    name: ClassVar[str]
    follows_additions: ClassVar[bool] = True
    _state_class = StepMethodState

    def __init__(self, variables: Sequence[Any], *, context: Context, model: pm.Model) -> None:
        self.vars = list(variables)
        self.var_names = tuple(variable.name for variable in variables)
        self.context, self.target = context, context.target
        self.rng = np.random.default_rng(0)  # replaced at the start of each chain
        self.tune = True

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        """Name the variables that this step would update, or none if it has no work."""
        raise NotImplementedError

    def update(self, values: Values) -> tuple[Values, Stats]:
        """Return new values for some of the variables, and statistics."""
        raise NotImplementedError

    def step(self, point: Values) -> tuple[Values, list[Stats]]:
        with np.errstate(all="ignore"):
            changes, stats = self.update(self.context.values(point))
        self.memory["iteration"] = np.asarray(self.iteration + 1)
        moved = point | self.context.point(changes)
        additions = self.context.additions
        if additions and self.follows_additions:
            gain = additions(moved) - additions(point)
            if not gain > -self.rng.standard_exponential():
                return point, [stats]
        return moved, [stats]

    @property
    def memory(self) -> Values:
        return self.target.memory.setdefault(self.name, {})

    @property
    def iteration(self) -> int:
        return int(self.memory.get("iteration", 0))

    def reset_tuning(self) -> None:
        self.tune = True
        self.target.restore({})
