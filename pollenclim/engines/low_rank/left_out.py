"""Predicting what each core's samples say from all the other cores, in closed form.

Given the coefficients, a core's centres have the covariance S about D a. With H = D Λ⁻¹ Dᵀ, where Λ
is the coefficients' precision, leaving the core out multiplies its residual by G = S (S − H)⁻¹, and
the covariance of that residual is G S.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from pollenclim.arrays import Array
from pollenclim.engines.low_rank.coefficients import normal_equations
from pollenclim.engines.low_rank.stored import MemberFit


def left_out_misses(fit: MemberFit, weights: list[Array]) -> Iterator[tuple[Array, Array]]:
    """Yield for each core its sums less their predictions, and the variances of those misses.

    A core's `weights` are by sum and sample.
    """
    terms, readings, layout = fit.terms, fit.readings, fit.terms.layout
    precision, pull = normal_equations(terms, readings, range(len(layout.places)))
    root = cholesky(precision, lower=True, overwrite_a=True, check_finite=False)
    coefficients = cho_solve((root, True), pull, check_finite=False)
    for c, (rows, sums) in enumerate(zip(layout.rows, weights, strict=True)):
        nodes, scatter = layout.node[rows], terms.scatter(c, readings)
        design = terms.v["modes"][nodes][:, terms.v["mode_of"]] * terms.seen_at_cores(c)
        white = solve_triangular(root, design.T, lower=True, check_finite=False)
        gain = sums @ np.linalg.solve(scatter - white.T @ white, scatter).T
        seen = np.vstack([readings.centre[rows] - layout.today[c], readings.spread[:, rows]]).T
        miss, *by_draw = (gain @ (seen - design @ coefficients)).T
        # Its `local_scale` was fitted to the core itself, which must have no part in its interval.
        widening = (terms.v["local_scale"][c] - 1) * terms.local(c, nodes)
        variance = ((gain @ scatter - sums @ widening) * sums).sum(axis=1)
        yield miss, variance + np.square(by_draw).sum(axis=0)
