"""The conjugate draw of temperatures at the ages where a core has no sample."""

from collections.abc import Sequence

import numpy as np

from pollenclim.arrays import Values
from pollenclim.numerics import banded
from pollenclim.numerics.walk import log_kernel, precision_band
from pollenclim.sampling.steps.base import Stats, Step
from pollenclim.sampling.target import Target


class UnobservedGibbs(Step):
    """Given the observed temperatures, the others have only their Gaussian prior."""

    name = "unobserved_gibbs"

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        # In the second stage of a cut, NUTS alone already gives independent draws of them.
        return () if "calibration_draw" in target.cut_sizes else target.state_names

    def update(self, values: Values) -> tuple[Values, Stats]:
        target = self.target
        walk, state = target.walk(values), target.state(values)
        assert walk
        band = precision_band(walk)
        observed = np.zeros(len(band), dtype=bool)  # any biases follow the band, and are left alone
        seen = target.process.observation(values)
        for gap, _ in seen.taps:
            observed[seen.column + gap] = True
        banded.pin(band, observed)
        factor = banded.factorise(band)
        noise = factor.momentum(self.rng.standard_normal(len(band)))
        pull = log_kernel(walk, state)[1][: len(band)] + noise
        state[: len(band)] += factor.solve(np.where(observed, 0.0, pull))
        return target.process.state_values(state), {}
