"""Telling whether checkpoints belong to a run, by a fingerprint of all that its draws depend on.

Earlier releases' checkpoints must still match. So the fields are listed here, in a fixed order, and
whatever is newer than the first release counts only where it is used.
"""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from pollenclim.engines.choose import Plan
from pollenclim.engines.counts.starts import starting_histories
from pollenclim.io.readers.settings import Model
from pollenclim.sampling.checkpoints import fingerprint, written_fingerprint
from pollenclim.sampling.options import Options
from pollenclim.settings.presets import EARLIER_DEFAULTS
from pollenclim.settings.spec import AUTO, FIELDS

_SAMPLERS_OF = "0.1.0"  # the first release whose checkpoints these samplers can carry on
_OF_TRAINING = ("sites", "taxa", "counts", "climate", "places", "variable", "unit")
_OF_CORE = ("name", "ages", "taxa", "counts", "depths", "place", "modern", "age_sd", "age_ensemble")
_OF_RECORD = (
    "name",
    "ages",
    "values",
    "place",
    "proxy",
    "error",
    "variable",
    "unit",
    "age_sd",
    "age_ensemble",
    "dating_error",
)


def plan_to_run(
    prepare: Callable[[Model | None], Plan], model: Model | None, options: Options
) -> Plan:
    """Prepare the run. An earlier release's checkpoints carry on as that release began them."""
    plan = prepare(model)
    if not options.resume or options.checkpoints is None:
        return plan
    written = written_fingerprint(Path(options.checkpoints))
    if written in (None, run_fingerprint(plan, options)):
        return plan
    is_default = model is None and not plan.dataset.forcings
    for earlier in chain([plan], map(prepare, EARLIER_DEFAULTS if is_default else ())):
        if written == run_fingerprint(earlier, options):
            return earlier
        if written == run_fingerprint(earlier, options, with_gaps=False):
            return earlier.with_spec(earlier.study.spec.replace(time={"fill_gaps": False}))
    return plan


def run_fingerprint(plan: Plan, options: Options, with_gaps: bool = True) -> str:
    study, parts = plan.study, plan.engine.parts
    schedules = map(options.schedule, (study.calibrator_kind.schedule, plan.engine.schedule))
    newer: list[object] = [options.target_accept] if options.target_accept else []
    if with_gaps and study.spec.time.fill_gaps and any(part.process.fills_gaps for part in parts):
        newer.append("gaps")
    newer += starting_histories(options.start, study, parts)
    return fingerprint([_SAMPLERS_OF, study.spec, *schedules, *_identity(plan), *newer])


def _identity(plan: Plan) -> Iterator[object]:
    spec, data = plan.study.spec, plan.dataset
    if (
        (spec.responses.model, spec.lake_error.measured) != ("unimodal", "in-sample")
        or (spec.scale, spec.engine) != ("linear", AUTO)
        or spec.lake_error.lasting
        or spec.lake_error.shared
        or spec.time.walk in FIELDS
    ):
        yield spec.replace(time={"fill_gaps": True}).to_toml()
    yield from plan.given.draws.values() if plan.given else ()
    yield from (getattr(data.training, name) for name in _OF_TRAINING)
    for core in data.cores:
        yield from (getattr(core, name) for name in _OF_CORE)
        yield from core.modern_error.items()
    yield from (part for variable in data.training.variables[1:] for part in variable)
    yield from (getattr(record, name) for record in data.records for name in _OF_RECORD)
    if data.records:
        yield repr(spec.records)
    yield from (part for f in data.forcings for part in (f.name, f.ages, f.values))
