"""Telling whether checkpoints belong to a run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pollenclim.api.calibration import calibration_stage
from pollenclim.api.options import Options
from pollenclim.api.starts import starting_histories
from pollenclim.io.readers.settings import Model
from pollenclim.model.presets import EARLIER_DEFAULT
from pollenclim.model.problem import Problem
from pollenclim.sampling.checkpoints import fingerprint, written_fingerprint
from pollenclim.sampling.schedule import Schedule

_SAMPLERS_OF = "0.1.0"  # the first release whose checkpoints these samplers can carry on
_NEWER = ("others", "modern_error")  # fields of the records that its fingerprint lacked
_IDLE = ("notes", "warnings", "elevation", "credit", "credits", "names", "reasons", "columns")


def problem_to_run(
    prepared: Callable[[Any], Problem], model: Model | None, options: Options
) -> Problem:
    """Prepare the problem. An earlier release's checkpoints carry on as that release began them."""
    problem = prepared(model)
    if not options.resume or options.checkpoints is None:
        return problem
    written = written_fingerprint(Path(options.checkpoints))
    if written in (None, run_fingerprint(problem, options)):
        return problem
    for earlier in (problem, *([prepared(EARLIER_DEFAULT)] if model is None else [])):
        if written == run_fingerprint(earlier, options, with_gaps=False):
            has_gaps = written != run_fingerprint(earlier, options)
            return replace(earlier, spec=earlier.spec.replace(time={"fill_gaps": not has_gaps}))
    return problem


def run_fingerprint(problem: Problem, options: Options, with_gaps: bool = True) -> str:
    first = options.schedule(calibration_stage(problem.spec))
    newer: list[Any] = [options.target_accept] if options.target_accept else []
    processes = (part.process for part in problem.parts() if part.process)
    if with_gaps and problem.spec.time.fill_gaps and any(p.fills_gaps for p in processes):
        newer.append("gaps")
    newer += starting_histories(options.start, problem)
    return fingerprint([*_identity(problem, first, options.of_histories(problem)), *newer])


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
        yield spec.replace(time={"fill_gaps": True}).to_toml()
    yield from (problem.calibration or {}).values()
    for record in (problem.dataset.training, *problem.dataset.cores):
        yield from (value for name, value in vars(record).items() if name not in _IDLE + _NEWER)
        yield from getattr(record, "modern_error", {}).items()
    yield from (part for variable in problem.dataset.training.others for part in variable)
    for proxy in problem.dataset.records:
        yield from (value for name, value in vars(proxy).items() if name not in _IDLE)
    if problem.dataset.records:
        yield repr(spec.records)
