"""One scout of the search for modes: a short chain, then the top and the mass of its mode."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pollenclim.arrays import Array, Values
from pollenclim.numerics.nuts import LogDensity, Metric
from pollenclim.sampling.chain import sampler
from pollenclim.sampling.job import Job
from pollenclim.sampling.modes import Mode
from pollenclim.sampling.steps.base import transition
from pollenclim.sampling.steps.hamiltonian import LaplaceNUTS

_LENGTH = 45  # iterations of a scout
_WEIGHINGS = 3  # its last iterations, at which its mode is weighed
_CLIMB = 50  # the most steps towards a mode's top
_CALIBRATION_LENGTH = 30  # iterations of a calibration's scout
_FINAL_LENGTH = 150  # iterations of a finalist
_LEVEL_SPREADS = (0.2, 1.0, 2.0)  # of the starting histories, in training sds
_DISPERSION = 1.5  # of the chains' starts, in posterior sds
_HYPER_SCATTER = 0.3  # the sd of their hyperparameters, when unbounded


def _walk(
    job: Job, number: int, length: int, start: Values | None = None, history: Array | None = None
) -> Iterator[tuple[int, Values]]:
    """Yield how many iterations are left, and the values, of a chain that is tuning."""
    (target, steps), schedule = sampler(job), job.schedule
    rng = np.random.default_rng([schedule.seed, job.stream, 0, number + 1])
    target.restore({} if history is None else {"given": {"history": np.asarray(True)}})
    values = start or target.start(rng, _LEVEL_SPREADS[number % 3])
    values = values if history is None else values | {"temperature": history}
    for left in reversed(range(min(length, schedule.tune // (1 if start else 4) + 1))):
        values = transition(steps, values, rng, tune=True)[0]
        yield left, values


def calibration_scout(
    job: Job, number: int, start: Values | None = None
) -> tuple[float, tuple[Values, ...]]:
    """Return a height and starts. A calibration's modes differ far more in that than in width.

    The best scouts go on for longer, each from the `start` at which it stopped.
    """
    with threadpool_limits(1):
        last = [
            values
            for _, values in _walk(
                job, number, _FINAL_LENGTH if start else _CALIBRATION_LENGTH, start
            )
        ][::-1]
        height = np.mean(
            [sampler(job)[0].log_posterior(values) for values in last[: 40 if start else 5]]
        )
    return float(height), tuple(last[c % len(last)] for c in range(job.schedule.chains))


def scout(job: Job, number: int, start: Values | None = None, history: Array | None = None) -> Mode:
    """The mass is averaged over a few draws of the hyperparameters.

    From the `start` of a mode that is known, it goes on for longer. Given a `history`, by core and
    age, it looks for the mode that is nearest to that.
    """
    with threadpool_limits(1), np.errstate(all="ignore"):
        (target, steps), schedule, masses = sampler(job), job.schedule, []
        nuts = next(step for step in steps if isinstance(step, LaplaceNUTS))
        for left, values in _walk(job, number, _FINAL_LENGTH if start else _LENGTH, start, history):
            if left < _WEIGHINGS:
                log_density, position, size = nuts.landscape(values)
                position = _top(log_density, nuts.metric(values), position)
                nuts.refresh(top := values | target.unpack(position, size))
                metric: Any = nuts.metric(top)
                volume = metric.blocks.log_determinant() + metric.factor.log_determinant()
                masses.append(target.log_posterior(top) - volume)
        rng = nuts.rng

        def scattered() -> Values:
            noise = _DISPERSION * metric.velocity(metric.momentum(rng))
            hyper = {
                n: np.asarray(rng.normal(top[n], _HYPER_SCATTER)) for n in target.hyperparameters
            }
            return top | hyper | target.unpack(position + noise, size)

        starts = tuple(scattered() for _ in range(schedule.chains))
        variance = target.process.state_values(metric.factor.variances())["temperature"]
    return Mode(
        float(np.nan_to_num(np.mean(masses), nan=-1e300)),
        top["temperature"],
        np.sqrt(variance),
        starts,
    )


def _top(log_density: LogDensity, metric: Metric, position: Array) -> Array:
    """Climb by Fisher scoring with momentum. A step that loses height stops it, and is halved."""
    (logp, gradient), move, rate = log_density(position), 0 * position, 0.7
    for _ in range(_CLIMB):
        move = 0.6 * move + rate * metric.velocity(gradient)
        trial = log_density(position + move)
        if trial[0] > logp:
            position = position + move
            logp, gradient = trial
            rate = min(1.1 * rate, 1.0)
        else:
            move, rate = 0 * move, rate / 2
    return position
