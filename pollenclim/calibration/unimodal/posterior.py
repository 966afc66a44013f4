"""The log posterior of the responses, on one unconstrained vector.

The vector holds three coordinates and the loadings of each taxon; then log φ and log τ, where the
model has them; then each training lake's axis scores and error; then each fossil sample's scores.

The paper's responses have coordinates (logit α, β, log γ). Normalised ones have the level and
slope at the prior optimum, and log γ: the counts fix differences among taxa far better than the
taxa themselves, and in these coordinates that ridge is straight. A rare taxon's slope follows its
prior instead, which makes a funnel with γ, so the vector holds slope × γ^rarity. A rarity of 1
is half way back to the optimum, which has a funnel of its own at small γ.
"""

from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.numerics.likelihood import (
    CENTRE,
    CURVATURE,
    LEVEL,
    LOADINGS,
    SLOPE,
    UNNORMALISED,
    Counts,
    log_likelihood,
)
from pollenclim.numerics.special import compiled


class ResponsePrior(NamedTuple):
    """The form of the responses and the numbers in their priors."""

    normalised: int
    errors: int
    axes: int
    climate: Array
    optimum_mean: Array
    rarity: Array
    optimum_sd: float
    lower: float
    upper: float
    level_sd: float
    loading_sd: float
    tolerance_shape: float
    tolerance_scale: float
    log_precision_mean: float
    log_precision_sd: float
    error_shape: float
    error_scale: float


@compiled
def split(vector: Array, prior: ResponsePrior, samples: int) -> tuple[Array, Array, Array, Array]:
    """Return views of the taxa's, the shared, the lakes' and the fossil samples' coordinates."""
    taxa, sites = len(prior.optimum_mean), len(prior.climate)
    a = taxa * (3 + prior.axes)
    b = a + prior.normalised + prior.errors
    c = b + sites * (prior.axes + prior.errors)
    return (
        vector[:a].reshape(taxa, 3 + prior.axes),
        vector[a:b],
        vector[b:c].reshape(sites, prior.axes + prior.errors),
        vector[c:].reshape(samples, prior.axes),
    )


@compiled
def arguments(
    vector: Array, prior: ResponsePrior, apparent: Array
) -> tuple[Array, float, Array, Array]:
    """Return the kernel's taxa, precision, x and scores, given the fossil samples' x."""
    per_taxon, shared, lakes, fossils = split(vector, prior, len(apparent))
    sites, axes = len(lakes), prior.axes
    taxa = np.zeros((LOADINGS + axes, len(per_taxon)))
    for j in range(len(per_taxon)):
        if prior.normalised:
            taxa[CENTRE, j] = prior.optimum_mean[j]
            taxa[LEVEL, j] = per_taxon[j, 0]
            taxa[SLOPE, j] = per_taxon[j, 1] * np.exp(-prior.rarity[j] * per_taxon[j, 2])
        else:
            alpha = prior.lower + (prior.upper - prior.lower) / (1 + np.exp(-per_taxon[j, 0]))
            taxa[CENTRE, j], taxa[LEVEL, j] = per_taxon[j, 1], np.log(alpha)
        taxa[CURVATURE, j] = np.exp(-2 * per_taxon[j, 2])
        for k in range(axes):
            taxa[LOADINGS + k, j] = per_taxon[j, 3 + k]
    x = np.empty(sites + len(apparent))
    scores = np.empty((axes, sites + len(apparent)))
    error_sd = np.exp(shared[-1]) if prior.errors else 0.0
    for i in range(len(x)):
        x[i] = prior.climate[i] if i < sites else apparent[i - sites]
        if i < sites and prior.errors:
            x[i] += error_sd * lakes[i, axes]
        for k in range(axes):
            scores[k, i] = lakes[i, k] if i < sites else fossils[i - sites, k]
    return taxa, np.exp(shared[0]) if prior.normalised else UNNORMALISED, x, scores


@compiled
def log_density(
    vector: Array, prior: ResponsePrior, counts: Counts, x: Array, z: Array
) -> tuple[float, Array, Array]:
    """Return the log density, its gradient, and its gradient in the fossil samples' x + τ z."""
    per_taxon, shared, lakes, fossils = split(vector, prior, len(x))
    gradient = np.zeros(len(vector))
    d_per_taxon, d_shared, d_lakes, d_fossils = split(gradient, prior, len(x))
    error_sd = np.exp(shared[-1]) if prior.errors else 0.0
    taxa, precision, all_x, scores = arguments(vector, prior, x + error_sd * z)
    terms, d_taxa, d_precision, d_x, d_scores = log_likelihood(
        taxa, precision, all_x, scores, counts
    )
    logp, sites, axes = terms.sum(), len(lakes), prior.axes
    for j in range(len(per_taxon)):
        logp += _taxon(per_taxon[j], d_per_taxon[j], taxa, d_taxa, j, prior)
    d_error = 0.0
    for i in range(len(all_x)):
        row = lakes[i] if i < sites else fossils[i - sites]
        d_row = d_lakes[i] if i < sites else d_fossils[i - sites]
        for k in range(len(row)):
            logp -= 0.5 * row[k] ** 2
            d_row[k] = (d_scores[k, i] if k < axes else error_sd * d_x[i]) - row[k]
        if prior.errors:
            d_error += d_x[i] * (row[axes] if i < sites else z[i - sites])
    if prior.normalised:
        gap = (shared[0] - prior.log_precision_mean) / prior.log_precision_sd
        logp -= 0.5 * gap**2
        d_shared[0] = d_precision - gap / prior.log_precision_sd
    if prior.errors:
        logp += prior.error_shape * shared[-1] - error_sd / prior.error_scale
        d_shared[-1] = prior.error_shape + error_sd * (d_error - 1 / prior.error_scale)
    return logp, gradient, d_x[sites:]


@compiled
def _taxon(q: Array, out: Array, taxa: Array, d_taxa: Array, j: int, prior: ResponsePrior) -> float:
    """Write one taxon's gradient, and return its log prior with the Jacobian."""
    tolerance = np.exp(q[2])
    logp = prior.tolerance_shape * q[2] - tolerance / prior.tolerance_scale
    out[2] = prior.tolerance_shape - tolerance / prior.tolerance_scale
    out[2] -= 2 * taxa[CURVATURE, j] * d_taxa[CURVATURE, j]
    if prior.normalised:
        rarity = prior.rarity[j]
        to_slope = np.exp(-rarity * q[2])
        slope = q[1] * to_slope
        shift = 0.5 * slope * tolerance**2  # optimum − prior optimum
        peak = q[0] + 0.5 * slope * shift
        d_shift = -shift / prior.optimum_sd**2
        d_peak = -peak / prior.level_sd**2
        d_slope = d_taxa[SLOPE, j] + d_peak * shift + 0.5 * d_shift * tolerance**2
        logp += 0.5 * (shift * d_shift + peak * d_peak) + (2 - rarity) * q[2]
        out[0], out[1] = d_taxa[LEVEL, j] + d_peak, d_slope * to_slope
        out[2] += shift * (d_peak * slope + 2 * d_shift) + 2 - rarity * (1 + d_slope * slope)
    else:
        share = 1 / (1 + np.exp(-q[0]))
        gap = (q[1] - prior.optimum_mean[j]) / prior.optimum_sd
        logp -= 0.5 * gap**2 + abs(q[0]) + 2 * np.log1p(np.exp(-abs(q[0])))
        rate = (prior.upper - prior.lower) * share * (1 - share) * np.exp(-taxa[LEVEL, j])
        out[0] = d_taxa[LEVEL, j] * rate + 1 - 2 * share
        out[1] = d_taxa[CENTRE, j] - gap / prior.optimum_sd
    for k in range(prior.axes):
        logp -= 0.5 * (q[3 + k] / prior.loading_sd) ** 2
        out[3 + k] = d_taxa[LOADINGS + k, j] - q[3 + k] / prior.loading_sd**2
    return logp


@compiled
def log_prior(vector: Array, prior: ResponsePrior) -> float:
    """Return the log prior of a calibration's taxa and scores."""
    per_taxon, _, lakes, _ = split(vector, prior, 0)
    unused = np.empty(per_taxon.shape[1])
    flat = np.zeros((LOADINGS + prior.axes, len(per_taxon)))
    logp = 0.0
    for j in range(len(per_taxon)):
        logp += _taxon(per_taxon[j], unused, flat, flat, j, prior)
    for score in lakes.ravel():
        logp -= 0.5 * score * score
    return logp
