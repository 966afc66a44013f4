"""Leave-one-out scores of a low-rank run, which are worked out when they are asked for."""

import numpy as np
import xarray as xr
from scipy.linalg import cholesky, solve_triangular

from pollenclim import arrays as dim
from pollenclim.analysis.run import Run
from pollenclim.arrays import Array
from pollenclim.result.draws import corrected_for_cut
from pollenclim.result.low_rank import Fit
from pollenclim.sampling.continent.coefficients import normal_equations


def with_scores(run: Run) -> Run:
    """Return the run with `log_likelihood` and `log_predictive`, as the exact form stores them."""
    if not run.field:
        return run
    sizes, tree = run.field.group.sizes, run.tree.copy()
    scores = np.zeros((2, sizes["chain"] * sizes["draw"], sizes[dim.SAMPLE]), np.float32)
    for fits, scale in zip(run.field.fits, run.problem.responses.scales, strict=True):
        for fit in fits:
            scores[:, fit.draws] += _scores(fit, *scale.unknown)
    given_terms, given_draw = scores.reshape(2, sizes["chain"], sizes["draw"], -1)
    dims = (*dim.DRAWS, dim.SAMPLE)
    coords = {n: np.arange(sizes[n]) for n in (*dim.DRAWS, dim.SAMPLE)}
    tree["log_likelihood"] = xr.Dataset(
        {"counts": (dims, corrected_for_cut(given_terms, given_draw))}, coords
    )
    tree["latent"] = xr.Dataset({"log_predictive": (dims, given_draw)}, coords)
    return type(run)(tree)


def _scores(fit: Fit, mean: float, sd: float) -> Array:
    """Return each sample's score given the others, with the terms held and then integrated out."""
    terms, readings, layout = fit.terms, fit.readings, fit.terms.layout
    precision, pull = normal_equations(terms, readings, range(len(layout.places)))
    root = cholesky(precision, lower=True, overwrite_a=True).astype(np.float32)
    found = []
    white = solve_triangular(root, pull, lower=True)
    white = white[:, :1] + white[:, 1:] @ fit.mixing.T
    for c, rows in enumerate(layout.rows):
        nodes, centres = layout.node[rows], fit.centres(c)
        inverse = np.linalg.inv(terms.scatter(c, readings))
        design = inverse @ (terms.v["modes"][nodes][:, terms.v["mode_of"]] * terms.seen_at_cores[c])
        reach = solve_triangular(root, design.T.astype(np.float32), lower=True, check_finite=False)
        pulls = (
            (centres - terms.seen(c, fit.coefficients)) @ inverse,
            (centres - layout.today[c]) @ inverse - white.T @ reach,
        )
        firmness = np.array([inverse.diagonal(), inverse.diagonal() - (reach**2).sum(axis=0)])[
            :, None
        ]
        alone = readings.variance[rows] + sd**2  # a curve has a mass of 1 under a lake's prior
        found.append(
            (np.log(firmness * alone) - np.square(pulls) / firmness + (centres - mean) ** 2 / alone)
            / 2
        )
    return np.concatenate(found, axis=2)
