"""The stages that records of other proxies add to a run."""

from functools import partial
from typing import Any

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.model.problem import Problem
from pollenclim.model.processes.low_rank import HYPERPARAMETERS, Layout, Readings
from pollenclim.model.record_evidence import RecordErrors
from pollenclim.sampling.continent.evidence import of_all_members, of_member
from pollenclim.sampling.continent.records import coefficients, joint
from pollenclim.sampling.continent.trust import held_of, weighed
from pollenclim.sampling.runner import Runner

Priors = list[dict[str, Any]]  # of the hyperparameters, for each component


def layouts_and_priors(problem: Problem) -> tuple[list[Layout], Priors]:
    """Return each component's."""
    processes = [part.process for part in problem.parts() if part.process]
    priors = [{name: process.prior(name) for name in HYPERPARAMETERS} for process in processes]
    return list(map(Layout.of, processes)), priors


def weigh_records(problem: Problem, evidence: Values | None, seed: int, runner: Runner) -> Values:
    """Learn the records' errors in a low-rank problem, given any `blended` evidence of pollen."""
    layouts, priors = layouts_and_priors(problem)
    pollen = [of_all_members(evidence, k) if evidence else None for k in range(len(layouts))]
    call = partial(weighed, layouts, priors, pollen, problem.records, seed)
    return runner.tasks("Weighing the records", {"records": call})[0]


def errors_of(weights: Values) -> RecordErrors:
    return RecordErrors(weights["drift"], weights["noise"])


def fits_with_records(
    problem: Problem,
    evidence: Values | None,
    weights: Values,
    mixing: Array,
    seed: int,
    runner: Runner,
) -> list[Values]:
    """Draw the field under each member. The fits run by component and then by member."""
    layouts, calls = layouts_and_priors(problem)[0], {}
    components = range(len(layouts))
    held = [held_of(weights, k) for k in components]
    for m, mix in enumerate(mixing):
        pollen: list[Readings | None] = [
            of_member(evidence, k, m) if evidence else None for k in components
        ]
        both = joint(layouts, held, pollen, problem.records)
        calls[f"fit{m}"] = partial(coefficients, both, errors_of(weights), mix, [seed, 1, m])
    drawn = runner.tasks("Drawing the field", calls)
    stored = layouts[0].lakes or layouts[0].records  # without pollen, the records' own places
    return [
        held[k]
        | {"local_scale": held[k]["local_scale"][:stored]}
        | {"coefficient": drawn[m]["coefficient"][k]}
        for k, m in np.ndindex(len(layouts), len(mixing))
    ]
