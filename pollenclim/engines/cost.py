"""What a run will cost, so that one that will not fit in memory is refused before it starts."""

import math
from pathlib import Path
from typing import NamedTuple

import psutil

from pollenclim.errors import PollenclimError
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.workers import local_workers
from pollenclim.study import Study

COPIES = 5  # of the draws, while they are joined, summarised, written and sent to be drawn
PROCESS_BYTES = 300e6  # that Python and the libraries take in each process
_BLEND_VALUES = 500  # about as many as are in a draw of the default's responses to one variable
_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_bytes() -> float:
    limit = _CGROUP_LIMIT.read_text().strip() if _CGROUP_LIMIT.is_file() else ""
    return min(psutil.virtual_memory().available, float(limit) if limit.isdecimal() else 1e30)


class Memory(NamedTuple):
    """In bytes."""

    fixed: float
    per_draw: float  # that each draw of all the chains adds

    @classmethod
    def of_chains(cls, stored: float, working: float, schedule: Schedule) -> "Memory":
        """Return it, given the bytes of one `stored` draw and those that a worker needs."""
        fixed = (working + PROCESS_BYTES) * min(schedule.chains, local_workers()) + PROCESS_BYTES
        return cls(fixed, stored * COPIES * schedule.chains)

    def needed(self, draws: int) -> float:
        return self.fixed + self.per_draw * draws

    def check(self, draws: int, advice: str = "") -> None:
        if (needed := self.needed(draws)) > (free := available_bytes()):
            fitting = int((free - self.fixed) / self.per_draw)
            cure = (
                f"--draws {fitting} would fit"
                if fitting >= 100
                else "use a coarser time.resolution"
            )
            raise PollenclimError(
                f"This run needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is "
                f"free: {cure}. A larger --step stores fewer ages.{advice}"
            )


def count_bytes(samples: int, study: Study) -> int:
    """Return what a worker needs for the counts of so many samples."""
    return 8 * 30 * samples * len(study.dataset.training.taxa)


def calibration_bytes(study: Study) -> tuple[float, float]:
    """Return the bytes of one draw of the calibrator, and those that a worker needs to fit it."""
    values = _BLEND_VALUES * len(study.frame) ** 2
    if not study.spec.is_blend:  # whose members would have to be fitted to give their shapes
        fitted = study.calibrator
        values = sum(math.prod(fitted.shape(n)) for n in fitted.stored if n in fitted.parameters)
    return 8.0 * values, count_bytes(len(study.dataset.training.sites), study)
