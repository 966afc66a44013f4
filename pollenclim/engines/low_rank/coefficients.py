"""Exact and independent draws of the field's coefficients, under one member's evidence.

Each core adds (φ φᵀ) ∘ (Ψᵀ A⁻¹ Ψ) to their precision, where A is its centres' own covariance. One
factorisation then serves every draw, since draws differ only in their centres.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import chdtri
from threadpoolctl import threadpool_limits

from pollenclim.arrays import Array, Values, spaced
from pollenclim.engines.low_rank.hyperparameters import (
    Priors,
    are_drawn,
    counted_once,
    estimated,
    named,
    overlapping,
)
from pollenclim.engines.low_rank.terms import Layout, Terms
from pollenclim.evidence.pooling import Readings

_ROUNDS = 4  # in which the cores' local scales are fitted
_TRIAL_DRAWS = 96  # of the field, in each round
_SCALE_STEPS = 2  # updates of each scale, in a round
_SCALE_DEGREES = 4.0  # of freedom, of the scales' inverse chi-square prior
# Only what a core wants beyond that prior's 95th percentile counts, so most keep a scale of 1.
_ORDINARY = _SCALE_DEGREES / chdtri(_SCALE_DEGREES, 0.95)
_LARGEST_SCALE = 30.0  # times the usual variance
_CHECKED = 3  # cores at which the PyMC declaration is checked
Seed = Sequence[int] | np.random.Generator


def normal_equations(terms: Terms, readings: Readings, cores: Sequence[int]) -> tuple[Array, Array]:
    """Return the precision's lower triangle, and the pulls of the centres and of each spread."""
    layout, loadings = terms.layout, terms.seen_at_cores(list(cores))
    used, mode = np.unique(terms.v["mode_of"], return_inverse=True)
    modes = terms.v["modes"][:, used]
    information = np.empty((len(used), len(cores), len(used)))
    pulls = np.zeros((len(used), len(cores), 1 + len(readings.spread)))
    for k, c in enumerate(cores):
        rows = layout.rows[c]
        root = cholesky(terms.scatter(c, readings), lower=True)
        columns = (
            modes[layout.node[rows]],
            readings.centre[rows] - layout.today[c],
            readings.spread[:, rows].T,
        )
        white = solve_triangular(root, np.column_stack(columns), lower=True, check_finite=False)
        information[:, k], pulls[:, k] = np.hsplit(white[:, : len(used)].T @ white, [len(used)])
    precision = np.eye(len(mode))
    pull = np.empty((len(mode), pulls.shape[2]))
    sizes, by_term = np.bincount(mode), np.ascontiguousarray(loadings.T)
    for j, end in enumerate(np.cumsum(sizes)):
        in_mode = slice(end - sizes[j], end)  # the terms are in order of their modes
        pull[in_mode] = by_term[in_mode] @ pulls[j]
        if by_term[in_mode].any():
            weighted = np.repeat(information[j, :, : j + 1].T, sizes[: j + 1], axis=0)
            weighted *= by_term[:end]
            precision[in_mode, :end] += by_term[in_mode] @ weighted.T
    return precision, pull


def drawn(terms: Terms, readings: Readings, mixing: Array, rng: np.random.Generator) -> Array:
    """Return the coefficients, draw by term, where each draw has a row of `mixing`."""
    precision, pull = normal_equations(terms, readings, range(len(terms.layout.places)))
    return solved(precision, pull, mixing, rng)


def solved(precision: Array, pull: Array, mixing: Array, rng: np.random.Generator) -> Array:
    """Draw from the Gaussian of some normal equations. The precision is overwritten."""
    root = cholesky(precision, lower=True, overwrite_a=True, check_finite=False)
    white = solve_triangular(root, pull, lower=True, check_finite=False)
    white = white[:, :1] + white[:, 1:] @ mixing.T + rng.standard_normal((len(root), len(mixing)))
    return solve_triangular(root, white, lower=True, trans="T", check_finite=False).T


def _wanted_scales(
    terms: Terms, readings: Readings, scales: Array, rng: np.random.Generator
) -> Array:
    """Move each core's scale towards its most probable value, by MacKay's fixed point."""
    layout, scales = terms.layout, scales.copy()
    mixing = rng.standard_normal((_TRIAL_DRAWS, len(readings.spread)))
    coefficients = drawn(terms, readings, mixing, rng)
    for c, rows in enumerate(layout.rows):
        centres = readings.centre[rows] + mixing @ readings.spread[:, rows]
        nodes = layout.node[rows]
        residual = (centres - terms.seen(c, coefficients)).T
        local = terms.local(c, nodes)
        rest = terms.scatter(c, readings) - terms.v["local_scale"][c] * local
        for _ in range(_SCALE_STEPS):
            root = cholesky(rest + scales[c] * local, lower=True, check_finite=False), True
            pull, taken = np.hsplit(
                cho_solve(root, np.hstack([residual, local]), check_finite=False), [len(mixing)]
            )
            size = scales[c] ** 2 * np.sum(pull * (local @ pull)) / len(mixing)
            scales[c] = (size + _SCALE_DEGREES) / (scales[c] * taken.trace() + _SCALE_DEGREES)
    return scales


def fit_member(
    layout: Layout, priors: Priors, readings: Readings, mixing: Array, seed: Sequence[int]
) -> Values:
    """Estimate the hyperparameters and the local scales, then draw the coefficients."""
    rng = np.random.default_rng(seed)
    return with_coefficients(
        layout, held_values(layout, priors, readings, rng), readings, mixing, rng
    )


def held_values(layout: Layout, priors: Priors, readings: Readings, seed: Seed) -> Values:
    """Estimate the hyperparameters and the local scales in turn, and choose the terms."""
    with threadpool_limits(1):
        rng = np.random.default_rng(seed)
        wanted = np.ones(len(layout.places))
        v = {"local_scale": wanted, "lake_sd": readings.error_sd * layout.is_lake}
        groups = (counted_once if are_drawn(priors) else overlapping)(layout, readings, rng)
        for turn in range(_ROUNDS):
            if turn % 2 == 0:
                v |= estimated(layout, priors, readings, groups, v)
                v |= layout.basis(v)
            wanted = _wanted_scales(Terms(layout, dict(v)), readings, wanted, rng)
            scales = np.clip(1 + wanted - _ORDINARY, 1, _LARGEST_SCALE)
            v["local_scale"] = np.where(layout.is_lake, scales, 1.0)  # records have `trust.py`
        check_agreement(Terms(layout, v), readings)
    return {name: np.asarray(value) for name, value in v.items()}


def under_draw(layout: Layout, priors: Priors, held: Values, normal: Array) -> Values:
    """Return what `held_values` gave, with the hyperparameters moved by a standard normal draw."""
    if not normal.size:
        return held
    with threadpool_limits(1):
        v = held | named(priors, held["position"][: len(normal)] + held["root"] @ normal)
        return {name: np.asarray(value) for name, value in (v | layout.basis(v)).items()}


def fit_under_draw(
    layout: Layout, priors: Priors, held: Values, normal: Array, *given: Any
) -> Values:
    """Draw the coefficients under one draw of the hyperparameters."""
    return with_coefficients(layout, under_draw(layout, priors, held, normal), *given)


def with_coefficients(
    layout: Layout, held: Values, readings: Readings, mixing: Array, seed: Seed
) -> Values:
    """Add draws of the coefficients to what `held_values` gave."""
    with threadpool_limits(1):
        coefficients = drawn(Terms(layout, held), readings, mixing, np.random.default_rng(seed))
    return held | {"coefficient": coefficients.astype(np.float32)}


def check_agreement(terms: Terms, readings: Readings) -> None:
    """Stop unless, on a few cores, the normal equations give the declared model's density."""
    from pollenclim.sampling.agreement import check_same_density  # only the workers need PyMC

    cores = spaced(len(terms.layout.places), _CHECKED)
    precision, pull = normal_equations(terms, readings, list(cores))
    precision = np.tril(precision) + np.tril(precision, -1).T
    declared = terms.declare(cores, readings)
    logp = declared.compile_logp(mode="FAST_COMPILE")
    points = np.random.default_rng(0).normal(size=(3, len(pull)))
    ours = [a @ pull[:, 0] - a @ precision @ a / 2 for a in points]
    check_same_density(ours, [logp({"coefficient": a}) for a in points])
