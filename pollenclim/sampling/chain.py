"""One chain, advanced a piece at a time. The draws do not depend on where the pieces end."""

import threading
import time
from copy import deepcopy

import numpy as np
from threadpoolctl import threadpool_limits

from pollenclim.arrays import Values, stacked
from pollenclim.io.online.cache import remembered
from pollenclim.sampling.job import ChainState, Job, Piece
from pollenclim.sampling.pointwise import pointwise
from pollenclim.sampling.steps.base import Context, Step, steps_of, transition
from pollenclim.sampling.steps.cut import Cut
from pollenclim.sampling.steps.order import AFTER_THE_CUT
from pollenclim.sampling.target import Target

_built = threading.local()


def _check(job: Job, identity: str | None) -> None:
    """Check a job against its PyMC declaration, unless the very same run has passed before."""

    def check() -> Values:
        from pollenclim.sampling.agreement import check_posterior  # PyMC takes seconds to import

        check_posterior(job.posterior)
        return {}

    kinds = (type(part).__module__ for part in job.posterior.submodels)
    if identity and all(kind.startswith("pollenclim.") for kind in kinds):
        remembered("checks", (identity, job.stream), check)
    else:  # a user's own code may change
        check()


def advance(
    job: Job,
    chain: int,
    state: ChainState | None,
    seconds: float = np.inf,
    identity: str | None = None,
) -> Piece:
    """Run a chain until it ends or the time is up."""
    with threadpool_limits(1):
        (target, steps), schedule = sampler(job), job.schedule
        rng = np.random.default_rng([schedule.seed, job.stream, chain])
        if state is None and chain == 0 and job.checked:
            _check(job, identity)
        state = state or _first_state(target, job, chain, rng)
        rng.bit_generator.state = state.generator
        target.restore(deepcopy(state.memory))
        values, draws, stats = state.values, [], []
        deadline = time.monotonic() + seconds
        iteration = state.iteration
        diverged = False
        while iteration < schedule.iterations:
            values, merged = transition(steps, values, rng, iteration < schedule.tune)
            iteration += 1
            if iteration > schedule.tune and "diverging" in merged:
                diverged = merged["diverging"] = bool(diverged or merged["diverging"])
            if schedule.keeps(iteration):
                draws.append(kept(target, values, rng))
                stats.append(merged)
                diverged = False  # a thinned draw answers for the iterations before it
            if time.monotonic() > deadline and not diverged:
                break
    state = ChainState(iteration, values, target.memory, rng.bit_generator.state)
    return Piece(stacked(draws), stacked(stats), state)


def kept(target: Target, values: Values, rng: np.random.Generator) -> Values:
    """Return what is stored of a draw: the variables on their own scales, at the reported ages."""
    posterior = target.posterior
    draw = target.natural({name: v for name, v in values.items() if name not in target.latent})
    if target.process:
        rows = pointwise(target, values) | {"apparent": target.apparent(values).astype(np.float32)}
        draw = target.process.reported(draw) | {n: v[: posterior.samples] for n, v in rows.items()}
    return draw | posterior.derived(draw, rng)


def sampler(job: Job) -> tuple[Target, list[Step]]:
    if getattr(_built, "key", None) != job.key:
        context = Context(Target(job.posterior), job.schedule.adapt, job.schedule.target_accept)
        steps = steps_of(context, job.recipe.steps if job.recipe else (Cut, *AFTER_THE_CUT))
        _built.sampler, _built.key = (context.target, steps), job.key
    return _built.sampler


def _first_state(target: Target, job: Job, chain: int, rng: np.random.Generator) -> ChainState:
    schedule, memory = job.schedule, {"cut": {"placed": np.asarray(True)}}
    if job.starts:
        values = job.starts[chain]
        memory["settled"] = {"start": np.asarray(True)}
    else:
        values = job.recipe.start(target, rng) if job.recipe else target.start(rng)
    # Chain c keeps the calibration's chain c, so that R-hat sees any gap between those too.
    placed = {
        name: np.asarray((chain * size // schedule.chains - schedule.tune - 1) % size)
        for name, size in target.cut_sizes.items()
    }
    return ChainState(0, values | placed, memory, dict(rng.bit_generator.state))
