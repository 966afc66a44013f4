"""A specification applied to data: which members make up the posterior."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.data.dataset import Dataset
from pollenclim.errors import listing
from pollenclim.model.evidence import Evidence
from pollenclim.model.members import Member, Parameter
from pollenclim.model.processes.base import Process
from pollenclim.model.responses.base import Assemblages, ResponseModel
from pollenclim.model.spec import MEMBERS, Spec


@dataclass(frozen=True, eq=False)
class Problem:
    """One posterior to sample.

    Without cores it is a calibration. With a `calibration`'s draws it is the second stage of a
    cut. Otherwise it is the whole hierarchy.
    """

    spec: Spec
    dataset: Dataset
    calibration: Values | None = None

    @cached_property
    def fossils(self) -> Assemblages:
        data, included = self.dataset, None
        if self.spec.counts.taxa == "core" and data.cores:
            included = np.array([core.counts.any(axis=0) for core in data.cores])[data.core_index]
        return Assemblages.of(data.counts, self.spec, included)

    @cached_property
    def responses(self) -> ResponseModel:
        kind, data = MEMBERS["model"][self.spec.response_model], self.dataset
        if self.calibration is None and data.cores:
            return kind(self.spec, data.training, self.fossils, self._today[0])
        return kind(self.spec, data.training)

    @cached_property
    def evidence(self) -> Evidence | None:
        if self.calibration is None:
            return None
        data = self.dataset
        order = np.argsort(data.ages, kind="stable")
        cores = ((order[data.core_index[order] == c], today) for c, today in enumerate(self._today))
        runs = [(own, today) for own, today in cores if np.ptp(data.ages[own])]
        return Evidence(self.responses, self.calibration, self.fossils, runs)

    @property
    def _today(self) -> Array:
        return np.nan_to_num(self.dataset.modern, nan=self.dataset.training.climate.mean())

    @cached_property
    def process(self) -> Process | None:
        kind = MEMBERS["walk"][self.spec.time.walk]
        return kind(self.spec, self.dataset) if self.dataset.cores else None

    @property
    def is_gaussian(self) -> bool:
        """Whether the histories are Gaussian, given the hyperparameters and a cut's draw."""
        responses = self.spec.responses
        parabolas = responses.curves == "gaussian" and not responses.feedback
        return parabolas and bool(self.dataset.cores) and self.spec.time.walk != "none"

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
        """Split the independent variant into its separate posteriors."""
        split = self.spec.variant == "independent" and len(self.dataset.cores) > 1
        return self._by_core if split else [self]

    @cached_property
    def _by_core(self) -> list["Problem"]:
        cores = range(len(self.dataset.cores))
        return [replace(self, dataset=self.dataset.only([c])) for c in cores]

    def notes(self) -> list[str]:
        """Refuse data that this model cannot take, and say how it will be set up."""
        data, parts = self.dataset, self.parts()
        notes = [note for part in parts if part.process for note in part.process.notes()]
        if (alone := self.spec.response_model) != self.spec.responses.model:
            notes.append(f"A consensus needs a cut. With feedback, the {alone} model runs alone.")
        if unknown := listing(list(np.array(data.names)[np.isnan(data.modern)])):
            variable = data.training.variable
            notes.append(
                f"No modern {variable} for {unknown}: the assemblages alone set the level."
            )
        return notes
