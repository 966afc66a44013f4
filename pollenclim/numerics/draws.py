"""Random assemblages. Probabilities are held as logarithms, since tiny ones underflow."""

import numpy as np
from scipy.special import softmax

from pollenclim.arrays import Array
from pollenclim.numerics import likelihood

_SMALLEST_SHAPE = 1e-250
_LOWEST_TOP = -100.0


def draw_log_gamma(shape: Array, rng: np.random.Generator) -> Array:
    """Draw log Gamma(shape, 1), as Gamma(shape + 1) U^(1 / shape)."""
    fall = rng.standard_exponential(shape.shape) / np.maximum(shape, _SMALLEST_SHAPE)
    return np.log(rng.standard_gamma(shape + 1)) - fall


def draw_counts(log_weight: Array, totals: Array, rng: np.random.Generator) -> Array:
    """Draw multinomial counts, sample by taxon, with totals rounded to whole grains."""
    grains = np.maximum(np.rint(totals), 1).astype(int)
    return rng.multinomial(grains, softmax(log_weight, axis=-1)).astype(float)


def concentration(taxa: Array, precision: float, x: Array, scores: Array, included: Array) -> Array:
    """Return λ, sample by taxon, and 0 for taxa that are not included."""
    eta = likelihood.predictor(taxa, np.array(x), np.array(scores, order="C"), np.zeros((0, 0)))
    eta = np.where(included, eta.T, -np.inf)
    if precision != likelihood.UNNORMALISED:
        return precision * softmax(eta, axis=1)
    # Once every λ is tiny only their ratios matter, so they are lifted together out of underflow.
    return np.exp(eta - np.minimum(eta.max(axis=1, keepdims=True) - _LOWEST_TOP, 0.0))


def draw_assemblages(concentrations: Array, totals: Array, rng: np.random.Generator) -> Array:
    """Draw Dirichlet-multinomial counts."""
    log_weight = np.where(concentrations > 0, draw_log_gamma(concentrations, rng), -np.inf)
    return draw_counts(log_weight, totals, rng)
