"""What is sent to a worker, and what comes back. None of it needs PyMC."""

import uuid
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pollenclim.arrays import Array, Values
from pollenclim.model.problem import Problem
from pollenclim.sampling.schedule import Schedule


@dataclass(frozen=True)
class Job:
    """A posterior and how to sample it. Jobs that share a seed differ in `stream`."""

    problem: Problem
    schedule: Schedule
    stream: int = 0
    starts: tuple[Values, ...] = ()  # one for each chain, where a search has chosen them
    checked: bool = True  # against its PyMC declaration. Of many alike, the first is enough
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
    held_out: Array | None = None  # what a calibration predicts of sites it has not seen
    ends: tuple[Values, ...] = ()  # where each chain stopped
