"""Counts as a calibrator sees them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pollenclim.arrays import Array
from pollenclim.numerics import curves, likelihood
from pollenclim.settings.spec import Spec


@dataclass(frozen=True, eq=False)
class Assemblages:
    """Counts as the model sees them, and the taxa that each sample could have held."""

    counts: Array
    included: Array

    @classmethod
    def of(cls, counts: Array, spec: Spec, included: Array | None = None) -> "Assemblages":
        if (total := spec.counts.total) != "raw":
            counts = counts * (total / counts.sum(axis=1, keepdims=True))
        return cls(counts, np.ones(counts.shape, dtype=bool) if included is None else included)

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, rows: Array | slice) -> "Assemblages":
        return Assemblages(self.counts[rows], self.included[rows])

    @cached_property
    def totals(self) -> Array:
        return self.counts.sum(axis=1)

    @cached_property
    def packed(self) -> likelihood.Counts:
        return likelihood.pack_counts(self.counts, self.included)

    @cached_property
    def blocks(self) -> list[likelihood.Counts]:
        return curves.in_blocks(self.counts, self.included)
