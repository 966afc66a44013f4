"""One scout of the search for modes: a short chain, then the top and the mass of its mode."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pollenclim.arrays import Array, Values
from pollenclim.numerics.nuts import LogDensity, Metric
from pollenclim.sampling.chain import sampler, transition
from pollenclim.sampling.job import Job
from pollenclim.sampling.modes import Mode
from pollenclim.sampling.steps.hamiltonian import LaplaceNUTS

_LENGTH, _WEIGHINGS, _CLIMB = 45, 3, 50
_LEVEL_SPREADS = (0.2, 1.0, 2.0)  # of the starting histories, in training sds
_DISPERSION, _HYPER_SCATTER = 1.5, 0.3


def scout(job: Job, number: int) -> Mode:
    """The mass is averaged over a few draws of the hyperparameters."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        (context, step), schedule = sampler(job), job.schedule
        nuts = next(method for method in step.methods if isinstance(method, LaplaceNUTS))
        target, rng = (
            context.target,
            np.random.default_rng([schedule.seed, job.stream, 0, number + 1]),
        )
        target.restore({})
        point, masses = context.point(target.start(rng, _LEVEL_SPREADS[number % 3])), []
        for left in range(min(_LENGTH, schedule.tune // 4 + 1), 0, -1):
            point = transition(step, point, rng, tune=True)[0]
            if left <= _WEIGHINGS:
                values = context.values(point)
                log_density, position, size = nuts.landscape(values)
                position = _top(log_density, nuts.metric(values), position)
                nuts.refresh(top := values | target.unpack(position, size))
                metric: Any = nuts.metric(top)
                volume = metric.blocks.log_determinant() + metric.factor.log_determinant()
                masses.append(target.log_posterior(top) - volume)

        def scattered() -> Values:
            noise = _DISPERSION * metric.velocity(metric.momentum(rng))
            hyper = {
                n: np.asarray(rng.normal(top[n], _HYPER_SCATTER)) for n in target.hyperparameters
            }
            return top | hyper | target.unpack(position + noise, size)

        starts = tuple(scattered() for _ in range(schedule.chains))
        variance = target.process.state_values(metric.factor.covariance()[:, 0])["temperature"]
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
            position, (logp, gradient), rate = position + move, trial, min(1.1 * rate, 1.0)
        else:
            move, rate = 0 * move, rate / 2
    return position
