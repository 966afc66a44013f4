"""The Gaussian prior of past temperatures and lake errors, without its Kronecker product.

A state is an array of ages by columns: a column for each core's temperature x, then for each of its
departures d, then for its standardised error if lakes have errors. What walks is x less its
`course` and its departures, each with its sign. Flattened, its precision is a band. It may be
followed by a bias for each lake, which is no part of the band.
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
    errors: Array = np.zeros((0, 0))  # the precision of those at one age; empty if independent
    # d_t ~ N(kept_t · d_{t−1}, (firmness_t · departure)⁻¹), for all departures together; or empty
    kept: Array = np.zeros(0)
    firmness: Array = np.zeros(0)
    departure: Array = np.zeros((0, 0))
    signs: Array = np.ones(1)  # with which each departure is a part of x
    biases: Array = np.zeros(0)  # the precisions of those that end the state
    course: Array = np.zeros(0)  # that is added to the mean at each age; or empty


def log_normaliser(walk: Walk) -> float:
    """Return half the log determinant of the state's precision."""
    weight, cores = walk.weight[walk.weight > 0], len(walk.mean)
    anchors = walk.anchored.sum() * np.linalg.slogdet(walk.anchor)[1]
    steps = len(weight) * np.linalg.slogdet(walk.step)[1] + cores * np.log(weight).sum()
    departures = len(walk.kept) * np.linalg.slogdet(walk.departure)[1]
    departures += len(walk.departure) * np.log(walk.firmness).sum()
    errors = len(walk.decay) * np.linalg.slogdet(walk.errors)[1]
    errors += np.log(walk.biases).sum() - cores * np.log1p(-(walk.decay**2)).sum()
    return 0.5 * float(anchors + steps + departures + errors)


@compiled
def log_kernel(walk: Walk, state: Array) -> tuple[float, Array]:
    """Return the exponent of the density and its gradient, for a flattened state."""
    ages, cores = len(walk.anchored), len(walk.mean)
    bias, departures = state[len(state) - len(walk.biases) :], len(walk.departure)
    x = state[: len(state) - len(bias)].copy().reshape(ages, -1)
    errors = walk.errors if len(walk.errors) else np.eye(cores)
    gradient, change, value = np.zeros(x.shape), np.empty(cores + departures), 0.0
    for t in range(len(walk.kept)):
        for a in range(departures):
            x[t, a % cores] -= walk.signs[a // cores] * x[t, cores + a]
    for t in range(len(walk.course)):
        x[t, :cores] -= walk.course[t]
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
    for t in range(len(walk.kept)):
        before = max(t - 1, 0)
        for a in range(departures):
            change[a] = x[t, cores + a] - walk.kept[t] * x[before, cores + a]
        for a in range(departures):
            pull = 0.0
            for b in range(departures):
                pull += walk.firmness[t] * walk.departure[a, b] * change[b]
            gradient[t, cores + a] -= pull + walk.signs[a // cores] * gradient[t, a % cores]
            gradient[before, cores + a] += walk.kept[t] * pull
            value -= 0.5 * pull * change[a]
    for t in range(len(walk.decay)):
        decay, before = walk.decay[t], max(t - 1, 0)
        precision = 1 / (1 - decay * decay)
        first = x.shape[1] - cores
        for a in range(cores):
            change[a] = x[t, first + a] - decay * x[before, first + a]
        for a in range(cores):
            shock = 0.0
            for b in range(cores):
                shock += errors[a, b] * change[b]
            gradient[t, first + a] -= precision * shock
            gradient[before, first + a] += decay * precision * shock
            value -= 0.5 * precision * shock * change[a]
    slope = -walk.biases * bias
    return value + 0.5 * np.sum(bias * slope), np.concatenate((gradient.reshape(-1), slope))


@compiled
def precision_band(walk: Walk) -> Array:
    """Return the precision, as a band."""
    ages, cores = len(walk.anchored), len(walk.mean)
    walking, signs = cores + len(walk.departure), np.append(-1.0, walk.signs)
    columns = walking + (cores if len(walk.decay) else 0)
    band = np.zeros((ages * columns, columns + walking))
    errors = walk.errors if len(walk.errors) else np.eye(cores)
    anchor, step, on_diagonal = np.zeros((3, walking, walking))
    for a in range(walking):
        for b in range(walking):
            sign = signs[a // cores] * signs[b // cores]
            anchor[a, b] = sign * walk.anchor[a % cores, b % cores]
            step[a, b] = sign * walk.step[a % cores, b % cores]
            on_diagonal[a, b] = walk.departure[a - cores, b - cores] if min(a, b) >= cores else 0.0
    for t in range(ages):
        before = walk.weight[t - 1] if t > 0 else 0.0
        after = walk.weight[t] if t < ages - 1 else 0.0
        onward = walk.kept[t + 1] * walk.firmness[t + 1] if t < len(walk.kept) - 1 else 0.0
        here = walk.firmness[t] if len(walk.kept) else 0.0
        here += onward * walk.kept[t + 1] if onward else 0.0
        for a in range(walking):
            row = band[t * columns + a]
            for b in range(a, walking):
                row[b - a] = walk.anchored[t] * anchor[a, b]
                row[b - a] += (before + after) * step[a, b] + here * on_diagonal[a, b]
            for b in range(walking):
                row[columns + b - a] -= after * step[a, b] + onward * on_diagonal[a, b]
    for t in range(len(walk.decay)):
        decay = walk.decay[t]
        precision = 1 / (1 - decay * decay)
        for a in range(cores):
            row_now, row_before = t * columns + walking + a, (t - 1) * columns + walking + a
            for b in range(cores):
                if b >= a:
                    band[row_now, b - a] += precision * errors[a, b]
                if b >= a and t > 0:
                    band[row_before, b - a] += decay * decay * precision * errors[a, b]
                if t > 0:
                    band[row_before, columns + b - a] -= decay * precision * errors[a, b]
    return band
