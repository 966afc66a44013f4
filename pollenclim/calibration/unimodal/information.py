"""The Fisher information of the responses, which serves NUTS as its metric.

A sample's information about η is taken as diag(w) − z zᵀ. It need only be near the truth: a poor
metric slows a sampler and does not bias it.
"""

import numpy as np
from scipy.special import expit

from pollenclim.arrays import Array, Values
from pollenclim.calibration.unimodal.posterior import ResponsePrior, arguments, split
from pollenclim.numerics.likelihood import (
    CENTRE,
    CURVATURE,
    LEVEL,
    LOADINGS,
    SLOPE,
    Counts,
    predictor,
    softmax,
)
from pollenclim.numerics.special import compiled, information_weight

_MOST_DENSE_TAXA = 300  # for which the metric is a dense matrix


def information(vector: Array, prior: ResponsePrior, counts: Counts, apparent: Array) -> Values:
    """Return a stack for each of the metric's `BLOCKS`, and each fossil sample's `curvature`.

    Without axes the taxa form one dense block, and `cross` links them to each fossil x. Axes
    rotate as the chain moves, so with them no cross term stays true.
    """
    per_taxon, shared, lakes, _ = split(vector, prior, len(apparent))
    taxa, precision, x, scores = arguments(vector, prior, apparent)
    w, z = _weights(taxa, precision, x, scores, counts)
    sites, axes = len(lakes), prior.axes

    gap = x - taxa[CENTRE, :, None]
    bend = 2 * taxa[CURVATURE, :, None] * gap
    along_x = taxa[SLOPE, :, None] - bend
    if prior.normalised:
        to_slope = np.exp(-prior.rarity * per_taxon[:, 2])[:, None]
        lean = (prior.rarity * taxa[SLOPE])[:, None]
        by_parameter = [np.ones_like(gap), gap * to_slope, (bend - lean) * gap]
    else:
        rate = (prior.upper - prior.lower) * _logistic_slope(per_taxon[:, 0]) / np.exp(taxa[LEVEL])
        by_parameter = [rate[:, None], bend, bend * gap]
    by_taxon = np.stack(np.broadcast_arrays(*by_parameter, *scores), axis=1)
    by_sample = np.stack(np.broadcast_arrays(*taxa[LOADINGS:, :, None], along_x), axis=1).T

    pull = by_sample @ z.T[:, :, None]
    samples = (by_sample * w.T[:, None]) @ by_sample.mT - pull @ pull.mT
    curvature = np.maximum(samples[:, -1, -1], 0.0)
    error_sd = np.exp(shared[-1]) if prior.errors else 0.0
    scale = np.append(np.ones(axes), error_sd)
    samples = samples * np.outer(scale, scale) + np.eye(axes + 1)

    scalars = [len(counts.cell) / 4 + prior.log_precision_sd**-2] if prior.normalised else []
    if prior.errors:
        scalars.append(prior.error_shape + error_sd**2 * curvature.sum())
    result = {
        "shared": np.reshape(scalars, (-1, 1, 1)),
        "lakes": samples[:sites, : lakes.shape[1], : lakes.shape[1]],
        "fossils": samples[sites:, :axes, :axes],
        "curvature": curvature[sites:],
    }
    dense = not axes and len(per_taxon) <= _MOST_DENSE_TAXA
    blocks = (by_taxon * (w if dense else w - z**2)[:, None]) @ by_taxon.mT
    blocks += _prior_information(per_taxon, prior)
    if not dense:
        return result | {"taxa": blocks}
    spread = (by_taxon * z[:, None]).reshape(per_taxon.size, -1)
    whole = -spread @ spread.T
    diagonal = np.arange(len(per_taxon))
    whole.reshape(per_taxon.shape * 2)[diagonal, :, diagonal, :] += blocks
    cross = (by_taxon * (w * along_x)[:, None]).reshape(per_taxon.size, -1) - spread * pull[
        :, -1, 0
    ]
    return result | {"taxa": whole[None], "cross": np.ascontiguousarray(cross[:, sites:].T)}


def _logistic_slope(logit: Array) -> Array:
    return expit(logit) * expit(-logit)


def _prior_information(per_taxon: Array, prior: ResponsePrior) -> Array:
    """Return each taxon's Gauss-Newton information from its prior."""
    diagonal = np.full(per_taxon.shape, prior.loading_sd**-2)
    diagonal[:, 2] = prior.tolerance_shape
    if not prior.normalised:
        diagonal[:, 0] = 0.2 + 2 * _logistic_slope(per_taxon[:, 0])
        diagonal[:, 1] = prior.optimum_sd**-2
        return diagonal[:, :, None] * np.eye(per_taxon.shape[1])
    diagonal[:, :2] = 0.0
    blocks = diagonal[:, :, None] * np.eye(per_taxon.shape[1])
    to_slope, rarity = np.exp(-prior.rarity * per_taxon[:, 2]), prior.rarity
    to_shift = 0.5 * np.exp(2 * per_taxon[:, 2]) * to_slope
    slope, shift = per_taxon[:, 1] * to_slope, per_taxon[:, 1] * to_shift
    d_peak = np.column_stack(
        [np.ones(len(per_taxon)), shift * to_slope, (1 - rarity) * slope * shift]
    )
    d_shift = np.column_stack([np.zeros(len(per_taxon)), to_shift, (2 - rarity) * shift])
    for d in (d_peak / prior.level_sd, d_shift / prior.optimum_sd):
        blocks[:, :3, :3] += d[:, :, None] * d[:, None, :]
    return blocks


def _weights(
    taxa: Array, precision: float, x: Array, scores: Array, counts: Counts
) -> tuple[Array, Array]:
    share, normaliser = softmax(predictor(taxa, x, scores, counts.offset))
    total = np.full(len(x), precision) if precision else np.exp(np.maximum(normaliser, -30))
    share = np.maximum(share, 1e-100)
    counted = counts.total / (counts.total + total)
    w = _cell_weights(share, total, counted, np.log1p(counts.total / total))
    if precision:
        return w, w / np.sqrt(w.sum(axis=0))
    # The information that Λ takes back, held just short of making the matrix singular.
    returned = total * counted + 0.5 * (1 - (1 - counted) ** 2)
    return w, share * np.sqrt(np.minimum(returned, 0.98 / (share**2 / w).sum(axis=0)))


@compiled
def _cell_weights(share: Array, total: Array, counted: Array, rare_rate: Array) -> Array:
    w = np.empty(share.shape)
    for j in range(len(share)):
        for i in range(len(total)):
            w[j, i] = information_weight(total[i] * share[j, i], counted[i], rare_rate[i])
    return w
