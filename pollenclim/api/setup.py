"""From what a user passes to a problem that is ready to sample."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
import xarray as xr

from pollenclim.api.calibration import Calibration, diagnostics_of, suited_to
from pollenclim.api.lazy import declaring, held_step
from pollenclim.api.many_cores import pooled_evidence
from pollenclim.api.sources import (
    Cores,
    Records,
    Variables,
    as_cores,
    as_records,
    as_training,
    check_same_variables,
    names_of,
    with_today,
)
from pollenclim.api.with_records import errors_of, weigh_records
from pollenclim.arguments import checked
from pollenclim.data.dataset import Dataset, assemble, attach
from pollenclim.data.proxies import Record
from pollenclim.data.records import TrainingSet
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.online.names import neotoma_names
from pollenclim.io.raw.options import Source
from pollenclim.io.readers.settings import Model, Taxa, read_spec, read_taxa
from pollenclim.model.frame import Frame
from pollenclim.model.presets import DEFAULT, as_earlier_default
from pollenclim.model.problem import Problem, by_region, check_variables
from pollenclim.model.record_choice import low_rank, stand_in_training, with_records
from pollenclim.model.spec import Spec
from pollenclim.result.records import record_groups
from pollenclim.sampling.continent.evidence import regions
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import DEFAULT_SEED
from pollenclim.sampling.workers import SERIAL, workers

if TYPE_CHECKING:
    import pymc as pm

Training: TypeAlias = TrainingSet | Calibration | Source
_SECOND_STAGE_ONLY = {"curves", "settling"}
_EARLIER = ("consensus", "unimodal")  # the response models of earlier defaults


def prepare(
    training: Training | None,
    cores: Cores,
    model: Model | None = None,
    variant: str | None = None,
    step: float | None = None,
    taxa: Taxa = None,
    variable: Variables = None,
    records: Records = (),
) -> Problem:
    """Read, match and check everything. The dataset's notes then say all that was decided."""
    usual = training.spec if isinstance(training, Calibration) else DEFAULT
    spec = read_spec(usual if model is None else model)
    cores, records = as_cores(cores), as_records(records)
    said: list[str] = []
    changes: dict[str, Any] = {} if variant is None else {"variant": variant}
    spec = spec.replace(**changes, time={} if step is None else {"step": step})
    if records and not cores:
        return _without_pollen(spec, training, records, variable)
    if isinstance(training, Calibration):
        check_same_variables(training.training, variable, "The calibration")
        spec, said = _suited(spec, training.spec)
        dataset = attach(
            training.data, with_today(training.training, cores), read_taxa(taxa), neotoma_names
        )
        if training.spec.is_blend and spec.response_model in _EARLIER:
            said.append(f"The calibration is the default's, so {spec.preset} is calibrated afresh.")
            problem = Problem(spec, dataset)
        else:
            training = suited_to(training, spec)
            _check_same_responses(spec, training)
            problem = Problem(spec, dataset, training.response_draws())
    else:
        known = as_training(training, cores, variable, spec=spec)
        problem = Problem(
            spec, assemble(known, with_today(known, cores), read_taxa(taxa), neotoma_names)
        )
    check_variables(spec, problem.dataset.training)
    if records:
        spec, dataset = with_records(spec, problem.dataset, records)
        problem = replace(problem, spec=spec, dataset=dataset)
    if problem.is_regional:
        spec, note = by_region(spec)
        problem, said = replace(problem, spec=spec), [*said, note]
    notes = dict.fromkeys([*problem.dataset.notes, *said, *problem.notes()])
    return replace(problem, dataset=replace(problem.dataset, notes=tuple(notes)))


def _without_pollen(
    spec: Spec, training: Training | None, records: tuple[Record, ...], variable: Variables
) -> Problem:
    if training is not None or len(names := names_of(variable)) > 1:
        raise PollenclimError(
            "Records alone take no training set, and one variable at a time. Add --cores, or leave "
            "out --modern, --calibration and any second --variable."
        )
    stand_in = stand_in_training(records, names[0] if names else None)
    return Problem(*with_records(spec, Dataset(stand_in, (), (), pd.DataFrame()), records))


def with_learnt_errors(
    problem: Problem, seed: int, runner: Runner
) -> tuple[Problem, dict[str, xr.Dataset]]:
    """Give the exact form its records' errors, which the low-rank form of the same data learns.

    Return the records' groups too, if there are any.
    """
    if not problem.dataset.records:
        return problem, {}
    coarse = replace(problem, spec=low_rank(problem.spec))
    evidence, _ = pooled_evidence(coarse, regions(coarse), seed, runner)
    weights = weigh_records(coarse, evidence, seed, runner)
    return replace(problem, record_errors=errors_of(weights)), record_groups(problem, weights)


def _suited(spec: Spec, calibrated: Spec) -> tuple[Spec, list[str]]:
    """Keep a program that edits the default, and has a calibration from an earlier default."""
    said = []
    if spec.is_blend and calibrated.responses.model in _EARLIER:
        spec = as_earlier_default(spec)
        said = ["The calibration holds the consensus model, which runs in place of the default."]
    if (spec.responses.model, calibrated.responses.model) == ("consensus", "unimodal"):
        spec = _as_robust(spec, calibrated)
        said = ["The calibration holds only the robust model, which runs alone."]
    return spec, said


def _as_robust(spec: Spec, calibrated: Spec) -> Spec:
    return spec.replace(
        preset=calibrated.preset,
        scale=calibrated.scale,
        responses={"model": "unimodal"},
        lake_error={"measured": calibrated.lake_error.measured},
        time={"walk": calibrated.time.walk} if spec.time.walk == "field" else {},
    )


def _check_same_responses(spec: Spec, calibration: Calibration) -> None:
    def learnt(s: Spec) -> dict[str, Any]:
        responses = s.responses.model_dump(exclude=_SECOND_STAGE_ONLY)
        others = {"counts.total": s.counts.total, "prior_units": s.prior_units, "smooth": s.smooth}
        blend = s.blend.model_dump(exclude={"lake_share", "contrast_smoothness"})
        others |= {f"blend.{key}": value for key, value in blend.items()}
        return {f"responses.{key}": value for key, value in responses.items()} | others

    calibrated = calibration.spec
    changed = [key for key, value in learnt(spec).items() if value != learnt(calibrated)[key]]
    if spec.lake_error.enabled and not calibrated.lake_error.enabled:
        changed.append("lake_error.enabled")
    if spec.lake_error.enabled and spec.lake_error.measured != calibrated.lake_error.measured:
        changed.append("lake_error.measured")
    if (Frame.of(spec, calibration.training).floor != calibration.frame.floor).any():
        changed.append("scale")
    if changed:
        raise PollenclimError(
            f"The calibration was made with other settings of {listing(changed)}. Leave out "
            "--model, or calibrate again with it."
        )


@checked
def build_model(
    training: Training,
    cores: Cores = (),
    *,
    records: Records = (),
    model: Model | None = None,
    variant: str | None = None,
    step: float | None = None,
    taxa: Taxa = None,
) -> "pm.Model":
    """Declare the hierarchy in PyMC, to inspect, to draw priors from, or to extend.

    Parameters
    ----------
    training
        A training set gives the whole hierarchy, or without cores the calibration alone. A
        `Calibration` gives the second stage of the cut.
    cores, model, variant, step, taxa
        As in `reconstruct`.
    records
        They are observed as "records", and their places follow the cores in the dimension "core".
        Their errors are learnt first if there is a calibration, and are otherwise as stated.

    Returns
    -------
    pymc.Model
        In the independent variant, the variables of several cores are prefixed `core1_`, `core2_`
        and so on. Where a variable is modelled in logarithms, "temperature" is its logarithm.

    Examples
    --------
    >>> import pollenclim
    >>> data = pollenclim.simulate(sites=40, taxa=6, cores=1, samples=10)
    >>> model = pollenclim.build_model(data.training, data.cores, model="paper")
    >>> model.named_vars_to_dims["temperature"]
    ('core', 'age')
    """
    held_step.offer()
    problem = prepare(training, cores, model, variant, step, taxa, records=records)
    if problem.dataset.training.others and problem.dataset.cores:
        raise PollenclimError(
            "build_model takes cores with one variable at a time. For several, use reconstruct."
        )
    if not problem.dataset.cores and problem.dataset.records:
        raise PollenclimError("build_model takes records beside cores. Give a core too.")
    groups, diagnostics = dict[str, xr.Dataset](), None
    if isinstance(training, Calibration) and problem.calibration:
        with workers(SERIAL) as executor:
            problem, groups = with_learnt_errors(problem, DEFAULT_SEED, Runner(executor))
            diagnostics = diagnostics_of(suited_to(training, problem.spec), executor)
    declared = declaring.declare(problem)
    declared.pollenclim_groups, declared.pollenclim_diagnostics = groups, diagnostics
    return declared
