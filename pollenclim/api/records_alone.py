"""A run of records alone, with no pollen. Their places then stand where a run has cores."""

import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.analysis.checks.convergence import convergence
from pollenclim.analysis.checks.records import record_warnings
from pollenclim.analysis.summaries.bands import curve_summary
from pollenclim.analysis.summaries.tables import histories
from pollenclim.api.many_cores import draws_of_field
from pollenclim.api.options import Options, checked_schedule
from pollenclim.api.reconstruction import RecordsAlone
from pollenclim.api.resuming import run_fingerprint
from pollenclim.api.with_records import (
    errors_of,
    fits_with_records,
    layouts_and_priors,
    weigh_records,
)
from pollenclim.arrays import AGE, SAMPLE
from pollenclim.data.chronology import nearest
from pollenclim.model.members import Parameter
from pollenclim.model.problem import Problem
from pollenclim.model.processes.low_rank import HYPERPARAMETERS
from pollenclim.result.inputs import input_groups
from pollenclim.result.low_rank import Histories, field_group
from pollenclim.result.observed import frame_group
from pollenclim.result.records import record_groups
from pollenclim.result.storage import root_attributes
from pollenclim.sampling.checkpoints import Checkpoints
from pollenclim.sampling.continent.records import with_record_rows
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.workers import workers


def run_records(problem: Problem, options: Options) -> RecordsAlone:
    """Fit the low-rank field to the records. Each place's level is its record's mean."""
    start, schedule, saved = time.monotonic(), checked_schedule(problem, options), None
    if options.checkpoints is not None:
        identity = run_fingerprint(problem, options)
        saved = Checkpoints(Path(options.checkpoints), identity, options.resume)
    member = np.zeros((schedule.chains, schedule.draws), int)
    mixing = np.zeros((1, member.size, 0), np.float32)  # there is no calibration to draw from
    with workers(options.scheduler) as executor:
        runner = Runner(executor, options.progress, saved)
        weights = weigh_records(problem, None, schedule.seed, runner)
        fits = fits_with_records(problem, None, weights, mixing, schedule.seed, runner)
        (layout,), _ = layouts_and_priors(problem)
        readings = with_record_rows(None, layout, problem.records, errors_of(weights))
        evidence = {name: v[None, None] for name, v in readings._asdict().items()}
        field = field_group([layout], fits, evidence, member, mixing)
        groups = {"field": field} | draws_of_field(problem, field, problem.dataset.as_sites.names)
        posterior = groups["posterior"]
        ages = posterior[AGE].to_numpy()
        drawn = Histories(problem.spec, problem.frame, field, ages, schedule.seed).temperature()
        posterior["temperature"] = drawn.load()
        chosen = dict.fromkeys(HYPERPARAMETERS, Parameter(role="chosen"))
        unsettled = "The search for the hyperparameters did not settle. Try another --seed."
        faults = [] if fits[0]["settled"] else [unsettled]
        diagnostics = convergence(groups, chosen, executor, faults=faults)
    groups |= record_groups(problem, weights) | input_groups(problem.dataset)
    groups |= _tables(problem, posterior)
    attrs = root_attributes("reconstruction", problem, schedule) | {"classical": "{}"}
    run = RecordsAlone(xr.DataTree.from_dict(groups | {"/": xr.Dataset(attrs=attrs)}))
    diagnostics["warnings"] += [*problem.dataset.warnings, *record_warnings(run)]
    run.tree.attrs["diagnostics"] = json.dumps(diagnostics | {"seconds": time.monotonic() - start})
    return run


def _tables(problem: Problem, posterior: xr.Dataset) -> dict[str, xr.Dataset]:
    tables, samples = [], []
    for (name, ages, draws), record in zip(
        histories(posterior), problem.dataset.records, strict=True
    ):
        table = pd.DataFrame({"core": name, "age": ages, **curve_summary(draws, smooth=True)})
        tables.append(table.assign(has_sample=table.index.isin(nearest(ages, record.ages))))
        samples.append(pd.DataFrame({"core": name, "age": record.ages, "value": record.values}))
    return {
        "table": frame_group(pd.concat(tables), "row"),
        "constant_data": frame_group(pd.concat(samples), SAMPLE),
    }
