"""Densities that PyMC lacks, with ways to draw from them.

PyMC's multinomial and Dirichlet-multinomial cut fractional counts to whole numbers, and its
Dirichlet underflows when a concentration is tiny, so neither is used.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pollenclim.arrays import Array, Dims, Tensor
from pollenclim.lazy import pm, pt
from pollenclim.numerics.draws import draw_counts, draw_log_gamma


def _normal_rows(residual: Tensor, covariance: Tensor) -> Tensor:
    """Sum the N(0, covariance) log density over the columns of `residual`."""
    lower = pt.linalg.cholesky(covariance, on_error="nan")
    white = pt.linalg.solve_triangular(lower, residual, lower=True, check_finite=False)
    constant = pt.log(pt.diagonal(lower)).sum() + 0.5 * np.log(2 * np.pi) * residual.shape[0]
    return -0.5 * pt.square(white).sum() - residual.shape[1] * constant


def kronecker_walk(
    name: str,
    mean: Array,
    anchored: Array,
    anchor: Tensor,
    step: Tensor,
    variance: Tensor,
    dims: Dims,
    departure: Tensor = 0.0,
) -> Tensor:
    """Declare N(μ, C_S ⊗ C_T) over cores and ages, through its independent steps.

    At the anchored age, x ~ N(mean, anchor). Each step is N(0, variance · step). If every age is
    anchored, there are no steps and the ages are independent. Any `departure` is added to it.
    """
    tied, walks = np.flatnonzero(anchored), not anchored.all()

    def logp(x: Tensor, mu: Tensor, anchor: Tensor, step: Tensor, variance: Tensor) -> Tensor:
        x = x - mu
        density = _normal_rows(x[:, tied], anchor)
        if walks:
            density += _normal_rows((x[:, 1:] - x[:, :-1]) / pt.sqrt(variance), step)
            density -= 0.5 * len(mean) * pt.log(variance).sum()
        return density

    def random(
        mu: Array, anchor: Array, step: Array, variance: Array, rng: Any, size: Any
    ) -> Array:
        x = mu + rng.multivariate_normal(0 * mean, anchor, len(tied)).T
        if walks:
            steps = rng.multivariate_normal(0 * mean, step, len(variance)).T * np.sqrt(variance)
            path = np.cumsum(np.column_stack([0 * mean, steps]), axis=1)
            x = x + path - path[:, tied]
        return x

    return pm.CustomDist(
        name,
        np.outer(mean, np.ones(len(anchored))) + departure,
        anchor,
        step,
        variance,
        logp=logp,
        random=random,
        support_point=lambda _, size, mu, *others: mu,
        signature="(c,t),(c,c),(c,c),(s)->(c,t)",
        class_name="KroneckerNormal",
        dims=dims,
    )


def reverting(name: str, kept: Array, variance: Array, among: Tensor, dims: Dims) -> Tensor:
    """Declare d_t ~ N(kept_t · d_{t−1}, variance_t · among), core by age."""
    sd = np.sqrt(variance)

    def logp(d: Tensor, among: Tensor, sd: Tensor) -> Tensor:
        shocks = (d - kept * pt.roll(d, 1, axis=1)) / sd
        return _normal_rows(shocks, among) - d.shape[0] * pt.log(sd).sum()

    def random(among: Array, sd: Array, rng: Any, size: Any) -> Array:
        d = rng.multivariate_normal(np.zeros(len(among)), among, len(sd)).T * sd
        for t in range(1, len(sd)):
            d[:, t] += kept[t] * d[:, t - 1]
        return d

    return pm.CustomDist(
        name,
        among,
        sd,
        logp=logp,
        random=random,
        support_point=lambda _, size, among, sd: pt.zeros((among.shape[0], sd.shape[0])),
        signature="(c,c),(t)->(c,t)",
        class_name="MvAutoregression",
        dims=dims,
    )


def persistent_error(name: str, decay: Array, dims: Dims) -> Tensor:
    """Declare standard normal errors, each correlated with the one before by `decay`."""
    sd = np.sqrt(1 - decay**2)

    def logp(z: Tensor) -> Tensor:
        return pm.logp(pm.Normal.dist(decay * pt.roll(z, 1, axis=-1), sd), z)

    def random(rng: Any, size: Any) -> Array:
        z = sd * rng.standard_normal(size)
        for t in range(1, len(decay)):
            z[..., t] += decay[t] * z[..., t - 1]
        return z

    return pm.CustomDist(name, logp=logp, random=random, class_name="Autoregression", dims=dims)


def log_gamma(name: str, log_shape: Tensor, dims: Dims) -> Tensor:
    """Declare logarithms of Gamma(λ, 1) variables. Their softmax is Dirichlet(λ)."""

    def logp(z: Tensor, log_shape: Tensor) -> Tensor:
        shape = pt.exp(log_shape)
        return shape * z - pt.exp(z) + log_shape - pt.gammaln(1 + shape)

    def random(log_shape: Array, rng: Any, size: Any) -> Array:
        return draw_log_gamma(np.exp(log_shape), rng)

    return pm.CustomDist(
        name, log_shape, logp=logp, random=random, class_name="LogDirichletWeights", dims=dims
    )


def multinomial(name: str, log_probability: Tensor, counts: Array, dims: Dims) -> Tensor:
    """Observe multinomial counts, which may be fractional."""

    def logp(y: Tensor, log_p: Tensor) -> Tensor:
        terms = pt.switch(y > 0, y * log_p, 0.0) - pt.gammaln(y + 1)
        return pt.gammaln(y.sum(axis=-1) + 1) + terms.sum(axis=-1)

    def random(log_p: Array, rng: Any, size: Any) -> Array:
        return draw_counts(log_p, counts.sum(axis=1), rng)

    return pm.CustomDist(
        name,
        log_probability,
        logp=logp,
        random=random,
        signature="(j)->(j)",
        class_name="Multinomial",
        observed=counts,
        dims=dims,
    )


def exponential_covariance(distance: Array, sill: Tensor, reach: Tensor, nugget: Tensor) -> Tensor:
    return sill * pt.exp(-distance / reach) + nugget * np.eye(len(distance))


def observed_counts(
    name: str,
    family: str,
    parameters: dict[str, Tensor],
    logp: Callable[..., Tensor],
    draw: Callable[..., Array],
    counts: Array,
    dims: Dims,
) -> Tensor:
    """Observe a table of counts, under a distribution that is printed as `family`.

    Each parameter's key gives its axes, as in "(k,i)".
    """
    return pm.CustomDist(
        name,
        *parameters.values(),
        np.zeros(counts.shape[1]),  # from which PyMC learns the number of taxa
        logp=lambda *values: logp(*values[:-1]),
        random=lambda *values, rng, size: draw(*values[:-1], rng),
        signature=",".join(parameters) + ",(j)->(i,j)",
        class_name=family,
        observed=counts,
        dims=dims,
    )
