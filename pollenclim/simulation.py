"""Simulated data with a known truth, on the paper's geography."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.data.chronology import age_models
from pollenclim.data.records import Core, TrainingSet
from pollenclim.errors import PollenclimError
from pollenclim.numerics import draws, likelihood, spatial

# The paper's four lakes, and its posterior means of ω and ν.
_LAKES = {
    "Arapisto": (60.583, 24.083),
    "Flarken": (58.55, 13.667),
    "Raigastvere": (58.583, 26.65),
    "Rõuge": (57.733, 26.75),
}
_TREND = np.array([47.4144, -0.7014, -0.0472])
_NU = (0.2108, 147.93, 0.0698)
_REGION = ((54.0, 12.0), (70.0, 30.0))
_YEARS = 10.0  # between the ages at which the truth is held
_PERSISTENCE = 3000.0  # years over which a lake's error loses its correlation
_AGE_CORRELATION = 2000.0  # years, likewise for the errors of the ages


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated training set and cores, with the `truth`: core, age and temperature."""

    training: TrainingSet
    cores: tuple[Core, ...]
    truth: pd.DataFrame

    def truth_at(self, core: str, ages: Array) -> Array:
        core_truth = self.truth[self.truth["core"] == core]
        return np.interp(ages, core_truth["age"], core_truth["temperature"])


def holocene(ages: Array) -> Array:
    """A cold start, a thermal maximum near 6,500 BP, and cooling since."""
    return 2 * np.exp(-(((ages - 6500) / 3000) ** 2)) - 5 / (1 + np.exp((10_300 - ages) / 400))


@checked
def simulate(
    seed: int = 1,
    *,
    sites: int = 120,
    taxa: int = 25,
    cores: int = 4,
    samples: int = 60,
    span: float = 11_000.0,
    grains: int = 400,
    responses: Literal["robust", "paper", "skewed"] = "robust",
    history: Callable[[Array], Array] | None = holocene,
    roughness: float = 0.4,
    correlation: float = 0.8,
    lake_error: float = 0.3,
    dating_error: float = 0.0,
    late_taxon: float | None = None,
) -> Simulation:
    """Draw a data set whose truth is known. The same seed gives the same data.

    Parameters
    ----------
    seed
        The same seed gives the same data.
    sites, taxa, cores, samples, span, grains
        The sizes: `samples` in each core over `span` years, with `grains` in each.
    responses
        "robust" has two other axes and lake errors. "paper" has the paper's responses, on 100
        grains. "skewed" is like no model here: lopsided and two-humped responses with
        heavy-tailed scatter, and lake errors.
    history
        The change in °C that all cores share, as a function of age; or None.
    roughness, correlation
        A Brownian walk on top of that: its change in °C over 1,000 years, and its correlation
        among cores.
    lake_error
        The standard deviation of each lake's persistent error, in °C.
    dating_error
        The standard deviation of the errors in the samples' ages, in years.
    late_taxon
        The age at which the commonest taxon arrives. Before it, that taxon is absent whatever the
        climate.

    Returns
    -------
    Simulation
        It has `training`, `cores`, the table `truth`, and `truth_at(core, ages)`.

    Examples
    --------
    >>> import pollenclim
    >>> pollenclim.simulate(sites=40, taxa=6).training.counts.shape
    (40, 6)
    """
    if min(sites - 4, taxa - 1, cores, samples, span, grains) < 1 or not 0 <= correlation <= 1:
        raise PollenclimError(
            "A simulation needs at least 5 sites, 2 taxa, 1 core, 1 sample and 1 grain, and a "
            "correlation from 0 to 1."
        )
    rng, paper = np.random.default_rng(seed), responses == "paper"
    lake_error = 0.0 if paper else lake_error
    places = np.vstack([rng.uniform(*_REGION, (sites, 2)), _core_places(cores, rng)])
    residual = spatial.exponential_covariance(spatial.great_circle(places, places), *_NU)
    today = (
        _TREND[0]
        + places @ _TREND[1:]
        + np.linalg.cholesky(residual) @ rng.normal(size=len(places))
    )
    if responses == "skewed":
        assemblages = _skewed(taxa, grains, today, rng)
    else:
        assemblages = _assemblages(taxa, 100 if paper else grains, paper, today, rng)
    names = tuple(f"Taxon {j + 1}" for j in range(taxa))
    training = TrainingSet(
        tuple(f"Site {i + 1}" for i in range(sites)),
        names,
        assemblages(today[:sites] + lake_error * rng.normal(size=sites), None),
        today[:sites],
        places[:sites],
        unit="°C",
        notes=("These data are simulated.",),
    )

    grid = np.arange(0.0, span + _YEARS, _YEARS)
    steps = np.sqrt(correlation) * rng.normal(size=len(grid))
    steps = steps + np.sqrt(1 - correlation) * rng.normal(size=(cores, len(grid)))
    change = roughness * np.sqrt(_YEARS / 1000) * steps.cumsum(axis=1)
    change += 0.0 if history is None else history(grid)
    paths = today[sites:, None] + change - change[:, :1]
    labels = [*_LAKES, *(f"Lake {c + 1}" for c in range(len(_LAKES), cores))][:cores]
    made = []
    for name, path, place in zip(labels, paths, places[sites:], strict=True):
        ages = np.floor(span * (np.arange(samples) + rng.random(samples)) / samples)
        x = np.interp(ages, grid, path) + lake_error * _persistent(ages, rng)
        counts = assemblages(x, None if late_taxon is None else ages > late_taxon)
        core = Core(
            name, ages, names, counts, np.arange(samples) + 0.5, place, {"temperature": path[0]}
        )
        if dating_error:
            core = replace(core, age_sd=np.full(samples, dating_error))
            core = replace(core, ages=age_models(core, _AGE_CORRELATION, rng)[0].round())
        made.append(core)
    truth = {
        "core": np.repeat(labels, len(grid)),
        "age": np.tile(grid, cores),
        "temperature": paths.ravel(),
    }
    return Simulation(training, tuple(made), pd.DataFrame(truth))


def _core_places(cores: int, rng: np.random.Generator) -> Array:
    others = rng.uniform((57.0, 12.0), (64.0, 30.0), (max(cores - len(_LAKES), 0), 2))
    return np.vstack([list(_LAKES.values()), others])[:cores]


def _persistent(ages: Array, rng: np.random.Generator) -> Array:
    error = rng.normal(size=len(ages))
    for i, kept in enumerate(np.exp(-np.diff(ages) / _PERSISTENCE), start=1):
        error[i] = kept * error[i - 1] + np.sqrt(1 - kept**2) * error[i]
    return error


def _assemblages(
    taxa: int, grains: int, paper: bool, today: Array, rng: np.random.Generator
) -> Callable[[Array, Array | None], Array]:
    """Draw the taxa's responses, and return a function that draws counts from them."""
    optimum = rng.permutation(np.linspace(today.min() - 1, today.max() + 1, taxa))
    level = np.sort(np.clip(rng.normal(1.5, 1.1, taxa), -2, 4))[::-1]
    optimum[0] = np.quantile(today, 0.35)  # like spruce, the commonest taxon likes it cool
    loading = rng.normal(0, 0.3, (0 if paper else 2, taxa))
    kernel = likelihood.gaussian_taxa(
        level, optimum, rng.gamma(9, 1 / 3 if paper else 0.5, taxa), loading
    )
    precision = likelihood.UNNORMALISED if paper else 300.0

    def draw(x: Array, before_arrival: Array | None) -> Array:
        included = np.ones((len(x), taxa), dtype=bool)
        if before_arrival is not None:
            included[before_arrival, 0] = False
        scores = rng.normal(size=(len(loading), len(x)))
        lam = draws.concentration(kernel, precision, x, scores, included)
        return draws.draw_assemblages(lam, np.full(len(x), grains), rng)

    return draw


def _skewed(
    taxa: int, grains: int, today: Array, rng: np.random.Generator
) -> Callable[[Array, Array | None], Array]:
    """Each taxon is two species, each with a cold limit and a warm limit of its own steepness."""
    middle = rng.uniform(today.min() - 1, today.max() + 1, (2, 1, taxa))
    middle[..., 0] = np.quantile(today, 0.35)
    width = rng.uniform(1, 4, middle.shape)
    cold, warm = rng.uniform(0.4, 2.5, (2, *middle.shape))
    height = np.sort(rng.lognormal(0, 1.1, taxa))[::-1] * np.array([1, 0.3])[:, None, None]

    def draw(x: Array, before_arrival: Array | None) -> Array:
        gap = x[:, None] - middle
        cover = height * (0.02 + expit((width + gap) / cold) * expit((width - gap) / warm))
        log_weight = np.log(cover.sum(axis=0)) + 0.25 * rng.standard_t(5, (len(x), taxa))
        if before_arrival is not None:
            log_weight[before_arrival, 0] = -np.inf
        return draws.draw_counts(log_weight, np.full(len(x), grains), rng)

    return draw
