"""PyMC's own NUTS on the declared model: slow, and independent of every fast step."""

import numpy as np
import pymc as pm

from pollenclim.arrays import Values
from pollenclim.model.declare import declare
from pollenclim.sampling.chain import kept, stacked
from pollenclim.sampling.job import Job, Trace
from pollenclim.sampling.steps.held import HELD, HeldDraws
from pollenclim.sampling.target import Target
from pollenclim.sampling.workers import local_workers

_SETTLING = 5  # iterations that are discarded after each draw of a cut
_ACCEPTANCE = 0.9
_STATS = (
    *("diverging", "energy", "tree_depth", "reached_max_treedepth"),
    *("n_steps", "acceptance_rate", "step_size"),
)


def sample_stock(job: Job, progress: bool) -> Trace:
    schedule = job.schedule
    model = declare(job.problem)
    target = Target(job.problem)
    rng = np.random.default_rng([schedule.seed, job.stream])
    starts = job.starts or [target.start(rng) for _ in range(schedule.chains)]
    wanted, steps = np.arange(schedule.draws), []
    if cut := [model.rvs_to_values[model[name]] for name in target.cut_sizes]:
        wanted += _SETTLING * (1 + wanted // (HELD - _SETTLING))
        steps = [HeldDraws(cut, model=model, warn=False)]
    names = [variable.name for variable in model.free_RVs if variable.name != "log_weight"]
    with model:
        trace = pm.sample(
            int(wanted[-1]) + 1,
            tune=schedule.tune,
            chains=schedule.chains,
            cores=min(schedule.chains, local_workers()),
            step=steps or None,
            nuts={"target_accept": _ACCEPTANCE},
            nuts_sampler="pymc",
            init="adapt_diag",
            initvals=[target.natural(start) for start in starts],
            var_names=names,
            random_seed=rng,
            progressbar=progress,
            compute_convergence_checks=False,
        )
    posterior = {name: trace.posterior[name].to_numpy()[:, wanted] for name in names}
    if len(posterior[names[0]]) < schedule.chains:
        raise KeyboardInterrupt  # PyMC swallows it, and returns what it has

    def chain(c: int) -> Values:
        draws = ({name: v[c, d, ...] for name, v in posterior.items()} for d in range(len(wanted)))
        return stacked([kept(target, target.unconstrained(d), rng) for d in draws])

    stats = {name: trace.sample_stats[name].to_numpy()[:, wanted] for name in _STATS}
    return Trace(stacked([chain(c) for c in range(schedule.chains)]), stats)
