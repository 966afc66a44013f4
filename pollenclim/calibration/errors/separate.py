"""The errors of `consensus`, and of any calibrator alone. Each member's are measured apart.

A curve is wide because of counting, and because of all else that shapes an assemblage. The latter
is alike in like assemblages, in every core. Neighbouring samples then differ by less than their
curves allow, and by how much less gives the share that is mere noise.

The rest, with all the error of novelty, is δ. Each draw of the cut fixes it as a random smooth
function of the assemblage, with the posterior that it would have for a sample that stood alone.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.calibration.base import one_draw, some_draws
from pollenclim.calibration.errors.base import Correction, ErrorModel, ErrorSizes, Measured, Reading
from pollenclim.calibration.errors.measuring import (
    assemblage_places,
    drawn_errors,
    estimates,
    folds_by_place,
    named_errors,
    novelty,
    random_field,
    sites_in,
)
from pollenclim.calibration.posterior import CalibrationPosterior
from pollenclim.calibration.responses import ResponseModel
from pollenclim.data.records import shares
from pollenclim.model.assemblages import Assemblages
from pollenclim.sampling.job import Job
from pollenclim.sampling.runner import in_worker
from pollenclim.sampling.schedule import Schedule

Runs = list[tuple[Array, float]]  # each core's samples in order, and its value today
_PAIRS = 2  # of samples: a prior by which a short core has only noise
_LEAST_NOISE = 0.05  # the least share of a sample's error that is noise
_TUNE = 30  # iterations of each fold's short fit
_DRAWS = 6  # kept from it
_THIN = 2  # iterations for each draw that is kept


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


class SeparateCorrection(Correction):
    """Apply what held-out sites have shown, and draw the part of the error that lasts."""

    @cached_property
    def _lasting(self) -> Lasting:
        cores = zip(self.lakes.in_order(), self.lakes.today[self.component], strict=True)
        runs = [(rows, today) for rows, today in cores if np.ptp(self.lakes.age[rows])]
        runs = runs if self.calibrator.spec.lake_error.enabled else []
        return Lasting(self.samples.counts, self.calibrator.modern_shares, runs)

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


class SeparateErrors(ErrorModel):
    correction = SeparateCorrection

    @cached_property
    def folds(self) -> list[Array]:
        return folds_by_place(self.calibrator.training)

    def held_out(self, out: Array, seed: int) -> Array:
        """Return the curves' centres and variances, and the novelty, after a short chain.

        The axes are component, member, those three, draw and site.
        """
        whole = self.calibrator.training
        known = whole.counts[~out].any(axis=0)
        names = tuple(np.array(whole.taxa, dtype=object)[known])
        rest = replace(whole, taxa=names, counts=whole.counts[:, known]).subset(~out)
        model = type(self.calibrator)(self.spec.replace(lake_error={"enabled": False}), rest)
        draws: list[Values] = [{}]
        if isinstance(model, ResponseModel):
            schedule = Schedule("compound", 2, _TUNE, _DRAWS, seed, _THIN)
            job = Job(CalibrationPosterior(model), schedule, int(out.argmax()))
            draws = some_draws(in_worker("chain", "advance", job, 1, None).draws, _DRAWS)
        counts = whole.counts[out][:, known]
        counts[~counts.any(axis=1)] = 1e-6  # a site with none of the known taxa says nothing
        samples = Assemblages.of(counts, self.spec)
        model.use_scales_of(self.calibrator)
        members = [{"member": np.asarray(k)} for k in range(len(model.members))]
        found = np.array([[model.readings(draw | m, samples) for draw in draws] for m in members])
        novel = np.broadcast_to(novelty(shares(counts), model.modern_shares), found[:, :, :1].shape)
        return np.concatenate([found, novel], axis=2).transpose(3, 0, 2, 1, 4)

    def measured(
        self, found: Sequence[Array], member: Array, seed: int, rng: np.random.Generator
    ) -> Measured:
        climate, sites, size = self.calibrator.climate, sites_in(self.folds), len(member)
        seeds = rng.integers(2**31, size=size)
        predicted, components = np.full(climate.shape, np.nan), []
        for k, by_member in enumerate(np.concatenate(found, -1)):
            scale = self.calibrator.scales[k]
            errors = [drawn_errors(one, climate[sites, k], scale, size, rng) for one in by_member]
            components.append(np.array(errors)[member, :, np.arange(size)].T)
            each = map(partial(estimates, scale), by_member, errors)
            predicted[sites, k] = np.mean(list(each), axis=0)
        return Measured({"error_seed": seeds} | named_errors(components), predicted)

    def describe(self) -> Iterator[str]:
        yield from super().describe()
        yield (
            "Its size, and a correction of each response model's slope and spread, were measured "
            "on training sites held out in five folds."
        )

    def width_lines(
        self, measure: Callable[[], ErrorSizes], size: Callable[[float], str]
    ) -> list[str]:
        return [
            "In this model, the error of novel assemblages is mostly its prior, since few held-out "
            "sites are novel. The default model measures it."
        ]
