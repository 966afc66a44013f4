"""What is sent to a worker, and what comes back. None of it needs PyMC."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pollenclim.arrays import Values
from pollenclim.sampling.posterior import Posterior
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.target import Target

if TYPE_CHECKING:
    from pollenclim.sampling.steps.base import Step


class Recipe(NamedTuple):
    """Another sampler's step methods, and how it draws a chain's start."""

    steps: "tuple[type[Step], ...]"
    start: Callable[[Target, np.random.Generator], Values]


@dataclass(frozen=True)
class Job:
    """A posterior and how to sample it. Jobs that share a seed differ in `stream`."""

    posterior: Posterior
    schedule: Schedule
    stream: int = 0
    starts: tuple[Values, ...] = ()  # one for each chain, where a search has chosen them
    checked: bool = True  # against its PyMC declaration. Of many alike, the first is enough
    recipe: Recipe | None = None  # in place of the compound step's
    key: str = field(default_factory=lambda: uuid.uuid4().hex)


class ChainState(NamedTuple):
    """All that is needed to carry a chain on."""

    iteration: int
    values: Values
    memory: dict[str, Values]
    generator: dict[str, Any]


class Piece(NamedTuple):
    """The draws and statistics that one stretch of a chain kept, and where it ended."""

    draws: Values
    stats: Values
    state: ChainState


class Trace(NamedTuple):
    """A job's draws and statistics, by chain and draw."""

    draws: Values
    stats: Values
    ends: tuple[Values, ...] = ()  # where each chain stopped
