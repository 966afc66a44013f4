"""Refusing, before it starts, a run that will not fit in memory."""

import math
from collections.abc import Sequence
from pathlib import Path

import psutil

from pollenclim.errors import PollenclimError
from pollenclim.model.problem import Problem
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.workers import local_workers

_COPIES = 5  # of the draws, while they are joined, summarised, written and sent to be drawn
_BANDS = 4  # held at once by a worker
_PROCESS_BYTES = 300e6
_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_bytes() -> float:
    limit = _CGROUP_LIMIT.read_text().strip() if _CGROUP_LIMIT.is_file() else ""
    return min(psutil.virtual_memory().available, float(limit) if limit.isdecimal() else 1e30)


def check_memory(problems: Sequence[Problem], schedule: Schedule) -> None:
    per_draw = working = 0.0
    for problem in problems:
        responses, band = problem.responses, 0
        sizes = [
            math.prod(responses.shape(n)) for n in responses.stored if n in responses.parameters
        ]
        per_draw += 8 * sum(sizes)
        if process := problem.process:
            columns = process.cores * len(process.state_names)
            per_draw += 4 * columns * process.chronology.reported.sum() + 20 * len(problem.fossils)
            band = 8 * len(process.ages) * columns * (columns + process.cores)
        cells = (problem.fossils if problem.evidence else responses.samples).counts.size
        working = max(working, _BANDS * band + 8 * 30 * cells)
    per_draw *= _COPIES * schedule.chains
    fixed = (working + _PROCESS_BYTES) * min(schedule.chains, local_workers())
    needed, free = fixed + per_draw * schedule.draws, available_bytes()
    if needed > free:
        fitting = int((free - fixed) / per_draw)
        cure = f"--draws {fitting} would fit" if fitting >= 100 else "use a coarser time.resolution"
        raise PollenclimError(
            f"This run needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is "
            f"free: {cure}. A larger --step stores fewer ages."
        )
