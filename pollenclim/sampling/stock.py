"""PyMC's own NUTS on the declared model: slow, and independent of every fast step."""

from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, StepMethodState

from pollenclim.arrays import Values
from pollenclim.model.declare import declare
from pollenclim.sampling.chain import kept, stacked
from pollenclim.sampling.job import Job, Trace
from pollenclim.sampling.starts import dispersed_start
from pollenclim.sampling.target import Target
from pollenclim.sampling.workers import local_workers

_HELD, _SETTLING = 25, 5  # iterations on each draw of a cut, and how many of them are discarded
_ACCEPTANCE = 0.9
_STATS = ("diverging", "energy", "tree_depth", "n_steps", "acceptance_rate", "step_size")


class HeldDraws(BlockedStep):
    """Draws the cut variables from their priors, and holds them while NUTS settles."""

    name = "held_draws"
    _state_class = StepMethodState

    def __init__(self, variables: Any, sizes: dict[str, int], model: pm.Model) -> None:
        self.vars, self.var_names, self.sizes = variables, tuple(sizes), sizes
        self.rng, self.tune, self.count = np.random.default_rng(0), True, 0

    def step(self, point: Values) -> tuple[Values, list[dict[str, float]]]:
        if self.count % _HELD == 0:
            point = point | {n: np.asarray(self.rng.integers(s)) for n, s in self.sizes.items()}
        self.count += 1
        return point, [{}]

    def reset_tuning(self) -> None:
        self.tune, self.count = True, 0

    def stop_tuning(self) -> None:
        self.tune, self.count = False, 0


def sample_stock(job: Job, progress: bool) -> Trace:
    schedule, model, target = job.schedule, declare(job.problem), Target(job.problem)
    rng = np.random.default_rng([schedule.seed, job.stream])
    starts = [
        target.transforms.natural(dispersed_start(target, rng)) for _ in range(schedule.chains)
    ]
    wanted, steps = np.arange(schedule.draws), []
    if sizes := target.cut_sizes:
        wanted += _SETTLING * (1 + wanted // (_HELD - _SETTLING))
        steps = [
            HeldDraws([model.rvs_to_values[model[n]] for n in sizes], sizes=sizes, model=model)
        ]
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
            initvals=starts,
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
        return stacked([kept(target, target.transforms.unconstrained(d), rng) for d in draws])

    stats = {name: trace.sample_stats[name].to_numpy()[:, wanted] for name in _STATS}
    return Trace(stacked([chain(c) for c in range(schedule.chains)]), stats)
