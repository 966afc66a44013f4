"""How far a response model errs at sites that it has not seen.

A held-out site's curve has a centre c and a variance v. With climate in standard units:

    c ~ N(b (x + τ z), a v + the variance of c among draws),   z ~ N(0, 1)

τ is the lake's error. The `error_widening` a mends curves that are too sure, or too unsure. An
`error_slope` b below 1 says that estimates fall short of unfamiliar climates, and stretches them
back, as deshrinking does in weighted averaging. The three have a posterior on a grid, from the
log score of the sites' true values.
"""

import numpy as np
from scipy.special import softmax

from pollenclim.arrays import Array, Values
from pollenclim.model.members import Scale
from pollenclim.numerics.curves import Curves, moments

HELD_OUT = ("lake_error_sd", "error_slope", "error_widening")
_AXES = (
    np.linspace(0.03, 1.23, 21),
    np.linspace(0.5, 1.2, 15),
    np.linspace(-1.4, 1.4, 8),
)  # τ, b, log a
_SLOPE_SD = 0.2  # of log b, in its prior
_SITES = 60  # that the held-out sites count as, since neighbours err together


def drawn_errors(
    held_out: Array, truth: Array, scale: Scale, count: int, rng: np.random.Generator
) -> Array:
    """Return rows of τ, b and a, given the curves' centres and variances by draw and site."""
    centre, weight = (held_out[0] - scale.mean) / scale.sd, scale.sd**2 / held_out[1]
    mean = np.average(centre, axis=0, weights=weight)
    between, x = (
        np.average((centre - mean) ** 2, axis=0, weights=weight),
        (truth - scale.mean) / scale.sd,
    )
    grid = np.stack(np.meshgrid(*_AXES), axis=-1).reshape(-1, 3)
    logp = []
    for tau, b, log_a in (part.T[..., None] for part in np.array_split(grid, 20)):
        error = (np.exp(log_a) / weight.mean(axis=0) + between) / b**2 + tau**2
        variance = error / (1 + error)  # of x given c, where x is standard normal
        score = -0.5 * ((x - mean / b / (1 + error)) ** 2 / variance + np.log(variance))
        logp.append(
            min(_SITES, len(x)) * score.mean(axis=1) - 0.5 * (np.log(b[:, 0]) / _SLOPE_SD) ** 2
        )
    cell = np.array([axis[1] - axis[0] for axis in _AXES])
    drawn = rng.choice(grid, count, p=softmax(np.concatenate(logp)))
    tau, b, log_a = (drawn + cell * rng.uniform(-0.5, 0.5, drawn.shape)).T
    return np.array([tau * scale.sd, b, np.exp(log_a)])


def corrected(curves: Curves, draw: Values, scale: Scale) -> Curves:
    """Stretch and widen the curves. Each then has a mass of 1, so that members' scores compare."""
    slope = float(draw["error_slope"])
    first, table = (
        scale.mean + (curves.first - scale.mean) / slope,
        curves.table / draw["error_widening"],
    )
    curves = Curves(first, curves.spacing / slope, table)
    return curves._replace(table=table - moments(curves, *scale.unknown)[0])
