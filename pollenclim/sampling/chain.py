"""One chain, advanced a piece at a time. The draws do not depend on where the pieces end."""

import threading
import time
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
from threadpoolctl import threadpool_limits

from pollenclim.arrays import Values
from pollenclim.model.declare import declare
from pollenclim.sampling.compound import context_of, steps_of
from pollenclim.sampling.job import ChainState, Job, Piece
from pollenclim.sampling.lake_error import measured_error
from pollenclim.sampling.pointwise import pointwise
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.starts import dispersed_start, paper_start
from pollenclim.sampling.steps.base import Context
from pollenclim.sampling.target import Target

_UNSTORED = ("log_weight", "axis_score", "site_error")
_LARGE = ("temperature", "lake_error", "apparent")
_built = threading.local()


def advance(job: Job, chain: int, state: ChainState | None, seconds: float = np.inf) -> Piece:
    """Run a chain until it ends or the time is up."""
    with threadpool_limits(1):
        context, step = _sampler(job)
        target, schedule = context.target, job.schedule
        rng = np.random.default_rng([schedule.seed, job.stream, chain])
        state = state or _first_state(target, schedule, chain, rng)
        rng.bit_generator.state = state.generator
        target.restore(deepcopy(state.memory))
        point, draws, stats = context.point(state.values), [], []
        deadline, iteration, diverged = time.monotonic() + seconds, state.iteration, False
        while iteration < schedule.iterations:
            for method in step.methods:
                method.rng, method.tune = rng, iteration < schedule.tune
            point, step_stats = step.step(point)
            iteration += 1
            merged = {name: value for part in step_stats for name, value in part.items()}
            if iteration > schedule.tune and "diverging" in merged:
                diverged = merged["diverging"] = diverged or merged["diverging"]
            if schedule.keeps(iteration):
                draws.append(kept(target, context.values(point), rng))
                stats.append(merged)
                diverged = False  # a thinned draw answers for the iterations before it
            if time.monotonic() > deadline and not diverged:
                break
    state = ChainState(iteration, context.values(point), target.memory, rng.bit_generator.state)
    return Piece(stacked(draws), stacked(stats), state)


def kept(target: Target, values: Values, rng: np.random.Generator) -> Values:
    """Return what is stored of a draw: the variables on their own scales, at the reported ages."""
    draw = target.transforms.natural({k: v for k, v in values.items() if k not in _UNSTORED})
    if target.cores:
        for name in target.state_names:
            draw[name] = draw[name][:, target.problem.chronology.reported]
        draw |= pointwise(target, values) | {"apparent": target.apparent(values)}
    elif target.problem.spec.lake_error.enabled and not target.problem.joint_error:
        draw["lake_error_sd"] = measured_error(target, draw, rng)
    return {k: v.astype(np.float32) if k in _LARGE else v for k, v in draw.items()}


def stacked(rows: list[Any]) -> Values:
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def _sampler(job: Job) -> tuple[Context, pm.CompoundStep]:
    if getattr(_built, "key", None) != job.key:
        problem = job.problem
        if job.schedule.sampler == "paper":
            problem = replace(
                problem, spec=problem.spec.replace(counts={"probabilities": "explicit"})
            )
        model = declare(problem)
        context = context_of(model, model.pollenclim.parts[0], job.schedule.adapt)
        _built.sampler = context, pm.CompoundStep(steps_of(context, job.schedule.sampler))
        _built.key = job.key
    return _built.sampler


def _first_state(
    target: Target, schedule: Schedule, chain: int, rng: np.random.Generator
) -> ChainState:
    target.restore({})
    values = (paper_start if schedule.sampler == "paper" else dispersed_start)(target, rng)
    # Chain c keeps the calibration's chain c, so that R-hat sees any gap between those too.
    placed = {
        name: np.asarray((chain * size // schedule.chains - schedule.tune - 1) % size)
        for name, size in target.cut_sizes.items()
    }
    memory = {"cut": {"placed": np.asarray(True)}}
    return ChainState(0, values | placed, memory, dict(rng.bit_generator.state))
