"""The ages at which temperatures are held, and where each sample lies among them."""

import zlib
from dataclasses import dataclass

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.records import Core

_DECIMALS = 2  # ages within a hundredth of a year are one age
_AGE_MODELS = 1000  # age models that a core's ages are drawn from


@dataclass(frozen=True, eq=False)
class Chronology:
    """Ascending `nodes`, of which some are `reported`, and the samples' possible ages."""

    nodes: Array
    reported: Array
    sample_ages: Array  # age model by sample; there is one where ages are fixed

    @property
    def uncertain(self) -> bool:
        return len(self.sample_ages) > 1

    def locate(self, age_model: int = 0) -> Array:
        """Return the node nearest to each sample."""
        return nearest(self.nodes, self.sample_ages[age_model])


def nearest(ages: Array, wanted: Array) -> Array:
    """Return the index of the nearest of some ascending ages."""
    return np.searchsorted((ages[:-1] + ages[1:]) / 2, wanted)


def rounded(ages: Array) -> Array:
    """Round ages, so that those which differ only by a change of unit are equal."""
    return np.round(ages, _DECIMALS) + 0.0


def regular_ages(youngest: float, oldest: float, step: float) -> Array:
    """Return the multiples of `step` that enclose a span."""
    return rounded(step * np.arange(np.floor(youngest / step), np.ceil(oldest / step) + 1))


def round_step(years: float) -> float:
    """Return the largest of 1, 2, 2.5 or 5 times a power of ten that fits in `years`."""
    power = 10.0 ** np.floor(np.log10(max(years, 0.1)))
    return float(max(step * power for step in (1, 2, 2.5, 5) if step == 1 or step * power <= years))


def age_models(core: Core, correlation: float, rng: np.random.Generator) -> Array:
    """Return possible ages of a core's samples, a row for each age model, in stratigraphic order.

    Standard deviations become errors that are correlated as exp(−gap / correlation). Sorting
    each age model removes the reversals that remain.
    """
    if core.age_ensemble is not None:
        return core.age_ensemble[np.resize(rng.permutation(len(core.age_ensemble)), _AGE_MODELS)]
    if core.age_sd is None:
        return np.tile(core.ages, (_AGE_MODELS, 1))
    order = np.argsort(core.ages if core.depths is None else core.depths, kind="stable")
    decay = np.exp(-np.abs(np.diff(core.ages[order])) / correlation)
    error = rng.standard_normal((len(order), _AGE_MODELS))
    for i, kept in enumerate(decay, start=1):
        error[i] = kept * error[i - 1] + np.sqrt(1 - kept**2) * error[i]
    ages = np.empty((_AGE_MODELS, len(order)))
    ages[:, order] = np.sort(core.ages[order] + core.age_sd[order] * error.T, axis=1)
    return ages


def core_stream(core: Core) -> np.random.Generator:
    """Age models are part of the model, so the same for every seed. Each core has its own."""
    return np.random.default_rng(zlib.crc32(core.name.encode()))


def has_age_error(core: Core) -> bool:
    """Say whether any of a core's ages is uncertain."""
    if core.age_ensemble is not None:
        return bool(np.ptp(core.age_ensemble, axis=0).any())
    return core.age_sd is not None and bool(core.age_sd.any())


def interpolation(ages: Array, wanted: Array) -> Array:
    """Return the matrix that takes draws by age to draws at the wanted ages."""
    position = np.interp(wanted, ages, np.arange(len(ages)))
    return np.maximum(1 - np.abs(np.arange(len(ages))[:, None] - position), 0.0)


def period_weights(period: tuple[float, float], held: Array) -> tuple[Array, Array]:
    """Return ages and weights that average over a period, by the trapezoid rule."""
    young, old = sorted(period)
    knots = np.unique([young, old, *held[(held > young) & (held < old)]])
    weights = (
        np.diff(knots, prepend=young) + np.diff(knots, append=old) if old > young else np.ones(1)
    )
    return knots, weights / weights.sum()
