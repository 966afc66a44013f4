"""How a run is sampled, as the user asked."""

from os import PathLike
from typing import NamedTuple

from pollenclim.io.raw.options import Source
from pollenclim.sampling.schedule import DEFAULT_SEED, Schedule, plan
from pollenclim.sampling.workers import LOCAL


class Options(NamedTuple):
    """How a run is sampled, as `reconstruct` explains."""

    sampler: str = "compound"
    chains: int = 4
    tune: int | None = None
    draws: int | None = None
    seed: int = DEFAULT_SEED
    scheduler: str = LOCAL
    progress: bool = True
    checkpoints: str | PathLike[str] | None = None
    resume: bool = False
    target_accept: float | None = None
    start: Source | None = None

    def schedule(self, stage: str) -> Schedule:
        lengths = self.chains, self.tune, self.draws
        return plan(self.sampler, *lengths, self.seed, stage, self.target_accept)
