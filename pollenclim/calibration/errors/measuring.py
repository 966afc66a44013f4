"""How far a calibrator errs at sites that it has not seen.

A held-out site's curve has a centre c and a variance v. With climate in standard units:

    c / b ~ N(x + τ z, a v / b² + s² n + the variance of c / b among draws),   z ~ N(0, 1)

τ is the lake's error. The `error_widening` a mends curves that are too sure, or too unsure. An
`error_slope` b below 1 says that estimates fall short of unfamiliar climates, and stretches them
back, as deshrinking does in weighted averaging. The `novelty_error_sd` s grows with a sample's
`novelty` n. The four have a posterior on a grid, from the log score of the sites' true values.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from pollenclim.arrays import Array, Values
from pollenclim.calibration.base import HELD_OUT
from pollenclim.classical.analogues import nearest_sites
from pollenclim.data.nearby import site_groups
from pollenclim.data.records import TrainingSet
from pollenclim.model.submodel import Scale

Cells = tuple[float, float, int]  # a grid's lowest and highest edge, and its number of cells
_CELLS = ((0.0, 1.2, 17), (0.0, 1.2, 6), (0.475, 1.225, 12))  # of τ, s and b
_OF_ONE_MODEL = (-1.6, 1.6, 6)  # the cells of log a
OF_A_MEAN = (-4.0, 0.0, 8)  # the same for a mean of models, which errs less than they each admit
_SLOPE_SD = 0.3  # of log b. The other priors are flat over their cells
_SITES = 60  # that the held-out sites count as, since neighbours err together
_FAMILIAR = 0.9  # the quantile of the sites' distances at which novelty begins
_MOST_NOVELTY_SD = 1.5  # in training sds, where its flat prior ends when it is measured apart
_NOVELTY_STEP = 0.05  # of the grid for novelty's sd, in sds of the variable
_WAVES = 32  # whose sum is a random smooth function
_FOLDS = 5  # of the training sites
_NEIGHBOURHOODS = 32  # groups of near sites, each of which is held out whole


def folds_by_place(training: TrainingSet) -> list[Array]:
    """Return masks of sites to hold out. Neighbours go together, where their places are known."""
    group = site_groups(training, -(-len(training.sites) // _NEIGHBOURHOODS))
    masks = [group % _FOLDS == k for k in range(_FOLDS)]
    return [out for out in masks if out.any() and np.ptp(training.climates[~out], axis=0).all()]


def sites_in(folds: Sequence[Array]) -> Array:
    return np.concatenate([np.flatnonzero(out) for out in folds])


def named_errors(components: list[Array]) -> Values:
    """Name each component's `drawn_errors`. Only several have an axis of components."""
    stacked = np.stack(components, axis=-1) if len(components) > 1 else components[0]
    return dict(zip(HELD_OUT, stacked, strict=True))


def novelty(shares: Array, modern_shares: Array) -> Array:
    """Return how much further each sample is from a training site than most sites are from another.

    The unit is the mean squared chord between two training sites. At 1 a sample is wholly new.
    """
    sites = np.sqrt(modern_shares)
    among_sites = nearest_sites(sites, sites, 2)[1][:, 1]
    distance = nearest_sites(np.sqrt(shares), sites, 1)[1][:, 0]
    excess = distance - np.quantile(among_sites, _FAMILIAR)
    return np.clip(excess / mean_distance(modern_shares), 0, 1)


def mean_distance(modern_shares: Array) -> float:
    return 2 * np.sqrt(modern_shares).var(axis=0).sum() + 1e-12


def assemblage_places(shares: Array, modern_shares: Array) -> Array:
    """Return points that lie a unit apart for assemblages as unlike as two training sites."""
    return np.sqrt(shares / mean_distance(modern_shares))


def random_field(places: Array, seed: int) -> Array:
    """Return a draw of a standard normal Gaussian process, which changes over a unit distance."""
    rng = np.random.default_rng(seed)
    phase = places @ rng.standard_normal((places.shape[1], _WAVES))
    waves = np.cos(phase + rng.uniform(0, 2 * np.pi, _WAVES), dtype=np.float32)
    return np.sqrt(2 / _WAVES) * waves.sum(axis=1)


def drawn_errors(
    held_out: Array,
    truth: Array,
    scale: Scale,
    count: int,
    rng: np.random.Generator,
    widening: Cells = _OF_ONE_MODEL,
) -> Array:
    """Return a row for each of `HELD_OUT`, given c, v and n by draw and site."""
    centres, variances, novelty = held_out
    centre = (centres - scale.mean) / scale.sd
    weight = scale.sd**2 / variances
    mean = np.average(centre, axis=0, weights=weight)
    # For each site, in the variable's standard deviations, and in single precision for speed:
    x = np.asarray((truth - scale.mean) / scale.sd, np.float32)  # its climate
    c = np.asarray(mean, np.float32)  # its estimate
    v = np.asarray(1 / weight.mean(axis=0), np.float32)  # that estimate's variance within a draw
    between = np.asarray(np.average((centre - mean) ** 2, axis=0, weights=weight), np.float32)
    n = np.asarray(novelty[0], np.float32)
    axes = (*_CELLS, widening)
    width = np.array([(high - low) / cells for low, high, cells in axes])
    edges = [np.linspace(low, high, cells, endpoint=False) for low, high, cells in axes]
    grid = np.stack(np.meshgrid(*edges), axis=-1).reshape(-1, len(edges)) + width / 2
    scores = []
    for tau, s, b, log_a in (
        part.T[..., None] for part in np.array_split(grid.astype(np.float32), 100)
    ):
        error = (np.exp(log_a) * v + between) / b**2 + tau**2 + s**2 * n
        scores.append(_log_loss(x, c / b, error))
    loss = min(_SITES, len(x)) * np.concatenate(scores) + (np.log(grid[:, 2]) / _SLOPE_SD) ** 2
    drawn = rng.choice(grid, count, p=softmax(-loss / 2))
    tau, s, b, log_a = (drawn + width * rng.uniform(-0.5, 0.5, drawn.shape)).T
    return np.array([tau * scale.sd, s * scale.sd, b, np.exp(log_a)])


def drawn_novelty_sd(
    held_out: Array, truth: Array, scale: Scale, errors: Array, rng: np.random.Generator
) -> Array:
    """Return new draws of s, given c, v and n at novel sites, and the draws of the other errors."""
    (c, v, n), (tau, _, b, a) = held_out, np.median(errors, axis=1)
    x, c = (truth - scale.mean) / scale.sd, (c - scale.mean) / scale.sd
    grid = np.arange(_NOVELTY_STEP / 2, _MOST_NOVELTY_SD, _NOVELTY_STEP)
    error = (a * v / b**2 + tau**2) / scale.sd**2 + grid[:, None] ** 2 * n
    loss = min(_SITES, len(x)) * _log_loss(x, c / b, error)
    drawn = rng.choice(grid, errors.shape[1], p=softmax(-loss / 2))
    return scale.sd * (drawn + _NOVELTY_STEP * rng.uniform(-0.5, 0.5, len(drawn)))


def _log_loss(x: Array, centre: Array, error: Array) -> Array:
    """Return the sites' mean of −2 log p(x | centre), for each row of errors. x is N(0, 1)."""
    variance = error / (1 + error)
    return ((x - centre / (1 + error)) ** 2 / variance + np.log(variance)).mean(axis=1)


def estimates(scale: Scale, held_out: Array, errors: Array) -> Array:
    """Return the held-out sites' posterior means, at the median of those errors."""
    (c, v, n), (tau, s, b, a) = held_out, np.median(errors, axis=1)
    error = a * v / b**2 + tau**2 + s**2 * n
    return scale.mean + np.mean((c - scale.mean) / b / (1 + error / scale.sd**2), axis=0)
