"""Pointwise intervals and simultaneous bands, from draws along the first axis."""

from collections.abc import Callable

import numpy as np

from pollenclim.arrays import Array
from pollenclim.settings.spec import Spec

PROBABILITY = 0.95  # of every interval and band
Interval = Callable[[Array], tuple[Array, Array]]  # `hdi` or `smooth_hdi`
_WIDTH_ERROR = 1.5  # somewhat over the relative Monte Carlo error of a width, times √draws


def hdi(draws: Array, probability: float = PROBABILITY) -> tuple[Array, Array]:
    """Return the shortest interval that holds this share of the draws."""
    ordered = np.sort(draws, axis=0)
    inside = min(int(probability * len(ordered)), len(ordered) - 1)
    start = (ordered[inside:] - ordered[: len(ordered) - inside]).argmin(axis=0)[None]
    lower, upper = (np.take_along_axis(ordered, start + k, axis=0)[0] for k in (0, inside))
    return lower, upper


def smooth_hdi(draws: Array, probability: float = PROBABILITY) -> tuple[Array, Array]:
    """Return the mean of the intervals that are the shortest, to within Monte Carlo error.

    Many are almost equally short, and the very shortest jumps among them from one age to the next.
    """
    ordered = np.sort(draws, axis=0)
    inside = min(int(probability * len(ordered)), len(ordered) - 1)
    lower, upper = ordered[: len(ordered) - inside], ordered[inside:]
    width = (upper - lower).astype(float)
    shortest = width.min(axis=0)
    error = _WIDTH_ERROR * shortest / np.sqrt(len(ordered)) + 1e-300
    weight = np.exp(-np.minimum((width - shortest) / error, 100))
    return np.average(lower, 0, weight), np.average(upper, 0, weight)


def simultaneous_band(draws: Array, probability: float = PROBABILITY) -> tuple[Array, Array]:
    """Return mean ± Δ sd, with Δ such that this share of whole curves lies inside.

    This is the band of Erästö & Holmström (2005), which the paper uses.
    """
    mean = draws.mean(axis=0, dtype=float)
    sd = draws.std(axis=0, dtype=float)
    widest = (np.abs(draws - mean) / np.maximum(sd, 1e-300)).reshape(len(draws), -1).max(axis=1)
    delta = np.quantile(widest, probability, method="higher")
    return mean - delta * sd, mean + delta * sd


def summary(draws: Array, interval: Interval = hdi) -> dict[str, Array]:
    """Return the mean, sd and 95% HDI."""
    lower, upper = interval(draws)
    mean = draws.mean(axis=0, dtype=float)
    sd = draws.std(axis=0, ddof=1, dtype=float)
    return {"mean": mean, "sd": sd, "hdi_lower": lower, "hdi_upper": upper}


def curve_summary(draws: Array, logged: bool = False, interval: Interval = hdi) -> dict[str, Array]:
    """Return those, and the 95% simultaneous band, which may be made in logarithms."""
    lower, upper = np.exp(simultaneous_band(np.log(draws))) if logged else simultaneous_band(draws)
    return summary(draws, interval) | {"band_lower": lower, "band_upper": upper}


def interval_of(spec: Spec) -> Interval:
    """The default's intervals are smooth. Other models keep those that earlier releases gave."""
    return smooth_hdi if spec.is_blend else hdi
