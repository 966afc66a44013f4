"""A run as a DataTree that all of ArviZ takes, and whose posterior fits the run's PyMC model.

A run's own `tree` is its stored form. It differs from this one in ways that ArviZ trips over: its
dimension "sample" is also ArviZ's, and it holds only the ages that are reported.

ArviZ needs one observed number for each log-likelihood, and a sample has a count for each taxon. So
what is observed of a sample is one of two summaries, and its counts are in `constant_data`.
"""

from typing import Any

import numpy as np
import xarray as xr

from pollenclim.analysis.checks.left_out import Scores, scores
from pollenclim.analysis.checks.predictive import left_out_counts
from pollenclim.analysis.posed import PartDraws, at_every_age, draws_of_parts
from pollenclim.analysis.run import Run
from pollenclim.arrays import COMPONENT, DRAWS, FOSSIL, SAMPLE, TAXON, Array, Values
from pollenclim.data.records import shares
from pollenclim.lazy import pm
from pollenclim.result.inputs import labels

_MEANINGS = {
    "estimate": "the climate that the calibration reads from a sample",
    "assemblage": "the weighted average of the optima of a sample's taxa",
}


def arviz_tree(run: Run, model: Any, prior_draws: int, seed: int) -> xr.DataTree:
    """`model` is the run's, or None where its field has low rank."""
    rng, found = np.random.default_rng(seed), scores(run)
    samples = run.tree["constant_data"].to_dataset().rename({SAMPLE: FOSSIL})
    groups = {
        "posterior": run.tree["posterior"].to_dataset(),
        "sample_stats": run.tree["sample_stats"].to_dataset(),
        "log_likelihood": log_likelihood_group(run),
        "constant_data": samples.assign(counts=_counts(run)),
    }
    observed, predicted = found.estimates, found.predicted
    if model is not None:
        parts = list(draws_of_parts(run, model.pollenclim_problem))
        draws = [at_every_age(part, rng) for part in parts]
        groups["posterior"] = _posterior(run, model, draws)
        groups["log_prior"] = _log_prior(model, groups["posterior"])
        groups |= _prior(run, model, parts, found, prior_draws, rng)
        if run.spec.responses.feedback:
            optima = _optima(run)
            observed = _averages(run.data.counts, optima)
            each = (left_out_counts(*pair, rng) for pair in zip(parts, draws, strict=True))
            predicted = np.dstack([[_averages(counts, optima) for counts in one] for one in each])
    assert observed is not None and predicted is not None
    groups["observed_data"] = _summaries(run, observed)
    groups["posterior_predictive"] = _summaries(run, _by_chain(run, predicted))
    numbered = (*DRAWS, FOSSIL, COMPONENT)
    for name, group in groups.items():
        missing = [dim for dim in numbered if dim in group.dims and dim not in group.coords]
        coords = {dim: np.arange(group.sizes[dim]) + (dim == COMPONENT) for dim in missing}
        groups[name] = group.assign_coords(coords)
    return xr.DataTree.from_dict(groups)


def log_likelihood_group(run: Run) -> xr.Dataset:
    values = _by_chain(run, scores(run).log_likelihood.astype(float))
    coords = dict(zip((*DRAWS, FOSSIL), map(np.arange, values.shape), strict=True))
    return xr.Dataset({_observed_name(run): (tuple(coords), values)}, coords)


def _by_chain(run: Run, draws: Array) -> Array:
    return draws.reshape(run.tree["posterior"].sizes["chain"], -1, *draws.shape[1:])


def _counts(run: Run) -> xr.DataArray:
    """They are integers unless some are fractions, as percentages and shared-out taxa give."""
    counts = run.data.counts if (run.data.counts % 1).any() else run.data.counts.astype(np.int64)
    return xr.DataArray(counts, {TAXON: labels(run.training.taxa)}, (FOSSIL, TAXON))


def _observed_name(run: Run) -> str:
    return "assemblage" if run.spec.responses.feedback else "estimate"


def _optima(run: Run) -> Array:
    modern = shares(run.training.counts)
    return np.asarray(run.training.climate @ modern / modern.sum(axis=0))


def _averages(counts: Array, optima: Array) -> Array:
    """Return each sample's weighted average, with an axis for the one component before it."""
    return (counts @ optima / counts.sum(axis=-1))[..., None, :]


def _summaries(run: Run, values: Array) -> xr.Dataset:
    name, dims = _observed_name(run), (*DRAWS, COMPONENT, FOSSIL)[-values.ndim :]
    group = xr.Dataset({name: (dims, values, {"long_name": _MEANINGS[name]})})
    return group.squeeze(COMPONENT) if group.sizes[COMPONENT] == 1 else group


def _named(model: Any, draws: Values) -> xr.Dataset:
    """Label some draws, by chain and draw, with their dimensions in the model."""
    dims = {name: tuple(model.named_vars_to_dims.get(name) or ()) for name in draws}
    used = dict.fromkeys(dim for names in dims.values() for dim in names)
    coords = {dim: list(model.coords[dim]) for dim in used}
    return xr.Dataset({name: ((*DRAWS, *dims[name]), v) for name, v in draws.items()}, coords)


def _posterior(run: Run, model: Any, of_parts: list[Values]) -> xr.Dataset:
    """Return the model's variables, and the draws that a cut took of its calibration."""
    draws = {
        part.prefix + name: _by_chain(run, values)
        for part, named in zip(model.pollenclim, of_parts, strict=True)
        for name, values in named.items()
    }
    stored, posterior = run.tree["posterior"].to_dataset(), _named(model, draws)
    if run.spec.responses.feedback:
        return posterior
    taken = [
        name for name in run.problem.responses.stored if name in stored and name != "error_seed"
    ]
    return posterior.assign(stored[taken].drop_vars(DRAWS))


def _log_prior(model: Any, posterior: xr.Dataset) -> xr.Dataset:
    """Take only the priors at the top of the hierarchy, which a sensitivity check scales."""
    logs = {}
    for part in model.pollenclim:
        state = part.problem.process.state_names
        for member in part.problem.members:
            for name, parameter in member.parameters.items():
                if parameter.prior and name not in state and part.prefix + name in posterior:
                    values = posterior[part.prefix + name]
                    logp = pm.logp(model[values.name], values.to_numpy(), warn_rvs=False)
                    logs[values.name] = values.copy(data=logp.eval(mode="FAST_COMPILE"))
    return xr.Dataset(logs)


def _prior(
    run: Run,
    model: Any,
    parts: list[PartDraws],
    found: Scores,
    count: int,
    rng: np.random.Generator,
) -> dict[str, xr.Dataset]:
    """Return the groups `prior` and `prior_predictive`."""
    of_counts = found.variances is None
    wanted = [v for v in model.free_RVs if not v.name.endswith(("log_weight", "axis_score"))]
    observed = [model[f"{part.prefix}counts"] for part in model.pollenclim if of_counts]
    drawn = pm.draw([*wanted, *observed], max(count, 2), random_seed=rng, mode="FAST_COMPILE")
    prior = {variable.name: values[:count] for variable, values in zip(wanted, drawn, strict=False)}
    groups = {"prior": _named(model, {name: values[None] for name, values in prior.items()})}
    if found.variances is None:
        pairs = zip(drawn[len(wanted) :], parts, strict=True)
        counts = np.hstack([values[:count, -len(part.rows) :] for values, part in pairs])
        return groups | {"prior_predictive": _summaries(run, _averages(counts[None], _optima(run)))}
    estimates = np.sqrt(found.variances) * rng.standard_normal((count, *found.variances.shape))
    for declared, part in zip(model.pollenclim, parts, strict=True):
        process, evidence = declared.problem.process, declared.problem.evidence
        for k, row in enumerate(estimates):
            draw = {name: prior[declared.prefix + name][k] for name in part.draws}
            seen = process.observation(draw, evidence.error_sd(draw, row))
            row[part.component, part.rows] += seen.read(process.state(draw))[: len(part.rows)]
    return groups | {"prior_predictive": _summaries(run, estimates[None])}
