"""The part of a sample's error that lasts down a core, and so must not average away.

A curve is wide because of counting, and because of all else that shapes an assemblage. The latter
is alike in like assemblages, in every core. Neighbouring samples then differ by less than their
curves allow, and by how much less gives the share that is mere noise.

The rest, with all the error of novelty, is δ. Each draw of the cut fixes it as a random smooth
function of the assemblage, with the posterior that it would have for a sample that stood alone.
"""

from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.data.records import shares
from pollenclim.model.lake_error import mean_distance, novelty

Runs = list[tuple[Array, float]]  # each core's samples in order, and its value today
_PAIRS, _LEAST_NOISE = 2, 0.05  # a core with few samples is taken to have only noise
_WAVES = 32


class Reading(NamedTuple):
    """Each sample's centre less δ, the variance that is left, and the random part of δ."""

    centre: Array
    variance: Array
    drawn: Array


class Lasting:
    def __init__(self, counts: Array, modern_shares: Array, runs: Runs) -> None:
        # δ changes over about the distance between two training sites.
        self._places = np.sqrt(shares(counts) / mean_distance(modern_shares))
        self.novelty, self._runs = novelty(shares(counts), modern_shares), runs

    def drawn(self, centre: Array, variance: Array, sd: float, draw: Values) -> Reading:
        """`sd` is that of a lake's prior."""
        rng = np.random.default_rng(draw["error_seed"])
        novel = draw["novelty_error_sd"] ** 2 * self.novelty
        phase = self._places @ rng.standard_normal((self._places.shape[1], _WAVES))
        waves = np.cos(phase + rng.uniform(0, 2 * np.pi, _WAVES), dtype=np.float32)
        field = np.sqrt(2 / _WAVES) * waves.sum(axis=1)
        moved = centre.copy()
        left = variance + novel
        drawn = np.zeros(len(centre))
        for own, today in self._runs:
            lasting = left[own] - _noise(centre[own], variance[own])
            kept = sd**2 / (sd**2 + lasting)
            drawn[own] = np.sqrt(kept * lasting) * field[own]
            moved[own] = today + kept * (centre[own] - today) + drawn[own]
            left[own] = _noise(moved[own], left[own])
        return Reading(moved, left, drawn)


def _noise(centre: Array, variance: Array) -> Array:
    steps = np.diff(centre) ** 2 / (variance[1:] + variance[:-1])
    return variance * np.clip((steps.sum() + _PAIRS) / (len(steps) + _PAIRS), _LEAST_NOISE, 1)
