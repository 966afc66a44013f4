"""Fitting one method to one split, and predicting what was held out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from pollenclim.analysis.convergence import rhat_and_ess
from pollenclim.analysis.skill import gridded_scores, normal_scores
from pollenclim.analysis.splits import Scheme, inner_splits
from pollenclim.arrays import Array
from pollenclim.classical.tuning import estimate
from pollenclim.data.dataset import Dataset, assemble, attach
from pollenclim.data.records import Core, TrainingSet
from pollenclim.model.problem import Problem
from pollenclim.model.spec import Spec
from pollenclim.numerics.curves import on_grid
from pollenclim.sampling.job import Job
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.workers import SERIAL, workers

_GRID = 600


class Fold(NamedTuple):
    """A training set, and counts of its taxa at sites whose values it does not hold."""

    training: TrainingSet
    counts: Array
    truth: Array
    number: int
    scheme: Scheme | None = None


class Prediction(NamedTuple):
    scores: dict[str, Array]
    rhat: float = 1.0
    divergences: int = 0


def predict(method: str | Spec, fold: Fold, schedule: Schedule) -> Prediction:
    """Predict each held-out sample on its own. One with no known taxon gets the training mean."""
    fitted = assemble(fold.training)
    training = fitted.training
    counts = fold.counts[:, [fold.training.taxa.index(taxon) for taxon in training.taxa]]
    usable, everywhere = counts.any(axis=1), np.ones(len(counts))
    mean, sd = training.climate.mean() * everywhere, training.climate.std() * everywhere
    scores = normal_scores(mean, sd, fold.truth)
    if not usable.any():
        return Prediction(scores)
    truth = fold.truth[usable]
    if isinstance(method, Spec):
        held_out = Core("held out", np.zeros(len(truth)), training.taxa, counts[usable])
        found = _bayesian(method, attach(fitted, [held_out]), truth, schedule, fold.number)
    else:
        inner = inner_splits(training, fold.scheme) if fold.scheme else []
        known = training.counts, training.climate
        value, error, _ = estimate(method, *known, counts[usable], schedule.seed, inner)
        found = Prediction(normal_scores(value, error, truth))
    for name, values in found.scores.items():
        scores[name][usable] = values
    return found._replace(scores=scores)


def _bayesian(
    spec: Spec, dataset: Dataset, truth: Array, schedule: Schedule, stream: int
) -> Prediction:
    # Held-out samples are no core: there is no list of its taxa, nor a modern value.
    curves = "exact" if spec.responses.feedback else spec.responses.curves
    spec = spec.replace(
        counts={"taxa": "all", "probabilities": "integrated"},
        responses={"curves": curves, "optimum_centre": "weighted-average"},
    )
    job = Job(Problem(spec, dataset.only([])), schedule, stream)
    with workers(SERIAL) as here:
        chains, stats = Runner(here).calibration(job)
    responses = {name: np.concatenate(values) for name, values in chains.items()}
    grid, mass, means = single_samples(replace(job.problem, dataset=dataset, calibration=responses))
    rhat = rhat_and_ess(means.reshape(schedule.chains, schedule.draws, -1))[0].max()
    divergences = int(np.sum(stats.get("diverging", 0)))
    return Prediction(gridded_scores(grid, mass, truth), float(rhat), divergences)


def single_samples(problem: Problem) -> tuple[Array, Array, Array]:
    """Return a grid, each sample's posterior mass on it, and its mean under each draw.

    The samples are taken as separate lakes, each with its own error and no modern value.
    """
    evidence, scale = problem.evidence, problem.responses.scale
    assert evidence
    grid, (mean, sd) = np.linspace(scale.nodes[0], scale.nodes[-1], _GRID), scale.unknown
    prior = np.exp(-0.5 * ((grid - mean) / sd) ** 2)
    total, means = np.zeros((len(evidence.samples), _GRID)), []
    for number, error_sd in enumerate(evidence.error_sds):
        mass = softmax(on_grid(evidence.curves(number), grid), axis=1)
        if error_sd:
            mass = gaussian_filter1d(mass, error_sd / (grid[1] - grid[0]))
        mass *= prior
        mass /= mass.sum(axis=1, keepdims=True)
        total += mass
        means.append(mass @ grid)
    return grid, total / len(means), np.array(means)
