"""What calibrators and climate processes share: a table of parameters, and their own moves.

Samplers pass *values*: the parameters on PyMC's unconstrained scales, under their own names.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from scipy.special import expit, logit

from pollenclim.arrays import Array, Dims, Values
from pollenclim.data.records import TrainingSet
from pollenclim.settings.plugins import Plugin
from pollenclim.settings.priors import Prior, support
from pollenclim.settings.spec import Spec

_NODES = 25  # climates at which a sample's curve is tabulated


class Parameter(NamedTuple):
    """A variable. Without a prior it is unbounded, and its submodel declares it by hand.

    A "loose" one is one of hundreds that matter only through what they make together, and is held
    to a looser R-hat. A "latent" one is not stored, and a "chosen" one is not sampled.
    """

    prior: Prior | None = None
    dims: Dims = ()
    role: Literal["main", "loose", "latent", "chosen"] = "main"


class MoveContext(Protocol):
    """What a move is given of its chain. `memory` holds whatever the move tunes."""

    rng: np.random.Generator
    tune: bool

    @property
    def iteration(self) -> int: ...
    @property
    def memory(self) -> Values: ...
    def apparent(self, values: Values) -> Array: ...


class Move(NamedTuple):
    """A reversible update of some variables, such as a conjugate draw.

    `log_density` gives the terms of the posterior that only this move knows, so that they too are
    checked against the declaration. One that `settles` is repeated after each draw of a cut.
    """

    name: str
    variables: Sequence[str]
    update: Callable[[Values, MoveContext], Values]
    log_density: Callable[[Values, MoveContext], float] | None = None
    settles: bool = False


class Scale:
    """The climate of the training set, by which priors and grids are measured."""

    def __init__(self, spec: Spec, x: Array) -> None:
        self.mean, self.sd, self.low, self.high = map(float, (x.mean(), x.std(), x.min(), x.max()))
        self.unit = self.sd if spec.prior_units == "training-sd" else 1.0
        self.unknown = self.mean, spec.time.unknown_sd * self.unit  # the prior at any one lake
        self.nodes = self.grid(1 + 3 / (_NODES - 3), _NODES)

    def grid(self, margin: float, size: int) -> Array:
        """Return even values over the training range, and `margin` times as far again each way."""
        reach = (self.high - self.low) * margin
        return np.linspace(self.low - reach, self.high + reach, size)


class Submodel(Plugin):
    """One part of the hierarchy, with parameters of its own."""

    def __init__(self, spec: Spec, training: TrainingSet) -> None:
        self.spec, self.scale = spec, Scale(spec, training.climate)
        self.parameters: dict[str, Parameter] = {}
        self.coords: dict[str, Any] = {}

    def describe(self) -> str:
        """Return its sentences of a methods paragraph."""
        raise NotImplementedError

    def start(self, rng: np.random.Generator) -> Values:
        """Draw where a chain begins, on the parameters' own scales."""
        return self.natural({n: rng.normal(0, 0.3, self.shape(n)) for n in self.parameters})

    def moves(self) -> list[Move]:
        return []

    def prior(self, name: str) -> Any:
        return self.parameters[name].prior

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.parameters[name].dims)

    @cached_property
    def bounds(self) -> dict[str, tuple[float, float]]:
        limits = {name: support(parameter.prior) for name, parameter in self.parameters.items()}
        return {name: pair for name, pair in limits.items() if pair[0] > -math.inf}

    def natural(self, values: Values) -> Values:
        """Put this submodel's values on their own scales, and pass any others through."""
        natural = dict(values)
        for name in self.bounds.keys() & values.keys():
            (lower, upper), v = self.bounds[name], values[name]
            natural[name] = lower + (np.exp(v) if upper == math.inf else (upper - lower) * expit(v))
        return natural

    def unconstrained(self, natural: Values) -> Values:
        values = dict(natural)
        for name in self.bounds.keys() & natural.keys():
            lower, upper = self.bounds[name]
            v = natural[name] - lower
            values[name] = np.log(v) if upper == math.inf else logit(v / (upper - lower))
        return {name: np.asarray(value) for name, value in values.items()}
