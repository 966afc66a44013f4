"""From counts to a finished run."""

import json
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from pollenclim.analysis.convergence import convergence
from pollenclim.analysis.many_cores import disagreeing
from pollenclim.analysis.modes import mode_table, mode_warnings
from pollenclim.analysis.samples import sample_table
from pollenclim.analysis.tables import cautions
from pollenclim.analysis.variables import followers
from pollenclim.api import many_cores
from pollenclim.api.calibration import (
    Calibration,
    cached_calibration,
    calibration_stage,
    diagnostics_of,
    run_calibration,
    serving,
)
from pollenclim.api.reconstruction import Reconstruction
from pollenclim.api.setup import Cores, Training, prepare
from pollenclim.api.sources import Variables
from pollenclim.errors import PollenclimError
from pollenclim.io.settings import Model, Taxa
from pollenclim.model.members import Parameter
from pollenclim.model.presets import EARLIER_DEFAULT
from pollenclim.model.problem import Problem
from pollenclim.result.draws import draw_groups, with_calibration
from pollenclim.result.inputs import variable_labels
from pollenclim.result.observed import frame_group, samples_group, with_observations
from pollenclim.result.storage import root_attributes
from pollenclim.sampling.checkpoints import Checkpoints, fingerprint, written_fingerprint
from pollenclim.sampling.continent.evidence import Region, regions
from pollenclim.sampling.cost import check_memory
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import DEFAULT_SEED, Schedule, plan
from pollenclim.sampling.workers import LOCAL, workers

Sampled = tuple[dict[str, xr.Dataset], dict[str, Any]]  # groups, and their diagnostics
_SAMPLERS_OF = "0.1.0"  # the first release whose checkpoints these samplers can carry on
_NEWER = ("others", "modern_error")  # fields of the records that its fingerprint lacked
_IDLE = ("notes", "warnings", "elevation", "credit", "credits", "names", "reasons")


def reconstruct(
    training: Training | None = None,
    cores: Cores = (),
    *,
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
    scheduler
        "processes", "serial", or the address of a Dask scheduler. The draws do not depend on it.
    checkpoints, resume
        A folder for unfinished chains, and whether to carry on from it.

    Examples
    --------
    >>> import pollenclim
    >>> data = pollenclim.simulate()
    >>> run = pollenclim.reconstruct(data.training, data.cores)  # doctest: +SKIP
    >>> run.plot()  # doctest: +SKIP
    """
    options = Options(sampler, chains, tune, draws, seed, scheduler, progress, checkpoints, resume)
    problem = problem_to_run(
        lambda model: prepare(training, cores, model, variant, step, taxa, variable), model, options
    )
    return run_problem(problem, training if isinstance(training, Calibration) else None, options)


class Options(NamedTuple):
    """How a run is sampled, as `reconstruct` explains."""

    sampler: str = "compound"
    chains: int = 4
    tune: int | None = None
    draws: int | None = None
    seed: int = DEFAULT_SEED
    scheduler: str = LOCAL
    progress: bool = True
    checkpoints: str | PathLike[str] | None = None
    resume: bool = False

    def schedule(self, stage: str) -> Schedule:
        return plan(self.sampler, self.chains, self.tune, self.draws, self.seed, stage)


def problem_to_run(
    prepared: Callable[[Any], Problem], model: Model | None, options: Options
) -> Problem:
    """Prepare the problem. Checkpoints of an earlier release's default carry on with that model."""
    problem = prepared(model)
    if model is not None or not options.resume or options.checkpoints is None:
        return problem
    written = written_fingerprint(Path(options.checkpoints))
    if written in (None, _fingerprint(problem, options)):
        return problem
    earlier = prepared(EARLIER_DEFAULT)
    return earlier if written == _fingerprint(earlier, options) else problem


def run_problem(
    problem: Problem, calibration: Calibration | None, options: Options
) -> Reconstruction:
    """Sample a prepared problem, after calibrating it if it is a cut with no `calibration`."""
    start = time.monotonic()
    spec = problem.spec
    data = problem.dataset
    saved = None
    calibration = calibration if problem.calibration else None  # `prepare` may have set it aside
    schedule = checked_schedule(problem, options)
    if options.checkpoints is not None:
        identity = _fingerprint(problem, options)
        saved = Checkpoints(Path(options.checkpoints), identity, options.resume)

    with workers(options.scheduler) as executor:
        runner = Runner(executor, options.progress, saved)
        few = [] if problem.is_low_rank else data.each
        waiting = [executor.submit(sample_table, one, options.seed) for one in few]
        if calibration is None and not (spec.responses.feedback or problem.is_regional):
            patient = options.draws is None and options.chains > 1
            first = options.schedule(calibration_stage(spec))
            # A checkpoint's own calibration is the one that its histories were drawn under.
            calibrated = run_calibration if options.resume else cached_calibration
            calibration = calibrated(spec, data, first, runner, patient)
            problem = replace(problem, calibration=calibration.response_draws())
        calibration = calibration and serving(calibration, spec)
        earlier = diagnostics_of(calibration, executor) if calibration else None
        parts = regions(problem)
        classical = [f.result() for f in waiting] or many_cores.sample_tables(
            problem, parts, options.seed, runner
        )
        samples, settings = map(list, zip(*classical, strict=True))
        groups, diagnostics = sampled(problem, parts, samples, schedule, runner, earlier)

    if calibration:
        groups = with_calibration(groups, calibration.tree)
        if data.training.others:
            groups["held_out"]["narrowing"] = "variable", problem.narrowing()
    chosen = dict(zip(variable_labels(data.training), settings, strict=True))
    attrs = root_attributes("reconstruction", problem, schedule)
    attrs["classical"] = json.dumps(chosen if data.training.others else settings[0])
    groups = with_observations(groups, problem, samples_group(samples, data.training))
    run = Reconstruction(xr.DataTree.from_dict(groups | {"/": xr.Dataset(attrs=attrs)}))
    found = [
        w
        for one, own in zip(run.each, data.each, strict=True)
        for w in cautions(one.table, one.samples, own)
    ]
    found += [] if run.neighbours is None else disagreeing(run.neighbours)
    diagnostics["warnings"] += dict.fromkeys(found + followers(run))
    run.tree.attrs["diagnostics"] = json.dumps(diagnostics | {"seconds": time.monotonic() - start})
    return run


def sampled(
    problem: Problem,
    parts: list[Region],
    samples: list[pd.DataFrame],
    schedule: Schedule,
    runner: Runner,
    earlier: Any,
) -> Sampled:
    """Sample the histories. `earlier` holds the diagnostics of any calibration."""
    if problem.is_low_rank:
        return _low_rank(problem, parts, samples, schedule, runner, earlier)
    traces, modes = runner.histories(problem, schedule, "Reconstructing")
    groups = draw_groups(problem, traces)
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
    earlier: Any,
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


def checked_schedule(problem: Problem, options: Options) -> Schedule:
    """Return the schedule of the histories, or refuse a run that cannot go ahead."""
    _check(problem, options.sampler)
    schedule = _schedule(problem, options)
    check_memory(problem, schedule)
    return schedule


def _schedule(problem: Problem, options: Options) -> Schedule:
    return options.schedule("second stage" if problem.is_gaussian else "joint")


def _check(problem: Problem, sampler: str) -> None:
    if not problem.dataset.cores:
        raise PollenclimError("There are no cores. Give one or more, or call calibrate().")
    spec, responses = problem.spec, problem.spec.responses
    if sampler != "compound" and (problem.dataset.training.others or problem.is_low_rank):
        raise PollenclimError(
            f"--sampler {sampler} takes one variable and the exact form of the process. Leave it "
            "out, or run fewer variables or cores."
        )
    departs = responses.normalised or responses.axes or not responses.feedback
    departs = departs or spec.lake_error.enabled or spec.time.heavy_tails
    uncertain = any(part.process and part.process.age_models > 1 for part in problem.parts())
    if sampler == "paper" and (departs or uncertain or spec.response_model != "unimodal"):
        raise PollenclimError(
            "The paper's sampler runs the paper's model alone, with fixed ages. Add --model paper, "
            "or use --sampler compound."
        )


def _fingerprint(problem: Problem, options: Options) -> str:
    first = options.schedule(calibration_stage(problem.spec))
    return fingerprint(_identity(problem, first, _schedule(problem, options)))


def _identity(problem: Problem, *schedules: Schedule) -> Iterator[Any]:
    """Yield all that the draws depend on."""
    yield from (_SAMPLERS_OF, problem.spec, *schedules)
    spec = problem.spec
    if (
        (spec.responses.model, spec.lake_error.measured) != ("unimodal", "in-sample")
        or spec.scale != "linear"
        or spec.lake_error.lasting
        or spec.lake_error.shared
        or spec.time.walk == "field"
    ):
        yield spec.to_toml()
    yield from (problem.calibration or {}).values()
    for record in (problem.dataset.training, *problem.dataset.cores):
        yield from (value for name, value in vars(record).items() if name not in _IDLE + _NEWER)
        yield from getattr(record, "modern_error", {}).items()
    yield from (part for variable in problem.dataset.training.others for part in variable)
