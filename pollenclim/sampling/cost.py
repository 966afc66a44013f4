"""What a run will cost, so that one that will not fit in memory is refused before it starts."""

import math
from pathlib import Path

import numpy as np
import psutil

from pollenclim.data import nearby
from pollenclim.errors import PollenclimError
from pollenclim.model.problem import Problem
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.workers import local_workers

_COPIES = 5  # of the draws, while they are joined, summarised, written and sent to be drawn
_BANDS = 4  # held at once by a worker
_PROCESS_BYTES = 300e6  # that Python and the libraries take in each process
_PER_CORE = 60_000  # values that a worker holds
_PER_SAMPLE = 8000  # bytes of evidence and tables
_BLEND_VALUES = 500  # about as many as are in a draw of the default's responses to one variable
_MOST_DRAW_BYTES = 100e6  # beyond which draws are made again on request
_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


def available_bytes() -> float:
    limit = _CGROUP_LIMIT.read_text().strip() if _CGROUP_LIMIT.is_file() else ""
    return min(psutil.virtual_memory().available, float(limit) if limit.isdecimal() else 1e30)


def keeps_draws(problem: Problem, schedule: Schedule) -> bool:
    """Say whether a low-rank run is small enough to store every core's draws as well."""
    data, process = problem.dataset, problem.parts()[0].process
    assert process
    values = len(data.each) * (process.lakes * process.chronology.reported.sum() + len(data.ages))
    return bool(4 * values * schedule.chains * schedule.draws <= _MOST_DRAW_BYTES)


def _exact(problem: Problem) -> tuple[float, float]:
    """Return the bytes of a draw, and those that a worker needs."""
    parts, sizes = problem.parts(), [_BLEND_VALUES * len(problem.dataset.each) ** 2]
    if not problem.spec.is_blend:  # whose members would have to be fitted to give their shapes
        responses = problem.responses
        sizes = [
            math.prod(responses.shape(n)) for n in responses.stored if n in responses.parameters
        ]
    per_draw = 8.0 * sum(sizes) * (len(parts) if problem.spec.responses.feedback else 1)
    working = 0.0
    for part in parts:
        band = 0
        if process := part.process:
            columns = process.width
            per_draw += 4 * columns * process.chronology.reported.sum() + 20 * len(part.fossils)
            band = 8 * len(process.ages) * columns * (2 * columns - process.cores)
        cells = part.fossils.counts.size + (
            0 if part.calibration else part.dataset.training.counts.size
        )
        working = max(working, _BANDS * band + 8 * 30 * cells)
    return per_draw, working


def needed_bytes(problem: Problem, schedule: Schedule) -> tuple[float, float]:
    """Return the bytes that do not depend on the number of draws, and those that each adds."""
    data, processes = problem.dataset, min(schedule.chains, local_workers())
    if not problem.is_low_rank:
        per_draw, working = _exact(problem)
        return (
            working + _PROCESS_BYTES
        ) * processes + _PROCESS_BYTES, per_draw * _COPIES * schedule.chains
    terms = problem.spec.field.coefficients
    count = len(data.each)
    processes = local_workers()
    solved = terms * count if data.records else terms  # records join the components' equations
    working = 8 * (2 * solved**2 + data.site_count * count * _PER_CORE)
    held = len(data.ages) * (8 * 6 * len(data.training.taxa) + _PER_SAMPLE * count)
    per_draw = 4 * terms * count * (_COPIES + 2 * processes)
    return (
        working + _PROCESS_BYTES
    ) * processes + held + 2 * _PROCESS_BYTES, per_draw * schedule.chains


def check_memory(problem: Problem, schedule: Schedule) -> None:
    fixed, per_draw = needed_bytes(problem, schedule)
    free = available_bytes()
    if (needed := fixed + per_draw * schedule.draws) > free:
        fitting = int((free - fixed) / per_draw)
        cure = f"--draws {fitting} would fit" if fitting >= 100 else "use a coarser time.resolution"
        many = (
            len(problem.dataset.cores) > problem.spec.field.exact_cores and not problem.is_low_rank
        )
        raise PollenclimError(
            f"This run needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is "
            f"free: {cure}. A larger --step stores fewer ages."
            + (" The default model, as it stands, takes far more cores." if many else "")
        )


def rough_seconds(problem: Problem) -> float:
    """Return the time of a default run, from rates that `benchmarks/continent.py` measured."""
    data, taxa = problem.dataset, len(problem.dataset.training.taxa)
    cores, samples, count = data.site_count, len(data.as_sites.ages), len(data.each)
    quick = problem.is_regional or problem.spec.is_blend
    slow = not (quick or problem.responses.members[0].joint)
    work = 20.0
    if problem.is_regional:
        work += 6 * len(nearby.centres(np.array([core.place for core in data.cores]))) * count
    elif problem.calibration is None:
        work += data.training.counts.size * (2.3e-3 if slow else 1e-4)
    if problem.is_low_rank:
        work += count * (70 + 0.3 * cores + 2e-3 * samples)
    else:
        width = 1 if problem.spec.variant == "independent" else cores
        work += samples * (6e-4 * taxa * slow + count * (0.02 + 4e-4 * width**2))
    return work / local_workers()
