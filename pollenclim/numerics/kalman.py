"""The likelihood of Gaussian observations of a walk, with the walk integrated out.

A Kalman filter costs the square of the number of cores for each sample, where factorising the
precision costs their cube for each age. That is what lets a cut settle κ for every draw.
"""

from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.numerics.special import compiled, inlined

_DIFFUSE = 1e6  # the variance before the anchor is reached, over the anchor's


class Readings(NamedTuple):
    """Observations of what walks plus what reverts, in order of age."""

    node: Array
    core: Array
    value: Array
    variance: Array


@compiled
def log_marginal(
    readings: Readings,
    mean: Array,
    anchored: Array,
    anchor: Array,
    variance: Array,
    step: Array,
    decay: Array,
    first: Array,
    settled: Array,
) -> float:
    """Return the log density, up to a constant. All the matrices are covariances.

    What reverts is a lake's error and its departure together. It starts with the covariance
    `first`, and tends to `settled`. Without `decay` there is no such part.
    """
    cores = len(mean)
    size = 2 * cores if len(decay) else cores
    m, p, gain = np.zeros(size), np.zeros((size, size)), np.empty(size)
    diffuse = _DIFFUSE * np.abs(anchor).max()
    for a in range(cores):
        p[a, a] = diffuse
        for b in range(size - cores):
            p[cores + a, cores + b] = first[a, b]
    both = 1.0 if len(decay) else 0.0
    logp = 0.5 * cores * np.log(diffuse)  # so that the wide start leaves no mark on the density
    r, waited, kept = 0, 0.0, 1.0
    for t in range(len(anchored)):
        if t:
            waited += variance[t - 1]
            kept *= decay[t] if len(decay) else 1.0
        if not anchored[t] and (r == len(readings.node) or readings.node[r] != t):
            continue
        _predict(m, p, step, settled, waited, kept)
        waited, kept = 0.0, 1.0
        if anchored[t]:
            logp += _anchor(m, p, anchor, gain)
        while r < len(readings.node) and readings.node[r] == t:
            c = readings.core[r]
            z = c + size - cores
            for a in range(size):
                gain[a] = p[c, a] + both * p[z, a]
            miss = readings.value[r] - mean[c] - m[c] - both * m[z]
            logp += _update(m, p, gain, miss, gain[c] + both * gain[z] + readings.variance[r])
            r += 1
    return logp


@inlined
def _predict(m: Array, p: Array, step: Array, settled: Array, waited: float, kept: float) -> None:
    cores, size = len(step), len(m)
    for a in range(cores):
        for b in range(cores):
            p[a, b] += waited * step[a, b]
        errors = p[a, cores:]
        for b in range(len(errors)):
            errors[b] *= kept
    for a in range(cores, size):
        m[a] *= kept
        row, level = p[a], settled[a - cores]
        for b in range(cores):
            row[b] *= kept
            row[cores + b] = level[b] + kept * kept * (row[cores + b] - level[b])


@inlined
def _update(m: Array, p: Array, gain: Array, miss: float, spread: float) -> float:
    for a in range(len(m)):
        share, row = gain[a] / spread, p[a]
        m[a] += share * miss
        for b in range(len(m)):
            row[b] -= share * gain[b]
    return -0.5 * (miss * miss / spread + np.log(spread))


@compiled
def _anchor(m: Array, p: Array, anchor: Array, gain: Array) -> float:
    """Observe x = 0 with the anchor's covariance, one whitened combination at a time."""
    whitener = np.linalg.inv(np.linalg.cholesky(anchor))
    logp = 0.0
    for k in range(len(anchor)):
        miss, spread = 0.0, 1.0
        gain[:] = 0.0
        for c in range(k + 1):
            miss -= whitener[k, c] * m[c]
            for a in range(len(m)):
                gain[a] += whitener[k, c] * p[c, a]
        for c in range(k + 1):
            spread += whitener[k, c] * gain[c]
        logp += _update(m, p, gain, miss, spread) + np.log(whitener[k, k])
    return logp
