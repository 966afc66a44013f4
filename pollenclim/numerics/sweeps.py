"""The paper's one-at-a-time Metropolis sweeps, given the taxon probabilities.

Arrays are taxon by sample. `included` is 1 for the taxa in a sample's Dirichlet, and else 0.
`responses` has the rows α, β and γ. Thresholds are the logarithms of uniform draws.
"""

import numpy as np

from pollenclim.arrays import Array
from pollenclim.numerics.special import compiled, exp, log, log_gamma_1p

_TINY = 1e-280  # keeps a logarithm finite


@compiled
def _taxon_terms(response: Array, x: Array, log_p: Array, included: Array) -> tuple[Array, Array]:
    """Return one taxon's λ, and its λ log p − log Γ(λ), at each sample."""
    lam, terms = np.empty(len(x)), np.empty(len(x))
    level = np.log(response[0])
    optimum = response[1]
    curvature = response[2] ** -2
    for i in range(len(x)):
        eta = level - curvature * (optimum - x[i]) ** 2
        lam[i] = included[i] * exp(eta)
        terms[i] = lam[i] * log_p[i] + included[i] * (eta - log_gamma_1p(lam[i]))
    return lam, terms


@compiled
def _log_gamma(values: Array) -> Array:
    out = np.empty(len(values))
    for i in range(len(values)):
        value = max(values[i], _TINY)
        out[i] = log_gamma_1p(value) - log(value)
    return out


@compiled
def dirichlet_terms(responses: Array, x: Array, log_p: Array, included: Array) -> Array:
    """Return each sample's Dirichlet log density, less the terms that hold no λ."""
    total, density = np.zeros(len(x)), np.zeros(len(x))
    for j in range(len(log_p)):
        lam, terms = _taxon_terms(responses[:, j].copy(), x, log_p[j], included[j])
        total += lam
        density += terms
    return density + _log_gamma(total)


@compiled
def sweep_responses(
    responses: Array, proposed: Array, threshold: Array, x: Array, log_p: Array, included: Array
) -> Array:
    """Try each entry of `proposed` in turn. The thresholds already allow for the priors."""
    taxa = len(log_p)
    lam = np.empty((taxa, len(x)))
    taxon_terms = np.empty(taxa)
    total = np.zeros(len(x))
    for j in range(taxa):
        lam[j], terms = _taxon_terms(responses[:, j].copy(), x, log_p[j], included[j])
        taxon_terms[j] = terms.sum()
        total += lam[j]
    shared = _log_gamma(total).sum()
    accepted = np.zeros(responses.shape)
    for j in range(taxa):
        for k in range(3):
            if threshold[k, j] == np.inf:
                continue
            trial = responses[:, j].copy()
            trial[k] = proposed[k, j]
            new_lam, terms = _taxon_terms(trial, x, log_p[j], included[j])
            new_total = total - lam[j] + new_lam
            new_terms, new_shared = terms.sum(), _log_gamma(new_total).sum()
            if new_terms + new_shared - taxon_terms[j] - shared > threshold[k, j]:
                responses[k, j], accepted[k, j] = trial[k], 1.0
                lam[j], taxon_terms[j], total, shared = new_lam, new_terms, new_total, new_shared
    return accepted


@compiled
def sweep_temperatures(
    state: Array, entries: Array, moves: Array, threshold: Array, gradient: Array, band: Array
) -> Array:
    """Try to move each entry in turn, against the prior with this gradient and precision.

    The thresholds already allow for the likelihood.
    """
    accepted = np.zeros(len(entries))
    for r in range(len(entries)):
        i, move = entries[r], moves[r]
        if move * (gradient[i] - 0.5 * band[i, 0] * move) > threshold[r]:
            state[i] += move
            accepted[r] = 1.0
            for d in range(1, band.shape[1]):
                if i + d < len(state):
                    gradient[i + d] -= band[i, d] * move
                if i - d >= 0:
                    gradient[i - d] -= band[i - d, d] * move
    return accepted
