"""PyMC's own NUTS on the declared model: slow, and independent of every fast step."""

import numpy as np
import pymc as pm
import xarray as xr

from pollenclim.arrays import Values, stacked
from pollenclim.sampling.chain import kept
from pollenclim.sampling.declare import declare
from pollenclim.sampling.job import Job, Trace
from pollenclim.sampling.posterior import Posterior
from pollenclim.sampling.steps.held import HELD, HeldDraws
from pollenclim.sampling.target import Target
from pollenclim.sampling.workers import local_workers

_SETTLING = 5  # iterations that are discarded after each draw of a cut
_ACCEPTANCE = 0.9  # the rate that NUTS aims for, unless another is given
_STATS = (
    *("diverging", "energy", "tree_depth", "reached_max_treedepth"),
    *("n_steps", "acceptance_rate", "step_size"),
)


def sample_stock(job: Job, progress: bool, parallel: bool) -> Trace:
    schedule = job.schedule
    model = declare([job.posterior])
    target = Target(job.posterior)
    rng = np.random.default_rng([schedule.seed, job.stream])
    starts = job.starts or [target.start(rng) for _ in range(schedule.chains)]
    wanted, steps = np.arange(schedule.draws), []
    if cut := [
        model.rvs_to_values[model[job.posterior.prefix + name]] for name in target.cut_sizes
    ]:
        wanted += _SETTLING * (1 + wanted // (HELD - _SETTLING))
        steps = [HeldDraws(cut, model=model, warn=False)]
    names = [job.posterior.prefix + name for name in kept_names(job.posterior)]
    starts = [target.natural(start) for start in starts]
    if target.process:
        starts = [start | target.process.to_shocks(start) for start in starts]
    free = {v.name: v.name.removeprefix(job.posterior.prefix) for v in model.free_RVs}
    with model:
        trace = pm.sample(
            int(wanted[-1]) + 1,
            tune=schedule.tune,
            chains=schedule.chains,
            cores=min(schedule.chains, local_workers()) if parallel else 1,
            step=steps or None,
            nuts={"target_accept": schedule.target_accept or _ACCEPTANCE},
            nuts_sampler="pymc",
            init="adapt_diag",
            initvals=[{name: start[key] for name, key in free.items()} for start in starts],
            var_names=names,
            random_seed=rng,
            progressbar=progress,
            compute_convergence_checks=False,
        )
    posterior, stats = (
        xr.Dataset(dict(group.data_vars)).isel(draw=wanted)
        for group in (trace.posterior, trace.sample_stats)
    )
    if posterior.sizes["chain"] < schedule.chains:
        raise KeyboardInterrupt  # PyMC swallows it, and returns what it has
    return trace_of(job.posterior, posterior, stats, rng)


def kept_names(part: Posterior) -> list[str]:
    """Name the variables of one part of a model that a run is made from."""
    names = [name for submodel in part.submodels for name in submodel.parameters]
    return [name for name in (*names, *part.cut_sizes) if name != "log_weight"]


def trace_of(
    part: Posterior, posterior: xr.Dataset, stats: xr.Dataset, rng: np.random.Generator
) -> Trace:
    """Return what a run keeps of one part of a model, given `pm.sample`'s draws of it."""
    target = Target(part)
    held = {name: posterior[part.prefix + name].to_numpy() for name in kept_names(part)}

    def chain(c: int) -> Values:
        draws = ({n: v[c, d, ...] for n, v in held.items()} for d in range(posterior.sizes["draw"]))
        return stacked(
            [kept(target, target.unconstrained(draw | part.given), rng) for draw in draws]
        )

    # Where a model has several steps of one kind, PyMC gives their statistics a further axis.
    kept_stats = {name: stats[name].to_numpy() for name in _STATS if name in stats}
    kept_stats = {name: v.reshape(*v.shape[:2], -1).max(axis=2) for name, v in kept_stats.items()}
    return Trace(stacked([chain(c) for c in range(posterior.sizes["chain"])]), kept_stats)
