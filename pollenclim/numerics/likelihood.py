"""The Dirichlet-multinomial likelihood of unimodal responses, fused with its gradient.

    η_ji = level_j + slope_j (x_i − centre_j) − curvature_j (x_i − centre_j)² + Σ_k v_kj u_ki
    λ_ji = exp(η_ji),  or  φ softmax_j(η_ji) when the responses are normalised

Arrays are taxon by sample, so every inner loop runs over samples and vectorises. Only the
non-zero counts need a log-gamma.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from pollenclim.arrays import Array
from pollenclim.numerics.special import compiled, exp, log, log_rising

CENTRE, LEVEL, SLOPE, CURVATURE, LOADINGS = range(5)
UNNORMALISED = 0.0  # in place of a precision: λ is used as it stands
_EXCLUDED = -1e30  # the logarithm of λ for a taxon that is left out


class Counts(NamedTuple):
    """The non-zero counts, in the order in which the kernel visits them."""

    cell: Array  # index into a flattened taxon-by-sample array
    sample: Array
    count: Array  # type: ignore[assignment]
    total: Array
    constant: Array  # log multinomial coefficient of each sample
    offset: Array  # added to η: very negative for taxa outside a sample's Dirichlet; or empty


def pack_counts(counts: Array, included: Array | None = None) -> Counts:
    """Prepare a sample-by-taxon table, in which no sample is empty, for the kernel."""
    table = np.ascontiguousarray(counts.T, dtype=float)
    cell = np.flatnonzero(table)
    total = table.sum(axis=0)
    offset = np.zeros((0, 0))
    if included is not None and not included.all():
        offset = np.ascontiguousarray(np.where(included.T, 0.0, _EXCLUDED))
    constant = gammaln(total + 1) - gammaln(table + 1).sum(axis=0)
    sample = cell % max(len(total), 1)
    return Counts(
        cell.astype(np.uint32), sample.astype(np.uint32), table.flat[cell], total, constant, offset
    )


@compiled
def predictor(taxa: Array, x: Array, u: Array, offset: Array) -> Array:
    """Return η. The rows of `taxa` are centre, level, slope, curvature, then the loadings."""
    eta = np.empty((taxa.shape[1], len(x)))
    for j in range(len(eta)):
        row = eta[j]
        centre, level = taxa[CENTRE, j], taxa[LEVEL, j]
        slope, curvature = taxa[SLOPE, j], taxa[CURVATURE, j]
        for i in range(len(x)):
            d = x[i] - centre
            row[i] = level + d * (slope - curvature * d)
        for k in range(len(u)):
            loading = taxa[LOADINGS + k, j]
            for i in range(len(x)):
                row[i] += loading * u[k, i]
        if len(offset):
            for i in range(len(x)):
                row[i] += offset[j, i]
    return eta


@compiled
def softmax(eta: Array) -> tuple[Array, Array]:
    """Return the softmax of each column, and its log normaliser."""
    taxa, n = eta.shape
    top = np.full(n, -1e300)
    for j in range(taxa):
        for i in range(n):
            top[i] = max(top[i], eta[j, i])
    share = np.empty((taxa, n))
    total = np.zeros(n)
    for j in range(taxa):
        for i in range(n):
            weight = exp(eta[j, i] - top[i])
            share[j, i] = weight
            total[i] += weight
    for i in range(n):
        top[i] += log(total[i])
        total[i] = 1 / total[i]
    for j in range(taxa):
        for i in range(n):
            share[j, i] *= total[i]
    return share, top


@compiled
def score(eta: Array, precision: float, counts: Counts) -> tuple[Array, Array, Array, float]:
    """Overwrite η with the gradient in η.

    Returns each sample's log-likelihood, the expected shares, each sample's total
    concentration Λ, and the gradient in log φ.
    """
    taxa, n = eta.shape
    cell, sample, count = counts.cell, counts.sample, counts.count
    share, normaliser = softmax(eta)
    log_total = normaliser.copy() if precision == UNNORMALISED else np.full(n, np.log(precision))
    total, logp, d_total = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        total[i] = exp(log_total[i])
        logp[i], d_total[i] = log_rising(log_total[i], total[i], counts.total[i])
    for i in range(n):
        logp[i] = counts.constant[i] - logp[i]
        normaliser[i] -= log_total[i]

    flat = eta.reshape(taxa * n)
    term, slope = np.empty(len(cell)), np.empty(len(cell))
    for c in range(len(cell)):
        term[c] = flat[cell[c]] - normaliser[sample[c]]
    for c in range(len(cell)):
        slope[c] = exp(term[c])
    for c in range(len(cell)):
        term[c], slope[c] = log_rising(term[c], slope[c], count[c])
    pull = np.zeros(n)
    for c in range(len(cell)):
        logp[sample[c]] += term[c]
        pull[sample[c]] += slope[c]

    d_precision = 0.0
    if precision == UNNORMALISED:
        pull = d_total
    else:
        for i in range(n):
            d_precision += pull[i] - d_total[i]
    for j in range(taxa):
        for i in range(n):
            eta[j, i] = -pull[i] * share[j, i]
    for c in range(len(cell)):
        flat[cell[c]] += slope[c]
    return logp, share, total, d_precision


@compiled
def log_likelihood(
    taxa: Array, precision: float, x: Array, u: Array, counts: Counts
) -> tuple[Array, Array, float, Array, Array]:
    """Return each sample's log-likelihood, and the gradient of the sum in taxa, log φ, x and u."""
    g = predictor(taxa, x, u, counts.offset)
    logp, _, _, d_precision = score(g, precision, counts)
    # η is linear in 1, d, d² and u, so every sum over samples or taxa is one matrix product.
    middle, axes = x.mean(), len(u)
    design = np.empty((3 + axes, len(x)))
    along = np.empty((2 + axes, len(g)))
    for i in range(len(x)):
        design[0, i] = 1.0
        design[1, i] = x[i] - middle
        design[2, i] = (x[i] - middle) ** 2
        for k in range(axes):
            design[3 + k, i] = u[k, i]
    sums, d_taxa = design @ g.T, np.empty(taxa.shape)
    for j in range(len(g)):
        offset = middle - taxa[CENTRE, j]
        slope = taxa[SLOPE, j]
        curvature = taxa[CURVATURE, j]
        m0, m1 = sums[0, j], sums[1, j] + offset * sums[0, j]
        d_taxa[CENTRE, j] = 2 * curvature * m1 - slope * m0
        d_taxa[LEVEL, j], d_taxa[SLOPE, j] = m0, m1
        d_taxa[CURVATURE, j] = -sums[2, j] - offset * (sums[1, j] + m1)
        along[0, j] = slope - 2 * curvature * offset
        along[1, j] = -2 * curvature
        for k in range(axes):
            d_taxa[LOADINGS + k, j] = sums[3 + k, j]
            along[2 + k, j] = taxa[LOADINGS + k, j]
    pulls = along @ g
    for i in range(len(x)):
        pulls[0, i] += design[1, i] * pulls[1, i]
    return logp, d_taxa, d_precision, pulls[0], pulls[2:]


@compiled
def at_each(taxa: Array, precision: float, x: Array, u: Array, counts: Counts) -> Array:
    """Return each sample's log-likelihood under each row of x."""
    table = np.empty(x.shape)
    for g in range(len(x)):
        table[g] = score(predictor(taxa, x[g].copy(), u, counts.offset), precision, counts)[0]
    return table


def gaussian_taxa(level: Array, optimum: Array, tolerance: Array, loading: Array) -> Array:
    """Return the kernel's `taxa` for the responses level − ((optimum − x) / tolerance)²."""
    return np.vstack([optimum, level, np.zeros_like(level), tolerance**-2.0, loading])
