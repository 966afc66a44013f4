"""What the step methods share. They need no PyMC: `compound.py` hands them to `pm.sample`."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.sampling.target import Target

Stats = dict[str, float]
Shapes = dict[str, tuple[type, list[int]]]


class Context(NamedTuple):
    """What the steps of one posterior are given."""

    target: Target
    adapt: int  # iterations over which tuning is planned
    target_accept: float | None = None  # that NUTS aims for, if not the density's own


class Step:
    """A step whose `update` leaves the posterior as it is.

    Unless the update `knows_additions` it must be reversible without them. One Metropolis test on
    the terms that a user has added then makes it right for the extended model too.
    """

    name: str
    knows_additions = False
    stats_dtypes_shapes: ClassVar[Shapes] = {}

    def __init__(self, names: Sequence[str], context: Context) -> None:
        self.names, self.context, self.target = names, context, context.target
        self.rng, self.tune = np.random.default_rng(0), True  # replaced as each chain starts

    @classmethod
    def made(cls, context: Context) -> list["Step"]:
        """Return the steps of this kind that have work to do."""
        names = cls.updated(context.target)
        return [cls(names, context)] if names else []

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        """Name the variables that this step would update, or none if it has no work."""
        raise NotImplementedError

    def update(self, values: Values) -> tuple[Values, Stats]:
        """Return new values for some of the variables, and statistics."""
        raise NotImplementedError

    def step(self, values: Values) -> tuple[Values, Stats]:
        """Return all the values after one update."""
        if additions := self.target.additions:
            self.target.forget("gaussian")
        with np.errstate(all="ignore"):
            changes, stats = self.update(values)
        self.memory["iteration"] = np.asarray(self.iteration + 1)
        if additions and not self.knows_additions:
            gain = additions(values | changes)[0] - additions(values)[0]
            changes = changes if gain > -self.rng.standard_exponential() else {}
        return values | {name: np.asarray(value) for name, value in changes.items()}, stats

    def apparent(self, values: Values) -> Array:
        return self.target.apparent(values)

    @property
    def memory(self) -> Values:
        return self.target.memory.setdefault(self.name, {})

    @property
    def iteration(self) -> int:
        return int(self.memory.get("iteration", 0))


def steps_of(context: Context, kinds: Sequence[type[Step]]) -> list[Step]:
    """Return those steps that have work to do here."""
    return [step for kind in kinds for step in kind.made(context)]


def transition(
    steps: Sequence[Step], values: Values, rng: np.random.Generator, tune: bool
) -> tuple[Values, Stats]:
    """Take each step in turn."""
    merged = Stats()
    for step in steps:
        step.rng, step.tune = rng, tune
        values, stats = step.step(values)
        merged |= stats
    return values, merged
