"""Where chains begin."""

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.model.problem import Problem
from pollenclim.sampling.target import Target

_PAPER_SPREAD = 1.5
_LEVEL_SPREAD = 0.2  # of the training set's standard deviation


def dispersed_start(target: Target, rng: np.random.Generator) -> Values:
    """Draw values from around the prior, with each core's temperatures at a level of its own."""
    problem, spec = target.problem, target.problem.spec
    values = target.transforms.unconstrained(_shared_start(target, rng, optimum_spread=0.3))
    for name, prior in problem.hyperpriors.items():
        if name != "nugget":  # the middle of three draws is dispersed, and never absurd
            middle = np.median([prior.draw(rng) for _ in range(3)])
            values |= target.transforms.unconstrained({name: np.asarray(middle)})
    values |= {name: np.asarray(rng.integers(size)) for name, size in target.cut_sizes.items()}
    if not target.cores:
        return values
    flat = np.outer(problem.anchor_mean, np.ones(len(problem.chronology.nodes)))
    spread = _LEVEL_SPREAD * problem.dataset.training.climate.std()
    values["temperature"] = flat + rng.normal(0, spread, (target.cores, 1))
    if spec.lake_error.enabled:
        values["lake_error"] = np.zeros(flat.shape)
    if spec.time.heavy_tails:
        values["volatility"] = np.zeros(len(problem.epochs[0]))
    return values


def paper_start(target: Target, rng: np.random.Generator) -> Values:
    """Draw the starting values that the paper describes."""
    problem = target.problem
    start = _shared_start(target, rng, optimum_spread=1.0)
    if target.cores:
        noise = rng.standard_normal((target.cores, len(problem.chronology.nodes)))
        start["temperature"] = problem.anchor_mean[:, None] + _PAPER_SPREAD * noise
    for name in sorted({"smoothness", "range", "local_share"} & set(problem.hyperpriors)):
        start[name] = np.asarray(problem.hyperpriors[name].draw(rng))
    return target.transforms.unconstrained(start)


def _shared_start(target: Target, rng: np.random.Generator, optimum_spread: float) -> Values:
    problem, spec = target.problem, target.problem.spec.responses
    start: Values = {}
    if problem.covariance == "field":
        sill, nugget = problem.spec.space.partial_sill, problem.spec.space.nugget
        start["trend"] = rng.normal(*problem.trend_prior)
        start["partial_sill"] = np.asarray(sill.scale / (sill.shape + 1) * problem.unit**2)
        mean_nugget = nugget.shape * nugget.scale * problem.unit**2
        start["nugget"] = np.asarray(problem.nugget_floor + mean_nugget)
    if problem.responses is not None:
        return start
    taxa = problem.counts.shape[1]
    shares = problem.counts / problem.counts.sum(axis=1, keepdims=True)
    start["optimum"] = rng.normal(problem.optimum_mean, optimum_spread * problem.optimum_sd)
    start["tolerance"] = np.array([problem.tolerance_prior.draw(rng) for _ in range(taxa)])
    if spec.normalised:
        level = np.log(shares.mean(axis=0))
        start["level"] = level - level.mean()
        start["precision"] = np.asarray(spec.precision.median * np.exp(rng.uniform(-1, 0)))
    else:
        lower, upper = spec.abundance.lower, spec.abundance.upper
        margin = 1e-3 * (upper - lower)
        start["abundance"] = np.clip(50 * shares.max(axis=0), lower + margin, upper - margin)
    if spec.axes:
        start["loading"], start["axis_score"] = _principal_axes(problem, shares, rng)
    if problem.joint_error:
        start["lake_error_sd"] = np.asarray(problem.error_prior.draw(rng))
        start["site_error"] = rng.normal(0, 0.1, problem.sites)
    if problem.spec.counts.probabilities == "explicit":
        start["log_weight"] = np.log(problem.counts + 0.01)
    return start


def _principal_axes(
    problem: Problem, shares: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return loadings and scores scattered around the main gradients that climate leaves over.

    Random axes can settle on a minor gradient, in a mode of far lower density.
    """
    spec, climate = problem.spec.responses, problem.dataset.training.climate
    roots, scores = np.sqrt(shares[: problem.sites]), np.zeros((spec.axes, len(shares)))
    design = np.vander((climate - climate.mean()) / climate.std(), 3)
    residual = roots - design @ np.linalg.lstsq(design, roots)[0]
    leading = np.linalg.svd(residual, full_matrices=False)[0].T[: spec.axes] * np.sqrt(len(roots))
    scores[: len(leading), : problem.sites] = leading
    slope = 2 * scores[:, : problem.sites] @ residual / len(roots) / np.sqrt(shares.mean(axis=0))
    loading = np.clip(slope, -2 * spec.loading_sd, 2 * spec.loading_sd)
    return rng.normal(loading, spec.loading_sd / 3), rng.normal(scores, 0.3)
