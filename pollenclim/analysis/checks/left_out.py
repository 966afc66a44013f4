"""Each fossil sample's score when it is left out, in the form that ArviZ's LOO takes.

Where the responses are fitted to the fossils, a score is the log probability of a sample's counts.
The run stores it, with the sample's own climate integrated out.

In a cut, what is observed is a sample's *estimate*: the climate that the calibration reads from it.
Its score is the log density of that estimate given the other samples, less its log density given
only the training set's range of climate. So a score of 0 means that the others say nothing of it.

    p(estimate_i | the others) = mean over the cut's draws d of 1 / E[ 1 / p(estimate_i | θ, d) ]

Given the hyperparameters θ and d all is Gaussian, so the histories are integrated out exactly. The
fossils do not choose among the d, so those are averaged. Importance sampling is left with θ alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

from pollenclim.analysis.posed import PartDraws, draws_of_parts, posed
from pollenclim.analysis.run import Run
from pollenclim.arrays import Array, Values
from pollenclim.numerics.gaussian import Surrogate, approximate
from pollenclim.result.draws import corrected_for_cut, flat
from pollenclim.result.low_rank import Fit
from pollenclim.sampling.continent.coefficients import normal_equations

_GROUP = 10  # draws of θ that are scored under one draw of the cut


class Scores(NamedTuple):
    """The first axis is the draw, and the last is the sample. Only a cut has the later fields."""

    log_likelihood: Array
    given_draw: Array | None = None  # log p(estimate_i | the others, θ, d), at each draw's θ and d
    estimates: Array | None = None  # component by sample, on the model's scale
    variances: Array | None = None  # of their errors that no other sample shares
    predicted: Array | None = None  # estimates that are drawn given the other samples alone


def scores(run: Run) -> Scores:
    """Return a run's scores. They are worked out once."""
    run = run.whole
    if "left_out" not in vars(run):
        with threadpool_limits(1):
            vars(run)["left_out"] = _scores(run)
    return vars(run)["left_out"]


def _scores(run: Run) -> Scores:
    rng = np.random.default_rng(0)
    if run.field:
        return _of_low_rank(run, rng)
    if run.spec.responses.feedback:
        return Scores(flat(run.tree["log_likelihood"].to_dataset()["counts"]))
    stored = run.tree["latent"].to_dataset()
    count, samples = len(flat(stored["apparent"])), len(run.data.ages)
    swing = np.zeros((count, samples))
    estimates, variances = np.zeros((2, len(run.variables), samples))
    misses = np.zeros((count, *estimates.shape), np.float32)
    for part in draws_of_parts(run, posed(run)):
        found, at = _of_part(part, rng), (part.component, part.rows)
        swing[:, part.rows] += found.log_likelihood
        estimates[at], variances[at], misses[:, *at] = found[2:]
    if "log_predictive" in stored:
        given_draw = flat(stored["log_predictive"]).astype(float)
        level = logsumexp(given_draw, axis=0) - logsumexp(swing, axis=0)
        return Scores(level + swing, given_draw, estimates, variances, estimates + misses)
    first_release = flat(run.tree["log_likelihood"].to_dataset()["counts"])
    return Scores(first_release, None, estimates, variances, estimates + misses)


def _of_part(part: PartDraws, rng: np.random.Generator) -> Scores:
    """Return how θ alone swings each score, and how far each prediction misses its estimate."""
    process, evidence, draws = part.problem.process, part.problem.evidence, part.draws
    assert process and evidence
    fossils, member = len(part.rows), evidence.reader.member_of[draws["calibration_draw"]]
    swing, misses, centres, variances = np.zeros(part.apparent.shape), 0 * part.apparent, [], []
    for group in _groups(member):
        cut: Values = {
            name: draws[name][group[0]]
            for name in ("calibration_draw", "age_draw")
            if name in draws
        }
        records = part.problem.record_rows
        near = np.append(part.apparent[group[0]], records.centre if records else [])
        linear, curvature = evidence.quadratic(cut, {"apparent": near})
        seen = process.observation(cut, evidence.error_sd(cut, near))
        centres.append((linear / curvature)[:fossils])
        variances.append(1 / curvature[:fossils])
        for k in group:
            walk = process.walk({name: v[k] for name, v in draws.items()})
            gaussian = approximate(walk, Surrogate(seen, linear, curvature))
            # Leaving a sample out divides its residual, and its noise, by what it does not decide.
            left = np.maximum(1 - curvature * gaussian.variance(seen), 1e-6)
            gap = ((seen.read(gaussian.mean) - linear / curvature) / left)[:fossils]
            variance = (1 / (curvature * left))[:fossils]
            swing[k] = -(gap**2 / variance + np.log(variance)) / 2
            misses[k] = gap + np.sqrt(variance) * rng.standard_normal(fossils)
        size = len(group)
        swing[group] = (swing[group] - swing[group].mean(axis=0)) * np.sqrt(size / max(size - 1, 1))
    return Scores(swing, None, np.median(centres, axis=0), np.median(variances, axis=0), misses)


def _groups(member: Array) -> list[Array]:
    """Divide the draws into groups of one member each, whose draws lie far apart in the chains."""
    groups = []
    for draws in (np.flatnonzero(member == m) for m in np.unique(member)):
        count = max(len(draws) // _GROUP, 1)
        groups += [draws[k::count] for k in range(count)]
    return groups


def _of_low_rank(run: Run, rng: np.random.Generator) -> Scores:
    """θ is held there, so importance sampling is left with the field's coefficients."""
    assert run.field
    sizes = run.field.group.sizes
    count, samples = sizes["chain"] * sizes["draw"], sizes["sample"]
    given_terms, given_draw = both = np.zeros((2, count, samples), np.float32)
    predicted = np.zeros((count, len(run.variables), samples), np.float32)
    estimates, variances = (run.field.group[n].mean("member").data for n in ("centre", "variance"))
    for k, (fits, scale) in enumerate(
        zip(run.field.fits, run.problem.responses.scales, strict=True)
    ):
        for fit in fits:
            found, misses = _of_fit(fit, *scale.unknown, rng)
            both[:, fit.draws] += found
            predicted[fit.draws, k] = estimates[k] + misses
    log_likelihood = corrected_for_cut(given_terms[None], given_draw[None])[0]
    return Scores(log_likelihood, given_draw, estimates, variances, predicted)


def _of_fit(fit: Fit, mean: float, sd: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the scores with the terms held and then integrated out; and predictions' misses."""
    terms, readings, layout = fit.terms, fit.readings, fit.terms.layout
    precision, pull = normal_equations(terms, readings, range(len(layout.places)))
    root = cholesky(precision, lower=True, overwrite_a=True).astype(np.float32)
    found, misses = [], []
    white = solve_triangular(root, pull, lower=True)
    white = white[:, :1] + white[:, 1:] @ fit.mixing.T
    for c, rows in enumerate(layout.rows):
        nodes, centres = layout.node[rows], fit.centres(c)
        inverse = np.linalg.inv(terms.scatter(c, readings))
        design = inverse @ (terms.v["modes"][nodes][:, terms.v["mode_of"]] * terms.seen_at_cores[c])
        reach = solve_triangular(root, design.T.astype(np.float32), lower=True, check_finite=False)
        held = (centres - terms.seen(c, fit.coefficients)) @ inverse
        integrated = (centres - layout.today[c]) @ inverse - white.T @ reach
        firm = inverse.diagonal()
        firmness = np.array([firm, firm - (reach**2).sum(axis=0)])[:, None]
        alone = readings.variance[rows] + sd**2  # a curve has a mass of 1 under a lake's prior
        squares = np.square([held, integrated]) / firmness - (centres - mean) ** 2 / alone
        found.append((np.log(firmness * alone) - squares) / 2)
        misses.append((np.sqrt(firm) * rng.standard_normal(held.shape) - held) / firm)
    return np.concatenate(found, axis=2), np.hstack(misses)
