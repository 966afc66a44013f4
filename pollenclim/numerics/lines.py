"""One-dimensional integrals of likelihood curves against a Gaussian."""

import numpy as np

from pollenclim.arrays import Array
from pollenclim.numerics.curves import Curves, evaluate
from pollenclim.numerics.special import compiled

_NEGLIGIBLE = 10.0  # the fall in log density at which the rule stops
_MOST_NODES = 200


@compiled
def log_integrals(
    curves: Curves,
    start: Array,
    first: Array,
    moved: Array,
    rate: Array,
    centre: Array,
    precision: Array,
) -> Array:
    """Return log p(y_s | the other samples on line s), for each sample s.

    Along line s, t ~ N(centre_s, 1 / precision_s), and sample `moved[k]` has the temperature
    `start + rate[k] t`, for k from `first[s]` up to `first[s + 1]`.
    """
    out = np.empty(len(centre))
    for s in range(len(centre)):
        span = slice(first[s], first[s + 1])
        line = (curves, start, moved[span], rate[span], centre[s], precision[s])
        out[s] = _log_integral(*line, -1)
        if first[s + 1] - first[s] > 1:
            out[s] -= _log_integral(*line, s)
    return out


@compiled
def _log_integral(
    curves: Curves,
    start: Array,
    moved: Array,
    rate: Array,
    centre: float,
    precision: float,
    omitted: int,
) -> float:
    """Apply the trapezoid rule outwards from t = 0, until the integrand has died away."""

    def log_integrand(t: float) -> float:
        value = -0.5 * precision * (t - centre) ** 2
        for k in range(len(moved)):
            if moved[k] != omitted:
                value += evaluate(curves, moved[k], start[moved[k]] + rate[k] * t)[0]
        return value

    top, probe = log_integrand(0.0), 0.5 * curves.spacing
    bend = (2 * top - log_integrand(probe) - log_integrand(-probe)) / probe**2
    spacing = min(1 / np.sqrt(max(bend, precision)), curves.spacing)
    total = 1.0
    for side in (-1.0, 1.0):
        for node in range(1, _MOST_NODES):
            value = log_integrand(side * node * spacing)
            if value > top:
                total, top = total * np.exp(top - value), value
            total += np.exp(value - top)
            if value < top - _NEGLIGIBLE:
                break
    return top + np.log(total * spacing * np.sqrt(precision / (2 * np.pi)))
