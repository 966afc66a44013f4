"""The interface of an error model, and the simplest one.

An error model measures how far a calibrator errs. Its `Correction` then adds that error to each
estimate, and says which part of it the samples of a lake share.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.calibration.base import Calibrator
from pollenclim.model.assemblages import Assemblages


class Lakes(NamedTuple):
    """Which samples lie in one lake, and in what order."""

    core: Array  # the number of each sample's core
    age: Array  # of each sample
    today: Array  # each core's modern value, by component and core
    company: Array | None = None  # how many lakes are fitted near each one, with itself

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
    """Take the estimates as they are, and add the lake's error that the calibration measured.

    `draws` are the calibration's, with the errors of this `component` alone.
    """

    def __init__(
        self,
        calibrator: Calibrator,
        draws: Values,
        samples: Assemblages,
        lakes: Lakes,
        component: int,
    ) -> None:
        self.calibrator, self.draws, self.samples = calibrator, draws, samples
        self.lakes, self.component, self.scale = lakes, component, calibrator.scales[component]

    @cached_property
    def lake_sds(self) -> Array:
        """τ, by draw and core."""
        shape = len(next(iter(self.draws.values()))), self.lakes.today.shape[1]
        if not self.calibrator.spec.lake_error.enabled:
            return np.zeros(shape)
        return np.broadcast_to(self.draws["lake_error_sd"][:, None], shape)

    def corrected(self, number: int, centre: Array, variance: Array) -> Reading:
        """Return the reading under one draw, given the centres and variances of its curves."""
        lake_sd = self.lake_sds[number, self.lakes.core]
        return Reading(centre, variance, lake_sd, 0 * centre, variance + lake_sd**2)


class Measured(NamedTuple):
    draws: Values  # of the errors, with the chains end to end
    predicted: Array | None = None  # each site's components, while it was held out


class ErrorSizes(NamedTuple):
    """Standard deviations for the median sample. In logarithms, if the variable is modelled so."""

    noise: float  # of counting, and of all else that the next sample does not repeat
    lake: float
    novelty: float  # its root mean square, since most samples may have none
    disagreement: float
    ages: float | None  # None where the ages are taken as exact
    beyond_measured: float | None  # the share of samples more novel than the held-out sites were
    novelty_reach: float  # how novel those were
    learnt: dict[str, Array]  # the 2.5%, 50% and 97.5% points of the process's own errors
    has_neighbours: bool


class ErrorModel:
    """No site is held out. Any lake error is one of the calibrator's own draws."""

    correction: ClassVar[type[Correction]] = Correction
    width_preface = ""  # to its `width_lines`

    def __init__(self, calibrator: Calibrator) -> None:
        self.calibrator, self.spec = calibrator, calibrator.spec

    @cached_property
    def folds(self) -> list[Array]:
        """Masks of the sites to hold out."""
        return []

    def held_out(self, out: Array, seed: int) -> Array:
        """Fit the calibrator without some sites, and return what it says of those."""
        raise NotImplementedError

    def measured(
        self, found: Sequence[Array], member: Array, seed: int, rng: np.random.Generator
    ) -> Measured:
        """Draw the errors for each draw's `member`, given what `held_out` found in each fold."""
        return Measured({})

    def describe(self) -> Iterator[str]:
        """Yield its sentences of a methods paragraph."""
        if self.spec.lake_error.enabled:
            yield "Each lake had a persistent calibration error."

    def width_lines(
        self, measure: Callable[[], ErrorSizes], size: Callable[[float], str]
    ) -> list[str]:
        """Say where the bands' width comes from. `size` puts a standard deviation in words."""
        return []
