"""How much a reconstruction owes to the prior of κ."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pollenclim.analysis.convergence import convergence
from pollenclim.analysis.run import Run
from pollenclim.analysis.tables import histories
from pollenclim.errors import PollenclimError
from pollenclim.model.presets import smoothness_prior
from pollenclim.model.problem import Problem
from pollenclim.result.draws import draw_groups, response_draws
from pollenclim.sampling.job import Job
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.workers import LOCAL, workers


def sensitivity(
    run: Run,
    factors: Sequence[float] = (0.1, 10.0),
    *,
    scheduler: str = LOCAL,
    progress: bool = True,
) -> pd.DataFrame:
    """Sample again with the prior of κ multiplied by each factor, and say how the means move.

    A row for each factor and core gives κ's posterior median, the root mean square and the largest
    shift of the mean at sampled ages, that largest shift in posterior sds, and `converged`.
    """
    if run.spec.time.walk == "none" or not all(0 < factor < np.inf for factor in factors):
        raise PollenclimError("Sensitivity to κ needs a model with a walk, and positive factors.")
    schedule, rows = Schedule(**json.loads(run.tree.attrs["sampling"])), []
    responses = None if run.spec.responses.feedback else response_draws(run.posterior)
    original = Problem(run.spec, run.data, responses)
    with workers(scheduler) as executor:
        for factor in factors:
            problem = _rescaled(original, factor)
            jobs = [Job(part, schedule, stream) for stream, part in enumerate(problem.parts(), 1)]
            groups = draw_groups(problem, Runner(executor, progress).run(jobs, f"κ × {factor:g}"))
            posterior, converged = groups["posterior"], convergence(groups, executor)["converged"]
            for name, _, draws in histories(posterior):
                before = run.table[run.table["core"] == name]
                shift = (draws.mean(axis=0) - before["mean"])[before["has_sample"]].abs()
                kappa = posterior["smoothness"]
                kappa = kappa.sel(core=name) if "core" in kappa.dims else kappa
                rows.append(
                    {"factor": factor, "core": name, "smoothness": float(kappa.median())}
                    | {"rms_shift": np.sqrt((shift**2).mean()), "max_shift": shift.max()}
                    | {"max_shift_in_sd": (shift / before["sd"]).max(), "converged": converged}
                )
    return pd.DataFrame(rows)


def _rescaled(problem: Problem, factor: float) -> Problem:
    spec, names = problem.spec, problem.dataset.names
    priors = [smoothness_prior(spec, name).times(factor) for name in names]
    own = [{"core": name, "prior": prior} for name, prior in zip(names, priors, strict=True)]
    return replace(
        problem, spec=spec.replace(time={"smoothness": priors[0], "core_smoothness": own})
    )
