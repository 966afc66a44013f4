"""The part of a sample's error that lasts down a core, in `consensus` and its members.

A curve is wide because of counting, and because of all else that shapes an assemblage. The latter
is alike in like assemblages, in every core. Neighbouring samples then differ by less than their
curves allow, and by how much less gives the share that is mere noise.

The rest, with all the error of novelty, is δ. Each draw of the cut fixes it as a random smooth
function of the assemblage, with the posterior that it would have for a sample that stood alone.
"""

from functools import cached_property

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.data.records import shares
from pollenclim.model.correction import Correction, Reading
from pollenclim.model.lake_error import assemblage_places, novelty, random_field
from pollenclim.model.responses.base import one_draw

Runs = list[tuple[Array, float]]  # each core's samples in order, and its value today
_PAIRS = 2  # of samples: a prior by which a short core has only noise
_LEAST_NOISE = 0.05  # the least share of a sample's error that is noise


class Lasting:
    def __init__(self, counts: Array, modern_shares: Array, runs: Runs) -> None:
        self._places = assemblage_places(shares(counts), modern_shares)
        self.novelty, self._runs = novelty(shares(counts), modern_shares), runs

    def drawn(self, centre: Array, variance: Array, sd: float, draw: Values) -> tuple[Array, ...]:
        """Return the centres less δ, the variances that are left, and the random part of δ.

        `sd` is that of a lake's prior.
        """
        novel = draw["novelty_error_sd"] ** 2 * self.novelty
        field = random_field(self._places, int(draw["error_seed"]))
        moved = centre.copy()
        left = variance + novel
        drawn = np.zeros(len(centre))
        for core_rows, today in self._runs:
            lasting = left[core_rows] - _noise(centre[core_rows], variance[core_rows])
            kept = sd**2 / (sd**2 + lasting)
            drawn[core_rows] = np.sqrt(kept * lasting) * field[core_rows]
            moved[core_rows] = today + kept * (centre[core_rows] - today) + drawn[core_rows]
            left[core_rows] = _noise(moved[core_rows], left[core_rows])
        return moved, left, drawn


class HeldOutCorrection(Correction):
    """Apply what held-out sites have shown, and draw the part of the error that lasts."""

    @cached_property
    def _lasting(self) -> Lasting:
        cores = zip(self.lakes.in_order(), self.lakes.today[self.component], strict=True)
        runs = [(rows, today) for rows, today in cores if np.ptp(self.lakes.age[rows])]
        runs = runs if self.responses.spec.lake_error.enabled else []
        return Lasting(self.samples.counts, self.responses.modern_shares, runs)

    def corrected(self, number: int, centre: Array, variance: Array) -> Reading:
        draw = one_draw(self.draws, number)
        (mean, sd), slope = self.scale.unknown, float(draw["error_slope"])
        variance = draw["error_widening"] * variance / slope**2
        moved, left, drawn = self._lasting.drawn(mean + (centre - mean) / slope, variance, sd, draw)
        novel = draw["novelty_error_sd"] ** 2 * self._lasting.novelty
        total = variance + novel + draw["lake_error_sd"] ** 2
        return Reading(moved, left, self.lake_sds[number, self.lakes.core], drawn, total)


def _noise(centre: Array, variance: Array) -> Array:
    steps = np.diff(centre) ** 2 / (variance[1:] + variance[:-1])
    return variance * np.clip((steps.sum() + _PAIRS) / (len(steps) + _PAIRS), _LEAST_NOISE, 1)
