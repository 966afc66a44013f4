"""A run as a DataTree that all of ArviZ takes, and whose posterior fits the run's PyMC model.

A run's own `tree` is its stored form. It differs from this one in ways that ArviZ trips over: its
dimension "sample" is also ArviZ's, and it holds only the ages that are reported.

ArviZ needs one observed number for each log-likelihood, and a sample has a count for each taxon. So
what is observed of a sample is one of two summaries, and its counts are in `constant_data`.
"""

import warnings

import numpy as np
import xarray as xr

from pollenclim.analysis.run import Run
from pollenclim.arrays import COMPONENT, DRAWS, FOSSIL, SAMPLE, TAXON, Array
from pollenclim.result.labelled import labels, squeezed

_MEANINGS = {
    "estimate": "the climate that the calibration reads from a sample",
    "assemblage": "the weighted average of the optima of a sample's taxa",
}
_OBSERVED = dict[bytes, str]()  # what the last tree of some samples observed, by their ages


def _warn_of_comparison(run: Run) -> None:
    """ArviZ ranks any trees that have as many observations, and gives us no later say."""
    samples, observed = run.data.ages.tobytes(), run.histories.observed
    if (earlier := _OBSERVED.get(samples, observed)) != observed:
        warnings.warn(
            f"This tree observes each sample's {observed}, and an earlier tree of the same samples "
            f"its {earlier}. Their LOO scores are of different things, so arviz_stats.compare of "
            "the two means nothing. Judge such models with pollenclim.validate.",
            stacklevel=5,
        )
    _OBSERVED[samples] = observed


def arviz_tree(run: Run, prior_draws: int, seed: int) -> xr.DataTree:
    _warn_of_comparison(run)
    found = run.histories.for_arviz(prior_draws, np.random.default_rng(seed))
    samples = run.tree["constant_data"].to_dataset().rename({SAMPLE: FOSSIL})
    groups = {
        "posterior": run.tree["posterior"].to_dataset(),
        "sample_stats": run.tree["sample_stats"].to_dataset(),
        "log_likelihood": log_likelihood_group(run),
        "constant_data": samples.assign(counts=_counts(run)),
        "observed_data": _summaries(run, found.observed),
        "posterior_predictive": _summaries(run, _by_chain(run, found.predicted)),
    } | found.groups
    if found.prior_predicted is not None:
        groups["prior_predictive"] = _summaries(run, found.prior_predicted[None])
    counted = (*DRAWS, FOSSIL, COMPONENT)
    for name, group in groups.items():
        missing = [dim for dim in counted if dim in group.dims and dim not in group.coords]
        coords = {dim: np.arange(group.sizes[dim]) + (dim == COMPONENT) for dim in missing}
        groups[name] = group.assign_coords(coords)
    return xr.DataTree.from_dict(groups)


def log_likelihood_group(run: Run) -> xr.Dataset:
    values = _by_chain(run, run.histories.scores.log_likelihood.astype(float))
    coords = dict(zip((*DRAWS, FOSSIL), map(np.arange, values.shape), strict=True))
    return xr.Dataset({run.histories.observed: (tuple(coords), values)}, coords)


def _by_chain(run: Run, draws: Array) -> Array:
    return draws.reshape(run.tree["posterior"].sizes["chain"], -1, *draws.shape[1:])


def _counts(run: Run) -> xr.DataArray:
    """They are integers unless some are fractions, as percentages and shared-out taxa give."""
    counts = run.data.counts if (run.data.counts % 1).any() else run.data.counts.astype(np.int64)
    return xr.DataArray(counts, {TAXON: labels(run.training.taxa)}, (FOSSIL, TAXON))


def _summaries(run: Run, values: Array) -> xr.Dataset:
    name, dims = run.histories.observed, (*DRAWS, COMPONENT, FOSSIL)[-values.ndim :]
    return squeezed(xr.Dataset({name: (dims, values, {"long_name": _MEANINGS[name]})}))
