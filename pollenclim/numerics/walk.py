"""The Gaussian prior of past temperatures and lake errors, without its Kronecker product.

A state is an array of ages by columns: one column for each core's temperature, and then, if
lakes have errors, one for each core's standardised error. Flattened, its precision is a band.
"""

from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.numerics.special import compiled


class Walk(NamedTuple):
    """x_t ~ N(mean, anchor⁻¹) where anchored; x_{t+1} − x_t ~ N(0, (weight_t · step)⁻¹)."""

    mean: Array
    anchored: Array  # 1 or 0 at each age
    anchor: Array
    weight: Array  # all 0 where ages are independent
    step: Array
    decay: Array  # correlation of a lake's error with its value one age before; or empty


def log_normaliser(walk: Walk) -> float:
    """Return half the log determinant of the temperatures' precision."""
    weight = walk.weight[walk.weight > 0]
    anchors = walk.anchored.sum() * np.linalg.slogdet(walk.anchor)[1]
    steps = len(weight) * np.linalg.slogdet(walk.step)[1] + len(walk.mean) * np.log(weight).sum()
    return 0.5 * float(anchors + steps)


@compiled
def log_kernel(walk: Walk, state: Array) -> tuple[float, Array]:
    """Return the exponent of the density and its gradient, for a flattened state."""
    ages, cores = len(walk.anchored), len(walk.mean)
    x = state.reshape(ages, -1)
    gradient = np.zeros(x.shape)
    change = np.empty(cores)
    value = 0.0
    for t in range(ages):
        for a in range(cores if walk.anchored[t] else 0):
            for b in range(cores):
                pull = walk.anchor[a, b] * (x[t, b] - walk.mean[b])
                gradient[t, a] -= pull
                value -= 0.5 * pull * (x[t, a] - walk.mean[a])
    for t in range(ages - 1):
        for a in range(cores):
            change[a] = x[t + 1, a] - x[t, a]
        for a in range(cores):
            pull = 0.0
            for b in range(cores):
                pull += walk.step[a, b] * change[b]
            pull *= walk.weight[t]
            gradient[t, a] += pull
            gradient[t + 1, a] -= pull
            value -= 0.5 * pull * change[a]
    for t in range(len(walk.decay)):
        decay, before = walk.decay[t], max(t - 1, 0)
        precision = 1 / (1 - decay * decay)
        for a in range(cores, 2 * cores):
            shock = x[t, a] - decay * x[before, a]
            gradient[t, a] -= precision * shock
            gradient[before, a] += decay * precision * shock
            value -= 0.5 * precision * shock * shock
    return value, gradient.reshape(-1)


@compiled
def precision_band(walk: Walk) -> Array:
    """Return the precision, as a band."""
    ages, cores = len(walk.anchored), len(walk.mean)
    columns = 2 * cores if len(walk.decay) else cores
    band = np.zeros((ages * columns, columns + cores))
    for t in range(ages):
        before = walk.weight[t - 1] if t > 0 else 0.0
        after = walk.weight[t] if t < ages - 1 else 0.0
        for a in range(cores):
            row = band[t * columns + a]
            for b in range(a, cores):
                row[b - a] = walk.anchored[t] * walk.anchor[a, b]
                row[b - a] += (before + after) * walk.step[a, b]
            for b in range(cores):
                row[columns + b - a] -= after * walk.step[a, b]
    for t in range(len(walk.decay)):
        decay = walk.decay[t]
        precision = 1 / (1 - decay * decay)
        for a in range(cores, columns):
            band[t * columns + a, 0] += precision
            if t > 0:
                band[(t - 1) * columns + a, 0] += decay * decay * precision
                band[(t - 1) * columns + a, columns] -= decay * precision
    return band
