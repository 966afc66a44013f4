"""From what a user passes to a problem that is ready to sample."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from pollenclim.api.calibration import Calibration, as_training, serving
from pollenclim.data.dataset import assemble, attach
from pollenclim.data.records import Core, TrainingSet
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.cores import read_cores
from pollenclim.io.options import Source
from pollenclim.io.settings import Model, Taxa, read_spec, read_taxa
from pollenclim.model.presets import DEFAULT
from pollenclim.model.problem import Problem
from pollenclim.model.spec import Spec

if TYPE_CHECKING:
    import pymc as pm

Training: TypeAlias = TrainingSet | Calibration | Source
Cores: TypeAlias = Sequence[Core] | Core | Source | Mapping[str, Source]
_SECOND_STAGE_ONLY = {"curves", "settling"}


def as_cores(cores: Cores) -> tuple[Core, ...]:
    if isinstance(cores, Core):
        return (cores,)
    if isinstance(cores, list | tuple) and all(isinstance(core, Core) for core in cores):
        return tuple(cores)
    return read_cores(cores)


def prepare(
    training: Training,
    cores: Cores,
    model: Model | None = None,
    variant: str | None = None,
    step: float | None = None,
    taxa: Taxa = None,
) -> Problem:
    """Read, match and check everything. The dataset's notes then say all that was decided."""
    usual = training.spec if isinstance(training, Calibration) else DEFAULT
    spec = read_spec(usual if model is None else model)
    changes: dict[str, Any] = {} if variant is None else {"variant": variant}
    spec = spec.replace(**changes, time={} if step is None else {"step": step})
    said = []
    if isinstance(training, Calibration):
        if (spec.responses.model, training.spec.responses.model) == ("consensus", "unimodal"):
            own, said = (
                training.spec,
                ["The calibration holds only the robust model, which runs alone."],
            )
            alone = {
                "responses": {"model": "unimodal"},
                "lake_error": {"measured": own.lake_error.measured},
            }
            spec = spec.replace(preset=own.preset, **alone)
        training = serving(training, spec)
        _check_same_responses(spec, training.spec)
        dataset = attach(training.data, as_cores(cores), read_taxa(taxa))
        problem = Problem(spec, dataset, training.response_draws())
    else:
        problem = Problem(spec, assemble(as_training(training), as_cores(cores), read_taxa(taxa)))
    notes = dict.fromkeys([*problem.dataset.notes, *said, *problem.notes()])
    return replace(problem, dataset=replace(problem.dataset, notes=tuple(notes)))


def _check_same_responses(spec: Spec, calibrated: Spec) -> None:
    def learnt(s: Spec) -> dict[str, Any]:
        responses = s.responses.model_dump(exclude=_SECOND_STAGE_ONLY)
        others = {"counts.total": s.counts.total, "prior_units": s.prior_units, "smooth": s.smooth}
        return {f"responses.{key}": value for key, value in responses.items()} | others

    changed = [key for key, value in learnt(spec).items() if value != learnt(calibrated)[key]]
    if spec.lake_error.enabled and not calibrated.lake_error.enabled:
        changed.append("lake_error.enabled")
    if spec.lake_error.enabled and spec.lake_error.measured != calibrated.lake_error.measured:
        changed.append("lake_error.measured")
    if changed:
        raise PollenclimError(
            f"The calibration was made with other settings of {listing(changed)}. Leave out "
            "--model, or calibrate again with it."
        )


def build_model(
    training: Training,
    cores: Cores = (),
    *,
    model: Model | None = None,
    variant: str | None = None,
    step: float | None = None,
    taxa: Taxa = None,
) -> "pm.Model":
    """Declare the hierarchy in PyMC, to inspect, to draw priors from, or to extend.

    The arguments are those of `reconstruct`. A training set gives the whole hierarchy, or without
    cores the calibration. A `Calibration` gives the second stage of the cut. In the independent
    variant, the variables of several cores are prefixed `core1_`, `core2_` and so on.
    """
    from pollenclim.model.declare import declare
    from pollenclim.sampling.steps.held import offer

    offer()
    return declare(prepare(training, cores, model, variant, step, taxa))
