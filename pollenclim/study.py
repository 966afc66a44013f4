"""The settings and the matched data, which every stage of a run starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pollenclim.arrays import Array
from pollenclim.calibration.base import Calibrator
from pollenclim.calibration.errors.base import Lakes
from pollenclim.data.dataset import Dataset
from pollenclim.model.assemblages import Assemblages
from pollenclim.model.frame import Frame
from pollenclim.numerics.spatial import chord, matern
from pollenclim.settings.plugins import plugin
from pollenclim.settings.spec import Spec


@dataclass(frozen=True, eq=False)
class Study:
    """`dataset` is in the variables' own units, and `frame` leads from those to the model's."""

    spec: Spec
    dataset: Dataset
    frame: Frame
    company: Array | None = None  # `Lakes.company`, where these are some of a run's cores

    @classmethod
    def of(cls, spec: Spec, dataset: Dataset) -> "Study":
        return cls(spec, dataset, Frame.of(spec, dataset.training))

    def only(self, cores: Sequence[int]) -> "Study":
        """Return it with some of the cores, and no records."""
        return replace(self, dataset=self.dataset.only(cores), company=self._company[list(cores)])

    @cached_property
    def _company(self) -> Array:
        places = [core.place for core in self.dataset.cores if core.place is not None]
        if self.company is not None:
            return self.company
        if self.spec.variant != "spatiotemporal" or not 0 < len(places) == len(self.dataset.cores):
            return np.ones(len(self.dataset.cores))
        apart = chord(np.array(places), np.array(places))
        return np.asarray(matern(apart, self.spec.lake_error.shared_range).sum(axis=1))

    @cached_property
    def modelled(self) -> Dataset:
        """The data, with components in place of the variables."""
        return self.frame.modelled(self.dataset, self.spec.time.unknown_sd)

    @cached_property
    def fossils(self) -> Assemblages:
        data, included = self.dataset, None
        if self.spec.counts.taxa == "core" and data.cores:
            included = np.array([core.counts.any(axis=0) for core in data.cores])[data.core_index]
        return Assemblages.of(data.counts, self.spec, included)

    @cached_property
    def lakes(self) -> Lakes:
        """Where a core's modern value is not known, the training mean stands for it."""
        today = [np.nan_to_num(d.modern, nan=d.training.climate.mean()) for d in self.modelled.each]
        return Lakes(self.dataset.core_index, self.dataset.ages, np.array(today), self._company)

    @property
    def calibrator_kind(self) -> type[Calibrator]:
        kind: type[Calibrator] = plugin("model", self.spec.response_model)
        return kind

    @cached_property
    def calibrator(self) -> Calibrator:
        """It has seen the training set alone."""
        return self.calibrator_kind(self.spec, self.modelled.training)
