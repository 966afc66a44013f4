"""The axis scores of samples at given temperatures, by Fisher scoring and Laplace's method."""

import numpy as np

from pollenclim.arrays import Array
from pollenclim.numerics.likelihood import LOADINGS, Counts, predictor, score
from pollenclim.numerics.special import compiled, information_weight, log

_LONGEST_STEP = 3.0  # in prior standard deviations of the scores
_STEPS_TO_MODE = 15  # before a draw is taken around it


def loading_products(taxa: Array) -> Array:
    """Return rows of 1, the loadings, and their products in pairs."""
    loading = taxa[LOADINGS:]
    k, m = np.tril_indices(len(loading))
    return np.vstack([np.ones(taxa.shape[1]), loading, loading[k] * loading[m]])


def draw_scores(
    taxa: Array, precision: float, counts: Counts, x: Array, rng: np.random.Generator
) -> Array:
    """Draw the scores given the counts, from the normal approximation at their mode."""
    u = np.zeros((len(taxa) - LOADINGS, len(x)))
    products = loading_products(taxa)
    for noise in [np.zeros(u.shape)] * _STEPS_TO_MODE + [rng.standard_normal(u.shape)]:
        scoring_step(taxa, products, precision, counts, x, u, noise)
    return u


@compiled
def scoring_step(
    taxa: Array, products: Array, precision: float, counts: Counts, x: Array, u: Array, noise: Array
) -> tuple[Array, Array]:
    """Move u to its mode, plus whitened `noise`. Return the log integral over u, and the gain."""
    axes, n = u.shape
    g = predictor(taxa, x, u, counts.offset)
    logp, share, total, _ = score(g, precision, counts)
    step, factor = _gradient_and_information(products, counts.total, u, g, share, total)

    # Cholesky factors and both substitutions, for all samples side by side.
    gain = np.zeros(n)
    for k in range(axes):
        for m in range(k + 1):
            for p in range(m):
                for i in range(n):
                    factor[k, m, i] -= factor[k, p, i] * factor[m, p, i]
            if m < k:
                for i in range(n):
                    factor[k, m, i] /= factor[m, m, i]
                    step[k, i] -= factor[k, m, i] * step[m, i]
        for i in range(n):
            factor[k, k, i] = np.sqrt(factor[k, k, i])
            step[k, i] /= factor[k, k, i]
            gain[i] += 0.5 * step[k, i] ** 2
            logp[i] -= 0.5 * u[k, i] ** 2 + log(factor[k, k, i])
    for k in range(axes - 1, -1, -1):
        for i in range(n):
            step[k, i] += noise[k, i]
        for m in range(k + 1, axes):
            for i in range(n):
                step[k, i] -= factor[m, k, i] * step[m, i]
        for i in range(n):
            step[k, i] /= factor[k, k, i]
            u[k, i] += min(max(step[k, i], -_LONGEST_STEP), _LONGEST_STEP)
    return logp + gain, gain


@compiled
def _gradient_and_information(
    products: Array, grains: Array, u: Array, g: Array, share: Array, total: Array
) -> tuple[Array, Array]:
    """Return the gradient in u, and the lower triangle of its information, prior included."""
    axes, n = u.shape
    information = np.empty((axes, axes, n))
    if not axes:
        return u, information
    counted, rare_rate = np.empty(n), np.empty(n)
    for i in range(n):
        counted[i] = grains[i] / (grains[i] + total[i])
        rare_rate[i] = log(1 + grains[i] / total[i])
    for j in range(len(g)):
        for i in range(n):
            # A taxon that is far scarcer than expected bends the density more than on average.
            expected = information_weight(total[i] * share[j, i], counted[i], rare_rate[i])
            share[j, i] = max(expected, -g[j, i])
    sums, pair = products @ share, 1 + axes
    for k in range(axes):
        for m in range(k + 1):
            for i in range(n):
                centring = sums[1 + k, i] * sums[1 + m, i] / sums[0, i]
                information[k, m, i] = (k == m) + sums[pair, i] - centring
            pair += 1
    return products[1 : 1 + axes] @ g - u, information


def principal_axes(shares: Array, climate: Array, axes: int) -> tuple[Array, Array]:
    """Return the loadings and scores of the main gradients that climate leaves over.

    `climate` is known for the first samples. Chains start here, since random axes can settle on a
    minor gradient, in a mode of far lower density.
    """
    sites = len(climate)
    roots, scores = np.sqrt(shares[:sites]), np.zeros((axes, len(shares)))
    design = np.vander((climate - climate.mean()) / climate.std(), 3)
    residual = roots - design @ np.linalg.lstsq(design, roots)[0]
    leading = np.linalg.svd(residual, full_matrices=False)[0].T[:axes] * np.sqrt(sites)
    scores[: len(leading), :sites] = leading
    return 2 * scores[:, :sites] @ residual / sites / np.sqrt(shares.mean(axis=0)), scores
