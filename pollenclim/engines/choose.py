"""The one place where a run's route is chosen: its engine, and its kind of evidence."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pollenclim.calibration.fit import CalibrationDraws
from pollenclim.calibration.responses import as_responses
from pollenclim.data.chronology import has_age_error
from pollenclim.data.dataset import Dataset
from pollenclim.data.forcing import Forcing
from pollenclim.data.proxies import Record
from pollenclim.data.records import TrainingSet
from pollenclim.engines.base import Engine, Feature
from pollenclim.engines.histories import Histories
from pollenclim.engines.low_rank.engine import LowRankEngine, low_rank_settings
from pollenclim.engines.low_rank.histories import LowRankHistories
from pollenclim.engines.parts import Part
from pollenclim.errors import PollenclimError, listing
from pollenclim.evidence.base import Counts, Evidence, NoPollen
from pollenclim.evidence.calibrated import Calibrated, Uncalibrated
from pollenclim.evidence.inputs import input_warnings
from pollenclim.evidence.record_choice import with_records
from pollenclim.evidence.regional import Regional
from pollenclim.evidence.regions import can_be_divided, regional_settings
from pollenclim.process.forcing import with_forcings
from pollenclim.result.stored import Stored
from pollenclim.sampling.options import Options
from pollenclim.sampling.schedule import Schedule
from pollenclim.settings.plugins import plugin
from pollenclim.settings.presets import PRESETS
from pollenclim.settings.spec import AUTO, FIELDS, Spec
from pollenclim.study import Study


def features_of(spec: Spec, data: Dataset) -> set[Feature]:
    """Return what a run asks of its engine."""
    several, time = len(data.training.variables) > 1, spec.time
    asked = {
        Feature.FEEDBACK: spec.responses.feedback,
        Feature.SEVERAL_VARIABLES: several,
        Feature.RECORDS: data.records,
        Feature.RECORDS_OF_SEVERAL: data.records and several,
        Feature.NO_POLLEN: data.records and not data.cores,
        Feature.ONE_SITE: data.site_count < 2,
        Feature.SEPARATE_CORES: spec.variant != "spatiotemporal",
        Feature.OTHER_PROCESS: time.walk not in FIELDS,
        Feature.HEAVY_TAILS: time.heavy_tails,
        Feature.EXACT_CURVES: spec.responses.curves != "gaussian",
        Feature.EXACT_AGES: time.resolution == "exact",
        Feature.UNCERTAIN_AGES: time.age_uncertainty and any(map(has_age_error, data.cores)),
    }
    return {feature for feature, is_asked in asked.items() if is_asked}


def _able_engines(spec: Spec, data: Dataset) -> Iterator[type[Engine]]:
    """Yield those that can take a run, the best first."""
    names = [spec.engine]
    if spec.engine == AUTO:
        names = ["low-rank"] * (data.site_count > spec.field.exact_cores) + ["exact", "counts"]
    asked = features_of(spec, data)
    kinds = (plugin("engine", name) for name in names)
    return (kind for kind in kinds if kind.requires <= asked <= kind.supports)


def choose_engine(study: Study) -> Engine:
    """Return the engine that a run takes, or refuse a run that none supports."""
    spec, asked = study.spec, features_of(study.spec, study.dataset)
    if kind := next(_able_engines(spec, study.dataset), None):
        return kind(study)
    if spec.engine == AUTO:
        wanted = listing([feature.value for feature in Feature if feature in asked])
        raise PollenclimError(f"No engine takes {wanted} together. Leave out one of them.")
    named = plugin("engine", spec.engine)
    faults = [f"does not take {f.value}" for f in Feature if f in asked - named.supports]
    faults += [f"needs {f.value}" for f in named.requires - asked]
    raise PollenclimError(f"The {spec.engine} engine {listing(faults)}. Set engine = '{AUTO}'.")


class Plan(NamedTuple):
    """A run that is ready to sample."""

    engine: Engine
    evidence: Evidence

    @classmethod
    def of(cls, study: Study, calibration: CalibrationDraws | None = None) -> "Plan":
        engine, data = choose_engine(study), study.dataset
        if data.records and not data.cores:
            return cls(engine, NoPollen(study))
        if Feature.FEEDBACK in engine.requires:
            return cls(engine, Counts(study))
        if calibration:
            return cls(engine, Calibrated(study, calibration))
        if Feature.REGIONS in engine.supports and can_be_divided(study.spec, data.training):
            return cls(engine, Regional(study))
        return cls(engine, Uncalibrated(study))

    @property
    def study(self) -> Study:
        return self.engine.study

    @property
    def dataset(self) -> Dataset:
        return self.study.dataset

    @property
    def given(self) -> CalibrationDraws | None:
        """The calibration that the user gave, if it is used."""
        return self.evidence.calibration if isinstance(self.evidence, Calibrated) else None

    def with_spec(self, spec: Spec) -> "Plan":
        return Plan.of(replace(self.study, spec=spec), self.given)


def plan_run(
    spec: Spec,
    dataset: Dataset,
    records: Sequence[Record] = (),
    calibration: CalibrationDraws | None = None,
    notes: Sequence[str] = (),
    forcings: Sequence[Forcing] = (),
) -> Plan:
    """Check the settings against the data. The dataset's notes then say all that was decided."""
    check_variables(spec, dataset.training)
    undated = [core.name for core in dataset.cores if not core.dated]
    if undated and (len(dataset.cores) > 1 or records or forcings):
        raise PollenclimError(
            f"{listing(undated)} has no ages, so it cannot be set beside other cores, records or "
            "a forcing. Run it alone with --core, or name its age model in a list's column 'ages'."
        )
    if records:
        spec, dataset = _with_records(spec, dataset, records)
    if forcings:
        dataset = with_forcings(spec, dataset, forcings)
    plan = Plan.of(Study.of(spec, dataset), calibration)
    if isinstance(plan.evidence, Regional):
        spec, note = regional_settings(spec)
        plan, notes = plan.with_spec(spec), [*notes, note]
    said = dataset.notes
    if not isinstance(plan.evidence, NoPollen):
        said = tuple(dict.fromkeys([*said, *notes, *_notes(plan)]))
    warnings = dataset.in_words([*dataset.warnings, *input_warnings(dataset)])
    dataset = replace(dataset, notes=dataset.in_words(said), warnings=warnings)
    return Plan.of(replace(plan.study, dataset=dataset), calibration)


def _notes(plan: Plan) -> Iterator[str]:
    spec, data, parts = plan.study.spec, plan.dataset, plan.engine.parts
    yield from plan.study.frame.notes(data.training)
    yield from (note for part in parts for note in part.process.notes())
    if (alone := spec.response_model) != spec.responses.model:
        yield f"A {spec.responses.model} needs a cut. With feedback, the {alone} model runs alone."
    yield from plan.study.calibrator_kind.notes(spec, plan.study.modelled.training)
    yield from plan.engine.notes() if parts else ()
    yield from plan.evidence.notes()
    for one in data.each:
        if unknown := listing(list(np.array(data.names)[np.isnan(one.modern)])):
            variable = one.training.variable
            yield f"No modern {variable} for {unknown}: the assemblages alone set the level."


def check_variables(spec: Spec, training: TrainingSet) -> None:
    """Refuse several variables where the calibrator takes one."""
    joint = plugin("model", spec.responses.model).joint and spec.responses.curves == "gaussian"
    if len(training.variables) > 1 and not (joint and spec.has_held_out_errors):
        raise PollenclimError(
            f"The {spec.preset} model, as it is set, takes one variable at a time. For several, "
            "leave out --model, or use smooth or local."
        )


def _with_records(spec: Spec, dataset: Dataset, records: Sequence[Record]) -> tuple[Spec, Dataset]:
    """Add records to the data. What only the low-rank engine takes, it takes at any size."""
    whole, exact = replace(dataset, records=tuple(records)), plugin("engine", "exact")
    untaken = features_of(low_rank_settings(spec), whole) - LowRankEngine.supports
    if untaken - {Feature.ONE_SITE} or spec.lake_error.measured != "held-out":
        raise PollenclimError(
            "Records join the cores through the default's field in space and time, which this "
            "model lacks. Leave out --model and --variant, or leave out --records."
        )
    needs_low_rank = not features_of(spec, whole) <= exact.supports
    if not spec.lake_error.enabled or (needs_low_rank and spec.time.heavy_tails):
        raise PollenclimError(
            "With these records, lake_error.enabled must be true and time.heavy_tails false. "
            "Change that setting, or leave out --records."
        )
    dataset = with_records(spec, dataset, records, LowRankEngine in _able_engines(spec, whole))
    if dataset.records and needs_low_rank:
        spec = low_rank_settings(spec)
    return spec if dataset.cores else spec.replace(lake_error={"shared": 0.0}), dataset


def checked_schedule(plan: Plan, options: Options) -> Schedule:
    """Return the schedule of the histories, or refuse a run that cannot go ahead."""
    engine, spec, sampler = plan.engine, plan.study.spec, options.sampler
    if not plan.dataset.site_count:
        raise PollenclimError("There are no cores. Give one or more, or call calibrate().")
    if sampler != "compound" and (len(plan.study.frame) > 1 or engine.samplers == ("compound",)):
        raise PollenclimError(
            f"--sampler {sampler} takes one variable and the exact form of the process. Leave it "
            "out, or run fewer variables or cores."
        )
    if sampler == "paper" and not (sampler in engine.samplers and _is_the_papers(engine)):
        raise PollenclimError(
            "The paper's sampler runs the paper's model alone, with fixed ages. Add --model paper, "
            "or use --sampler compound."
        )
    if options.start is not None and (sampler == "paper" or not isinstance(plan.evidence, Counts)):
        raise PollenclimError(
            "--start chooses among the modes of the paper's model. Add --model paper and leave out "
            "--sampler paper, or leave out --start."
        )
    schedule = options.schedule(engine.schedule)
    many = len(plan.dataset.cores) > spec.field.exact_cores and not isinstance(
        engine, LowRankEngine
    )
    advice = " The default model, as it stands, takes far more cores." if many else ""
    engine.needed_bytes(schedule).check(schedule.draws, advice)
    return schedule


def _is_the_papers(engine: Engine) -> bool:
    spec, responses = engine.spec, engine.study.calibrator
    return not (
        spec.response_model != "unimodal"
        or spec.responses.normalised
        or spec.responses.axes
        or as_responses(responses).unusual_priors
        or spec.lake_error.enabled
        or spec.time.heavy_tails
        or any(part.process.age_models > 1 for part in engine.parts)
    )


def open_histories(run: Stored) -> Histories:
    """Return the histories of a stored run. Those of a field are opened without its inputs."""
    kind: type[Histories] = LowRankHistories
    if "field" not in run.tree.children:
        kind = choose_engine(run.study).histories
        # `from_pymc` samples the exact form, however many cores there are.
        kind = plugin("engine", "exact").histories if kind is LowRankHistories else kind
    return kind(run, partial(_stages_of, run))


def plan_of_run(run: Stored) -> Plan:
    """Return the plan of a stored run. Any calibration is the draws that it took."""
    if "calibration_draw" not in run.tree["sample_stats"]:
        return Plan.of(run.study)
    return Plan.of(run.study, CalibrationDraws.of_one_chain(run.response_draws()))


def _stages_of(run: Stored) -> tuple[list[Part], Evidence]:
    engine, evidence = plan_of_run(run)
    return engine.parts, evidence


def is_edited(run: Stored) -> bool:
    """Say whether a run's settings differ from what `plan_run` would make of its preset."""
    spec, data = run.spec, run.study.dataset
    usual = PRESETS[spec.preset].replace(variant=spec.variant, time={"step": spec.time.step})
    if Feature.RECORDS_OF_SEVERAL in features_of(usual, data):
        usual = low_rank_settings(usual)
    return spec != (usual if run.keeps_calibration else regional_settings(usual)[0])
