"""From counts to a finished run."""

import json
import time
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pollenclim.analysis.answers.variables import followers
from pollenclim.analysis.checks.convergence import convergence
from pollenclim.analysis.checks.records import record_warnings
from pollenclim.analysis.summaries.many_cores import disagreeing
from pollenclim.analysis.summaries.modes import mode_table, mode_warnings
from pollenclim.analysis.summaries.samples import sample_table
from pollenclim.analysis.summaries.tables import cautions
from pollenclim.api import many_cores
from pollenclim.api.calibration import (
    Calibration,
    cached_calibration,
    calibration_stage,
    diagnostics_of,
    run_calibration,
    suited_to,
)
from pollenclim.api.options import Options, checked_schedule
from pollenclim.api.reconstruction import Reconstruction
from pollenclim.api.records_alone import run_records
from pollenclim.api.resuming import problem_to_run, run_fingerprint
from pollenclim.api.setup import Cores, Training, prepare, with_learnt_errors
from pollenclim.api.sources import Records, Variables
from pollenclim.api.starts import starting_histories
from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.io.raw.options import Source
from pollenclim.io.readers.settings import Model, Taxa
from pollenclim.model.members import Parameter
from pollenclim.model.problem import Problem
from pollenclim.result.draws import draw_groups, with_calibration
from pollenclim.result.inputs import variable_labels
from pollenclim.result.observed import frame_group, samples_group, with_observations
from pollenclim.result.storage import root_attributes
from pollenclim.sampling.checkpoints import Checkpoints
from pollenclim.sampling.continent.evidence import Region, regions
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import DEFAULT_SEED, Schedule
from pollenclim.sampling.workers import LOCAL, workers

Sampled = tuple[dict[str, xr.Dataset], dict[str, Any]]  # groups, and their diagnostics


@checked
def reconstruct(
    training: Training | None = None,
    cores: Cores = (),
    *,
    records: Records = (),
    variable: Variables = None,
    model: Model | None = None,
    variant: str | None = None,
    step: float | None = None,
    taxa: Taxa = None,
    sampler: str = "compound",
    chains: int = 4,
    tune: int | None = None,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    target_accept: float | None = None,
    start: Source | None = None,
    scheduler: str = LOCAL,
    checkpoints: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = True,
) -> Reconstruction:
    """Reconstruct the climate history of each core.

    Parameters
    ----------
    training
        A `TrainingSet`, anything that `read_training` takes, or a `Calibration`. With None,
        sites are chosen from SMPDSv2 by the cores' places.
    cores
        Cores, or anything that `read_cores` takes.
    records
        Records of other proxies, or anything that `read_records` takes. They need no cores.
    variable
        A name or several, where the training set is still to be read or chosen.
    model
        "blend" (the default), "consensus", "robust", "smooth", "local", "paper", "bummer", a model
        file or a `Spec`.
    variant
        "spatiotemporal", "spatially-independent" or "independent"; by default the model's.
    step
        Report every so many years, and not at the samples' ages.
    taxa
        A table or dictionary from source names to taxa, which wins over the built-in synonyms.
    sampler
        "compound", "nuts" (PyMC's own, as a cross-check) or "paper".
    chains, tune, draws, seed
        By default `tune` and `draws` suit the sampler. Given, they apply to both stages of a cut.
        The seed is a whole number, or a NumPy Generator from which one is drawn.
    target_accept
        The rate of acceptance that NUTS aims for, in models that use it. The default does not.
    start
        For the paper's model, a table of core, age and temperature. The chains then start in the
        mode that is nearest to it, and not in the greatest.
    scheduler
        "processes", "serial", or the address of a Dask scheduler. The draws do not depend on it.
    checkpoints, resume
        A folder for unfinished chains, and whether to carry on from it.
    progress
        Whether to show a progress bar.

    Returns
    -------
    Reconstruction
        Read its `verdict` first. Then `plot()` draws it, and `save(folder)` writes its report.

    Examples
    --------
    >>> import pollenclim
    >>> data = pollenclim.simulate(sites=40, taxa=6, cores=1, samples=10)
    >>> run = pollenclim.reconstruct(data.training, data.cores, draws=50, scheduler="serial")
    >>> run.posterior["temperature"].dims
    ('chain', 'draw', 'core', 'age')
    """
    running = scheduler, progress, checkpoints, resume, target_accept, start
    options = Options(sampler, chains, tune, draws, seed, *running)
    problem = problem_to_run(
        lambda model: prepare(training, cores, model, variant, step, taxa, variable, records),
        model,
        options,
    )
    return run_problem(problem, training if isinstance(training, Calibration) else None, options)


def run_problem(
    problem: Problem, calibration: Calibration | None, options: Options
) -> Reconstruction:
    """Sample a prepared problem, after calibrating it if it is a cut with no `calibration`."""
    if problem.dataset.records and not problem.dataset.cores:
        return run_records(problem, options)
    start = time.monotonic()
    spec = problem.spec
    data = problem.dataset
    saved = None
    calibration = calibration if problem.calibration else None  # `prepare` may have set it aside
    schedule = checked_schedule(problem, options)
    histories = starting_histories(options.start, problem)
    if options.checkpoints is not None:
        identity = run_fingerprint(problem, options)
        saved = Checkpoints(Path(options.checkpoints), identity, options.resume)

    with workers(options.scheduler) as executor:
        runner = Runner(executor, options.progress, saved)
        few = [] if problem.is_low_rank else data.each
        waiting = [executor.submit(sample_table, one, options.seed) for one in few]
        if calibration is None and not (spec.responses.feedback or problem.is_regional):
            retry_if_unconverged = options.draws is None and options.chains > 1
            first = options.schedule(calibration_stage(spec))
            # A checkpoint's own calibration is the one that its histories were drawn under.
            calibrated = run_calibration if options.resume else cached_calibration
            calibration = calibrated(spec, data, first, runner, retry_if_unconverged)
            problem = replace(problem, calibration=calibration.response_draws())
        calibration = calibration and suited_to(calibration, spec)
        earlier = diagnostics_of(calibration, executor) if calibration else None
        parts = regions(problem)
        classical = [f.result() for f in waiting] or many_cores.sample_tables(
            problem, parts, options.seed, runner
        )
        samples = [table for table, _ in classical]
        groups, diagnostics = sampled(problem, parts, samples, schedule, runner, earlier, histories)

    if calibration:
        groups = with_calibration(groups, calibration.tree)
        if data.training.others:
            groups["held_out"]["narrowing"] = "variable", problem.narrowing()
    return finished(problem, schedule, groups, diagnostics, classical, start)


def finished(
    problem: Problem,
    schedule: Schedule,
    groups: dict[str, xr.Dataset],
    diagnostics: dict[str, Any],
    classical: list[tuple[pd.DataFrame, dict[str, Any]]],
    start: float,
) -> Reconstruction:
    """Join the draws with the inputs and each variable's `sample_table`, and add the cautions."""
    data = problem.dataset
    samples, settings = map(list, zip(*classical, strict=True))
    chosen = dict(zip(variable_labels(data.training), settings, strict=True))
    attrs = root_attributes("reconstruction", problem, schedule)
    attrs["classical"] = json.dumps(chosen if data.training.others else settings[0])
    groups = with_observations(groups, problem, samples_group(samples, data.training))
    run = Reconstruction(xr.DataTree.from_dict(groups | {"/": xr.Dataset(attrs=attrs)}))
    found = [
        w
        for one, variable_data in zip(run.each, data.each, strict=True)
        for w in cautions(one.table, one.samples, variable_data)
    ]
    found += [] if run.neighbours is None else disagreeing(run.neighbours)
    diagnostics["warnings"] += dict.fromkeys(found + followers(run) + record_warnings(run))
    run.tree.attrs["diagnostics"] = json.dumps(diagnostics | {"seconds": time.monotonic() - start})
    return run


def sampled(
    problem: Problem,
    parts: list[Region],
    samples: list[pd.DataFrame],
    schedule: Schedule,
    runner: Runner,
    earlier: dict[str, Any] | None,
    start: Sequence[Array] = (),
) -> Sampled:
    """Sample the histories. `earlier` holds the diagnostics of any calibration."""
    if problem.is_low_rank:
        return _low_rank(problem, parts, samples, schedule, runner, earlier)
    problem, of_records = with_learnt_errors(problem, schedule.seed, runner)
    traces, modes = runner.histories(problem, schedule, "Reconstructing", start)
    groups = draw_groups(problem, traces) | of_records
    diagnostics = convergence(groups, problem.parameters, runner.executor, earlier)
    if modes:
        groups["modes"] = frame_group(found := mode_table(problem, modes, traces), "row")
        diagnostics["warnings"] += mode_warnings(found)
    return groups, diagnostics


def _low_rank(
    problem: Problem,
    parts: list[Region],
    samples: list[pd.DataFrame],
    schedule: Schedule,
    runner: Runner,
    earlier: dict[str, Any] | None,
) -> Sampled:
    """The draws are independent, given hyperparameters that are estimated and then held."""
    groups, unsettled = many_cores.field_groups(problem, parts, schedule, runner)
    groups, checks = many_cores.with_tables(groups, problem, samples, schedule, runner)
    chosen = {str(name): Parameter(role="chosen") for name in groups["posterior"]}
    parameters = problem.parameters | chosen
    found = convergence(
        groups, parameters, runner.executor, earlier, {"temperature": checks}, unsettled
    )
    return groups, found
