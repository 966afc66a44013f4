"""From counts to a finished run."""

import json
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from pollenclim.analysis.convergence import convergence
from pollenclim.analysis.modes import mode_table, mode_warnings
from pollenclim.analysis.samples import sample_table
from pollenclim.analysis.tables import cautions, result_table
from pollenclim.api.calibration import Calibration, diagnostics_of, run_calibration, serving
from pollenclim.api.reconstruction import Reconstruction
from pollenclim.api.setup import Cores, Training, prepare
from pollenclim.errors import PollenclimError
from pollenclim.io.settings import Model, Taxa
from pollenclim.model.problem import Problem
from pollenclim.result.draws import draw_groups, with_calibration
from pollenclim.result.observed import frame_group, with_observations
from pollenclim.result.storage import root_attributes
from pollenclim.sampling.checkpoints import Checkpoints, fingerprint
from pollenclim.sampling.memory import check_memory
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import DEFAULT_SEED, Schedule, plan
from pollenclim.sampling.workers import LOCAL, workers


def reconstruct(
    training: Training,
    cores: Cores,
    *,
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
        A `TrainingSet`, anything that `read_training` takes, or a `Calibration`.
    cores
        Cores, or anything that `read_cores` takes.
    model
        "consensus" (the default), one of its members "robust", "smooth" and "local", "paper",
        "bummer", a model file or a `Spec`.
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
    problem = prepare(training, cores, model, variant, step, taxa)
    calibration = training if isinstance(training, Calibration) else None
    options = Options(sampler, chains, tune, draws, seed, scheduler, progress, checkpoints, resume)
    return run_problem(problem, calibration, options)


class Options(NamedTuple):
    """How a run is sampled, as `reconstruct` explains."""

    sampler: str
    chains: int
    tune: int | None
    draws: int | None
    seed: int
    scheduler: str
    progress: bool
    checkpoints: str | PathLike[str] | None
    resume: bool

    def schedule(self, stage: str) -> Schedule:
        return plan(self.sampler, self.chains, self.tune, self.draws, self.seed, stage)


def run_problem(
    problem: Problem, calibration: Calibration | None, options: Options
) -> Reconstruction:
    """Sample a prepared problem, after calibrating it if it is a cut with no `calibration`."""
    start, spec, data, saved = time.monotonic(), problem.spec, problem.dataset, None
    _check(problem, options.sampler)
    first = options.schedule("calibration")
    schedule = options.schedule("second stage" if problem.is_gaussian else "joint")
    check_memory(problem.parts(), schedule)
    if options.checkpoints is not None:
        identity = fingerprint(_identity(problem, first, schedule))
        saved = Checkpoints(Path(options.checkpoints), identity, options.resume)

    with workers(options.scheduler) as executor:
        runner = Runner(executor, options.progress, saved)
        classical = executor.submit(sample_table, data, options.seed)
        if calibration is None and not spec.responses.feedback:
            patient = options.draws is None and options.chains > 1
            calibration = run_calibration(spec, data, first, runner, patient)
            problem = replace(problem, calibration=calibration.response_draws())
        calibration = calibration and serving(calibration, spec)
        traces, modes = runner.histories(problem, schedule, "Reconstructing")
        groups = draw_groups(problem, traces)
        earlier = diagnostics_of(calibration, executor) if calibration else None
        diagnostics = convergence(groups, problem.parameters, executor, earlier)
        samples, settings = classical.result()

    groups = with_calibration(groups, calibration.tree) if calibration else groups
    if modes:
        groups["modes"] = frame_group(found := mode_table(problem, modes, traces), "row")
        diagnostics["warnings"] += mode_warnings(found)
    diagnostics["warnings"] += cautions(
        result_table(groups["posterior"], samples, data), samples, data
    )
    diagnostics["seconds"] = time.monotonic() - start
    attrs = root_attributes("reconstruction", spec, schedule)
    attrs |= {"diagnostics": json.dumps(diagnostics), "classical": json.dumps(settings)}
    groups = with_observations(groups, problem, samples) | {"/": xr.Dataset(attrs=attrs)}
    return Reconstruction(xr.DataTree.from_dict(groups))


def _check(problem: Problem, sampler: str) -> None:
    if not problem.dataset.cores:
        raise PollenclimError("There are no cores. Give one or more, or call calibrate().")
    spec, responses = problem.spec, problem.spec.responses
    departs = responses.normalised or responses.axes or not responses.feedback
    departs = departs or spec.lake_error.enabled or spec.time.heavy_tails
    uncertain = any(part.process and part.process.age_models > 1 for part in problem.parts())
    if sampler == "paper" and (departs or uncertain or spec.response_model != "unimodal"):
        raise PollenclimError(
            "The paper's sampler runs the paper's model alone, with fixed ages. Add --model paper, "
            "or use --sampler compound."
        )


def _identity(problem: Problem, *schedules: Schedule) -> Iterator[Any]:
    """Yield all that the draws depend on."""
    yield from (version("pollenclim"), problem.spec, *schedules)
    spec = problem.spec
    if (spec.responses.model, spec.lake_error.measured) != ("unimodal", "in-sample"):
        yield spec.to_toml()
    yield from (problem.calibration or {}).values()
    for record in (problem.dataset.training, *problem.dataset.cores):
        yield from (
            value for name, value in vars(record).items() if name not in ("notes", "warnings")
        )
