"""From a response model's own reading of a sample to one that owns up to its errors."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.model.responses.base import Assemblages, ResponseModel


class Lakes(NamedTuple):
    """Which samples lie in one lake, and in what order."""

    core: Array  # the number of each sample's core
    age: Array  # of each sample
    today: Array  # each core's modern value, by component and core

    def in_order(self) -> list[Array]:
        """Return the numbers of each core's samples, youngest first."""
        order = np.argsort(self.age, kind="stable")
        return [order[self.core[order] == c] for c in range(self.today.shape[1])]


class Reading(NamedTuple):
    """What each sample says under one draw of a calibration."""

    centre: Array  # the climate that it suggests
    variance: Array  # of the error that it shares with no other sample
    lake_sd: Array  # of the error that it shares with its lake's other samples
    drawn_error: Array  # the random part of `centre`, which it shares with like assemblages
    total_variance: Array  # of all those errors, were it the only sample of its lake


class Correction:
    """Take the curves as they are, and add the lake's error that the calibration measured.

    `draws` are the calibration's, with the errors of this `component` alone.
    """

    def __init__(
        self,
        responses: ResponseModel,
        draws: Values,
        samples: Assemblages,
        lakes: Lakes,
        component: int,
    ) -> None:
        self.responses, self.draws, self.samples = responses, draws, samples
        self.lakes, self.component, self.scale = lakes, component, responses.scales[component]

    @cached_property
    def lake_sds(self) -> Array:
        """τ, by draw and core."""
        shape = len(next(iter(self.draws.values()))), self.lakes.today.shape[1]
        if not self.responses.spec.lake_error.enabled:
            return np.zeros(shape)
        return np.broadcast_to(self.draws["lake_error_sd"][:, None], shape)

    def corrected(self, number: int, centre: Array, variance: Array) -> Reading:
        """Return the reading under one draw, given the centres and variances of its curves."""
        lake_sd = self.lake_sds[number, self.lakes.core]
        return Reading(centre, variance, lake_sd, 0 * centre, variance + lake_sd**2)
