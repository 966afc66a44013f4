"""What the step methods share: PyMC's protocol, and respect for what users add to a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, StepMethodState

from pollenclim.arrays import Array, Values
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
    target_accept: float | None = None  # that NUTS aims for, if not the density's own

    def values(self, point: Values) -> Values:
        return {name: np.asarray(point[key]) for name, key in self.point_names.items()}

    def point(self, values: Values) -> Values:
        return {self.point_names[name]: np.asarray(value) for name, value in values.items()}

    def variables(self, names: Sequence[str]) -> list[Any]:
        by_name = {variable.name: variable for variable in self.model.value_vars}
        return [by_name[self.point_names[name]] for name in names]


@dataclass(kw_only=True)
class StepState(StepMethodState):
    tune: bool
    tuned: dict[str, Values]


class Step(BlockedStep):
    """A step whose `update` leaves the posterior as it is.

    Unless the update `knows_additions` it must be reversible without them. One Metropolis test on
    the terms that a user has added then makes it right for the extended model too.
    """

    name: str
    knows_additions = False
    _state_class = StepState

    def __init__(self, variables: Sequence[Any], *, context: Context, model: pm.Model) -> None:
        self.vars = list(variables)
        self.context = context
        self.target = context.target
        self.rng, self.tune = np.random.default_rng(0), True  # replaced as each chain starts

    @classmethod
    def made(cls, context: Context) -> list["Step"]:
        """Return the steps of this kind that have work to do."""
        updated_variables = context.variables(cls.updated(context.target))
        return (
            [cls(updated_variables, context=context, model=context.model)]
            if updated_variables
            else []
        )

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        """Name the variables that this step would update, or none if it has no work."""
        raise NotImplementedError

    def update(self, values: Values) -> tuple[Values, Stats]:
        """Return new values for some of the variables, and statistics."""
        raise NotImplementedError

    def step(self, point: Values) -> tuple[Values, list[Stats]]:
        values, additions = self.context.values(point), self.target.additions
        if additions:
            additions.point = point
            self.target.forget("gaussian")
        with np.errstate(all="ignore"):
            changes, stats = self.update(values)
        self.memory["iteration"] = np.asarray(self.iteration + 1)
        if additions and not self.knows_additions:
            gain = additions(values | changes)[0] - additions(values)[0]
            changes = changes if gain > -self.rng.standard_exponential() else {}
        return point | self.context.point(changes), [stats]

    def apparent(self, values: Values) -> Array:
        return self.target.apparent(values)

    @property
    def memory(self) -> Values:
        return self.target.memory.setdefault(self.name, {})

    @property
    def iteration(self) -> int:
        return int(self.memory.get("iteration", 0))

    @property
    def tuned(self) -> dict[str, Values]:
        """All that the chain has tuned, for `sampling_state`. The steps share it."""
        return self.target.memory

    @tuned.setter
    def tuned(self, memory: dict[str, Values]) -> None:
        self.target.restore(memory)

    def reset_tuning(self) -> None:
        self.tune, self.tuned = True, {}
