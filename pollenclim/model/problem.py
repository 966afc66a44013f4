"""A specification applied to data: which members make up the posterior."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pollenclim.arrays import Array, Values, spaced
from pollenclim.data.dataset import Dataset
from pollenclim.data.records import TrainingSet
from pollenclim.errors import PollenclimError, listing
from pollenclim.model.correction import Lakes
from pollenclim.model.evidence import Reader
from pollenclim.model.evidence_density import EvidenceDensity
from pollenclim.model.frame import Frame
from pollenclim.model.members import Member, Parameter
from pollenclim.model.presets import PRESETS
from pollenclim.model.priors import Scaled, Uniform, support
from pollenclim.model.processes.base import Process
from pollenclim.model.record_evidence import RecordErrors, RecordEvidence, RecordRows
from pollenclim.model.responses.base import Assemblages, ResponseModel
from pollenclim.model.responses.blend import ignored_taxa
from pollenclim.model.sites import region_counts
from pollenclim.model.spec import MEMBERS, Spec

_NARROWING_DRAWS = 12  # of the calibration, enough for a median
_TRACE = 1e-200  # of its counts, that a sample keeps when it is left out, so that it says nothing
_REGIONS = 3  # that a training set must be able to fill, for it to be divided


@dataclass(frozen=True, eq=False)
class Problem:
    """One posterior to sample.

    Without cores it is a calibration. With a `calibration`'s draws it is the second stage of a
    cut. Otherwise it is the whole hierarchy.
    """

    spec: Spec
    dataset: Dataset
    calibration: Values | None = None
    component: int | None = None  # of several variables, in one of the `parts`
    framed: bool = False  # whether the dataset is already on the model's scale
    left_out: int | None = None  # a fossil sample whose counts are hidden, to score it
    record_errors: RecordErrors | None = None  # once they have been learnt

    @cached_property
    def frame(self) -> Frame:
        training = self.dataset.training
        return (
            Frame.plain(len(training.variables)) if self.framed else Frame.of(self.spec, training)
        )

    @cached_property
    def modelled(self) -> Dataset:
        return self.frame.modelled(self.dataset, self.spec.time.unknown_sd)

    @property
    def _process_data(self) -> Dataset:
        return self.modelled.each[self.component or 0]

    @cached_property
    def fossils(self) -> Assemblages:
        data, included = self.dataset, None
        if self.spec.counts.taxa == "core" and data.cores:
            included = np.array([core.counts.any(axis=0) for core in data.cores])[data.core_index]
        fossils = Assemblages.of(data.counts, self.spec, included)
        if self.left_out is None:
            return fossils
        weights = np.where(np.arange(len(fossils)) == self.left_out, _TRACE, 1.0)
        return Assemblages(fossils.counts * weights[:, None], fossils.included)

    @cached_property
    def responses(self) -> ResponseModel:
        kind, data = MEMBERS["model"][self.spec.response_model], self.modelled
        if self.calibration is None and data.cores and not data.training.others:
            return kind(self.spec, data.training, self.fossils, self._today[0, 0])
        return kind(self.spec, data.training)

    @cached_property
    def reader(self) -> Reader:
        """What turns the fossil samples into evidence. It needs a `calibration`."""
        assert self.calibration is not None
        lakes = Lakes(self.dataset.core_index, self.dataset.ages, self._today)
        return Reader(self.responses, self.calibration, self.fossils, lakes)

    @cached_property
    def evidence(self) -> EvidenceDensity | None:
        """The likelihood of the second stage of a cut."""
        if self.calibration is None:
            return None
        return EvidenceDensity(self.reader, self.component or 0, self.record_rows)

    @cached_property
    def records(self) -> RecordEvidence:
        """The evidence of other proxies."""
        return RecordEvidence(self.spec, self.dataset, self.frame)

    @cached_property
    def record_rows(self) -> RecordRows | None:
        """Any such evidence as the exact form takes it, after the fossil samples."""
        if not (self.dataset.records and self.process):
            return None
        errors = self.record_errors or self.records.face_value
        return RecordRows.of(self.records, errors, self.process.scale.mean)

    @property
    def _today(self) -> Array:
        """The cores' modern values by component, or the training mean where one is not known."""
        each = self.modelled.each
        return np.array([np.nan_to_num(d.modern, nan=d.training.climate.mean()) for d in each])

    @cached_property
    def process(self) -> Process | None:
        kind, spec = MEMBERS["walk"][self.spec.time.walk], self.spec
        if self.component and spec.is_blend:
            spec = spec.replace(time={"smoothness": spec.blend.contrast_smoothness})
        return kind(spec, self._process_data) if self.dataset.site_count else None

    @property
    def is_gaussian(self) -> bool:
        """Whether the histories are Gaussian, given the hyperparameters and a cut's draw."""
        responses = self.spec.responses
        parabolas = responses.curves == "gaussian" and not responses.feedback
        return parabolas and bool(self.dataset.site_count) and self.spec.time.walk != "none"

    @property
    def is_low_rank(self) -> bool:
        return self.spec.is_low_rank(self.dataset.site_count)

    @property
    def _could_be_divided(self) -> bool:
        wide = self.dataset.training.placed.sum() > _REGIONS * self.spec.field.region_sites
        quick = MEMBERS["model"][self.spec.responses.model].joint
        return bool(wide and quick) and self.calibration is None

    @property
    def is_regional(self) -> bool:
        """Whether each region of many cores has a calibration of its own."""
        return self.is_low_rank and self._could_be_divided

    @property
    def members(self) -> list[Member]:
        """Those whose parameters are sampled here."""
        return [m for m in (None if self.evidence else self.responses, self.process) if m]

    @property
    def parameters(self) -> dict[str, Parameter]:
        """All that a run of this problem stores."""
        part = self.parts()[0]
        return part.responses.stored | (part.process.parameters if part.process else {})

    def parts(self) -> list["Problem"]:
        """Return its separate posteriors: by component, and in the independent variant by core."""
        return self._parts or [self]

    @cached_property
    def _parts(self) -> list["Problem"]:
        data = self.dataset
        if data.training.others and data.cores and self.component is None:
            framed = replace(self, dataset=self.modelled, framed=True)
            components = (replace(framed, component=k) for k in range(len(data.each)))
            return [part for component in components for part in component.parts()]
        split = self.spec.variant == "independent" and len(data.cores) > 1
        return [replace(self, dataset=data.only([c])) for c in range(len(data.cores) * split)]

    def narrowing(self) -> Array:
        """Return the share of each variable's sd, given the others, that a usual sample removes."""
        evidence = self.reader.read(spaced(self.reader.size, _NARROWING_DRAWS))
        error = np.median(evidence["total_variance"], axis=(0, 2))
        gain = 1 + self.spec.time.unknown_sd**2 / error
        weight = np.linalg.inv(self.frame.mixing) ** 2
        return 1 - np.sqrt(weight.sum(axis=1) / (weight @ gain))

    def notes(self) -> list[str]:
        """Refuse data that this model cannot take, and say how it will be set up."""
        data, parts = self.dataset, self.parts()
        notes = self.frame.notes(data.training)
        notes += [note for part in parts if part.process for note in part.process.notes()]
        if (alone := self.spec.response_model) != self.spec.responses.model:
            notes.append(
                f"A {self.spec.responses.model} needs a cut. With feedback, the {alone} model "
                "runs alone."
            )
        if self.spec.is_blend and (unused := _unused_settings(self.spec)):
            notes.append(
                f"{listing(unused)} changes nothing here, since the default has no unimodal "
                'responses. For those, set preset = "consensus".'
            )
        if self.spec.is_blend and (ignored := ignored_taxa(self.spec, data.training)).any():
            notes.append(
                "The model leaves out crops and weeds, which follow people more than climate: "
                f"{listing(list(np.array(data.training.taxa)[ignored]), 40)}. To keep them, "
                "change blend.ignored_taxa."
            )
        notes += self._prior_notes()
        if self.is_low_rank and data.records:
            notes.append("The field has low rank, and its hyperparameters are estimated.")
        elif self.is_low_rank:
            notes.append(
                f"With over {self.spec.field.exact_cores} cores the field has low rank, and its "
                "hyperparameters are estimated. Raise field.exact_cores for the exact form."
            )
        elif self._could_be_divided and data.cores:
            notes.append(
                f"One calibration takes all {len(data.training.sites):,} sites, which is slow, and "
                "may suit no one region. Consider the 500 to 1,000 sites nearest to the cores."
            )
        for one in data.each:
            if unknown := listing(list(np.array(data.names)[np.isnan(one.modern)])):
                variable = one.training.variable
                notes.append(
                    f"No modern {variable} for {unknown}: the assemblages alone set the level."
                )
        return notes

    def _prior_notes(self) -> list[str]:
        """Say how priors of other families than the presets' are sampled."""
        notes, process = [], self.parts()[0].process
        fitted_here = self.calibration is None and self.spec.response_model in (
            "unimodal",
            "consensus",
        )
        if fitted_here and (unusual := listing(self.parts()[0].responses.unusual_priors)):
            notes.append(
                f"The fast steps do not have the prior of {unusual}. NUTS samples the responses on "
                "a density that PyMC compiles, which is slower."
            )
        for name in process.hyperparameters if process else ():
            assert process
            prior = process.prior(name)
            if self.is_low_rank and name != "local_share" and support(prior) != (0, np.inf):
                raise PollenclimError(
                    f"With so many cores, the prior of {name} must allow every positive value. "
                    "Use a gamma, log-normal or half-normal one."
                )
            if isinstance(prior, Scaled | Uniform) and not self.is_low_rank:
                notes.append(f"The {prior.family} prior of {name} is sampled by Metropolis steps.")
        return notes


def _unused_settings(spec: Spec) -> list[str]:
    usual = PRESETS["blend"].responses
    edited = (name for name, value in spec.responses if value != getattr(usual, name))
    return [f"responses.{name}" for name in edited if name not in ("curves", "settling")]


def check_variables(spec: Spec, training: TrainingSet) -> None:
    """Refuse several variables where the model takes one."""
    responses, errors = spec.responses, spec.lake_error
    joint = (
        MEMBERS["model"][responses.model].joint
        and responses.curves == "gaussian"
        and not responses.feedback
    )
    if training.others and not (joint and errors.enabled and errors.measured == "held-out"):
        raise PollenclimError(
            f"The {spec.preset} model, as it is set, takes one variable at a time. For several, "
            "leave out --model, or use smooth or local."
        )


def by_region(spec: Spec) -> tuple[Spec, str]:
    """Return the members that are quick enough to calibrate in every region, and a note."""
    first, *others = spec.responses.members
    note = f"Each region has its own calibration, on about {spec.field.region_sites} placed sites."
    if spec.sites.rule == "likeness":
        nearest, likest = region_counts(spec)
        note = (
            f"Each region has its own calibration, on its {nearest} nearest sites and up to "
            f"{likest} others that are most like its fossil samples."
        )
    if spec.responses.model != "consensus" or MEMBERS["model"][first].joint:
        return spec, note
    change = {"members": others} if len(others) > 1 else {"model": others[0]}
    return spec.replace(responses=change), f"{note} Its members are {' and '.join(others)}."
