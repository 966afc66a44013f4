"""Random assemblages. Probabilities are held as logarithms, since tiny ones underflow."""

import numpy as np
from scipy.special import softmax

from pollenclim.arrays import Array
from pollenclim.numerics import likelihood
from pollenclim.numerics.special import compiled, exp

_SMALLEST_SHAPE = 1e-250  # keeps a quotient finite
_LOWEST_TOP = -100.0  # a row's largest logarithm is raised to this, so that it cannot underflow


def draw_log_gamma(shape: Array, rng: np.random.Generator) -> Array:
    """Draw log Gamma(shape, 1), as Gamma(shape + 1) U^(1 / shape)."""
    fall = rng.standard_exponential(shape.shape) / np.maximum(shape, _SMALLEST_SHAPE)
    return np.log(rng.standard_gamma(shape + 1)) - fall


def whole_grains(totals: Array) -> Array:
    return np.maximum(np.rint(totals), 1).astype(int)


def draw_counts(log_weight: Array, totals: Array, rng: np.random.Generator) -> Array:
    """Draw multinomial counts, sample by taxon, with totals rounded to whole grains."""
    return rng.multinomial(whole_grains(totals), softmax(log_weight, axis=-1)).astype(float)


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


@compiled
def draw_shifts(shifts: Array, log_weights: Array, stiffness: Array, uniform: Array) -> Array:
    """Draw one δ_k from each row of `shifts`, by filtering forwards and sampling backwards.

    The log density is Σ log_weights_k(δ_k) − Σ stiffness_k (δ_{k+1} − δ_k)² / 2.
    """
    forward, chosen = log_weights.copy(), np.empty(len(log_weights))
    for k in range(1, len(log_weights)):
        top, total = np.full(log_weights.shape[1], -np.inf), np.zeros(log_weights.shape[1])
        for summing in (False, True):
            for a in range(len(top)):
                for b in range(len(top)):
                    step = shifts[k, b] - shifts[k - 1, a]
                    value = forward[k - 1, a] - 0.5 * stiffness[k - 1] * step * step
                    if summing:
                        total[b] += exp(value - top[b])
                    else:
                        top[b] = max(top[b], value)
        forward[k] += top + np.log(total)
    for k in range(len(log_weights) - 1, -1, -1):
        if k + 1 < len(log_weights):
            forward[k] -= 0.5 * stiffness[k] * (chosen[k + 1] - shifts[k]) ** 2
        mass = np.cumsum(np.exp(forward[k] - forward[k].max()))
        chosen[k] = shifts[k, np.searchsorted(mass, uniform[k] * mass[-1])]
    return chosen
