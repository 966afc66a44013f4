"""Metropolis moves along the directions in which normalised responses fit equally well.

The softmax ignores whatever is added to every taxon, and the axis scores can trade places with
the levels, the slopes and each other. Only the prior tells such responses apart. NUTS crosses
these long ridges slowly, and moves along them need no likelihood.
"""

import numpy as np

from pollenclim.arrays import Array
from pollenclim.calibration.unimodal.posterior import ResponsePrior, log_prior, split
from pollenclim.numerics.special import compiled


def ridge_count(axes: int) -> int:
    return 3 + axes * (4 + axes)


@compiled
def _move(vector: Array, prior: ResponsePrior, ridge: int, t: float) -> float:
    """Move a distance t along a ridge, in place, and return the log Jacobian."""
    per_taxon, _, scores, _ = split(vector, prior, 0)
    middle, spread = prior.climate.mean(), prior.climate.std()
    k, kind = divmod(ridge - 3, 4 + prior.axes)
    log_jacobian = 0.0
    if ridge >= 3 and kind >= 4:  # stretch axis k, or shear it along another
        m = kind - 4
        for i in range(len(scores)):
            scores[i, k] += np.expm1(t) * scores[i, k] if m == k else t * scores[i, m]
        for j in range(len(per_taxon)):
            per_taxon[j, 3 + m] += (
                np.expm1(-t) * per_taxon[j, 3 + k] if m == k else -t * per_taxon[j, 3 + k]
            )
        return t * (len(scores) - len(per_taxon)) if m == k else 0.0
    if ridge >= 3 and kind == 3:
        for j in range(len(per_taxon)):
            per_taxon[j, 3 + k] += t
        return 0.0
    # Add t w^power to η, in standard units w. For an axis, its scores take that back.
    power = ridge if ridge < 3 else kind
    for i in range(len(scores) if ridge >= 3 else 0):
        scores[i, k] -= t * ((prior.climate[i] - middle) / spread) ** power
    for j in range(len(per_taxon)):
        amount = t if ridge < 3 else t * per_taxon[j, 3 + k]
        w = (prior.optimum_mean[j] - middle) / spread
        per_taxon[j, 0] += amount * w**power
        if power:
            kept = 1 - (power == 2) * amount * np.exp(2 * per_taxon[j, 2]) / spread**2
            if kept <= 0:
                return -np.inf
            widening = -0.5 * np.log(kept)
            per_taxon[j, 1] += (
                amount
                * power
                * w ** (power - 1)
                / spread
                * np.exp(prior.rarity[j] * per_taxon[j, 2])
            )
            per_taxon[j, 1] *= np.exp(prior.rarity[j] * widening)
            per_taxon[j, 2] += widening
            log_jacobian += (2 + prior.rarity[j]) * widening
    return log_jacobian


@compiled
def sweep(
    vector: Array, prior: ResponsePrior, ridges: Array, moves: Array, threshold: Array
) -> tuple[Array, Array]:
    """Try each move in turn. Return the last vector, and 1 for each move that was taken."""
    logp, accepted = log_prior(vector, prior), np.zeros(len(ridges))
    for r in range(len(ridges)):
        trial = vector.copy()
        log_jacobian = _move(trial, prior, ridges[r], moves[r])
        new = log_prior(trial, prior)
        if new + log_jacobian - logp > threshold[r]:
            vector, logp, accepted[r] = trial, new, 1.0
    return vector, accepted
