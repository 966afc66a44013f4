"""Fitting one method to one split, and predicting what was held out."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import softmax

from pollenclim.analysis.validation.skill import gridded_scores, normal_scores
from pollenclim.analysis.validation.splits import Scheme, inner_splits
from pollenclim.arrays import COMPONENT, SAMPLE, Array
from pollenclim.calibration.errors.base import Lakes
from pollenclim.calibration.fit import sample_calibration
from pollenclim.classical.tuning import estimate
from pollenclim.data.dataset import Dataset, assemble, attach
from pollenclim.data.records import Core, TrainingSet
from pollenclim.engines.exact.likelihood import likelihood_of
from pollenclim.evidence.calibrated import Calibrated
from pollenclim.evidence.reader import DRAW, Reader
from pollenclim.model.frame import Frame
from pollenclim.numerics.curves import on_grid
from pollenclim.numerics.parabolas import Parabolas
from pollenclim.sampling.convergence import rhat_and_ess
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.workers import InProcess
from pollenclim.settings.spec import Spec
from pollenclim.study import Study

_GRID = 600  # points at which a posterior is scored
_REACH = 4  # sds of a lake's prior that they span, either way


class Fold(NamedTuple):
    """A training set, and counts of its taxa at sites whose values it does not hold."""

    training: TrainingSet
    counts: Array
    truth: Array  # site by variable
    number: int
    scheme: Scheme | None = None


class Prediction(NamedTuple):
    scores: list[dict[str, Array]]  # for each variable
    rhat: float = 1.0
    divergences: int = 0


def predict(method: str | Spec, fold: Fold, schedule: Schedule) -> Prediction:
    """Predict each held-out sample on its own. One with no known taxon gets the training mean."""
    fitted = assemble(fold.training)
    training = fitted.training
    counts = fold.counts[:, [fold.training.taxa.index(taxon) for taxon in training.taxa]]
    usable, everywhere = counts.any(axis=1), np.ones(len(counts))
    scores = [
        normal_scores(x.mean() * everywhere, x.std() * everywhere, truth)
        for x, truth in zip(training.climates.T, fold.truth.T, strict=True)
    ]
    if not usable.any():
        return Prediction(scores)
    truths = fold.truth[usable].T
    if isinstance(method, Spec):
        held_out = Core("held out", np.zeros(usable.sum()), training.taxa, counts[usable])
        found = _bayesian(method, attach(fitted, [held_out]), truths, schedule, fold.number)
    else:
        inner = inner_splits(training, fold.scheme) if fold.scheme else []
        found = Prediction([])
        for x, truth in zip(training.climates.T, truths, strict=True):
            value, error, _ = estimate(
                method, training.counts, x, counts[usable], schedule.seed, inner
            )
            found.scores.append(normal_scores(value, error, truth))
    for whole, part in zip(scores, found.scores, strict=True):
        for name, values in part.items():
            whole[name][usable] = values
    return found._replace(scores=scores)


def _bayesian(
    spec: Spec, dataset: Dataset, truths: Array, schedule: Schedule, stream: int
) -> Prediction:
    study = Study.of(spec.for_lone_samples(), dataset)
    calibration, _ = sample_calibration(
        study.calibrator, study.frame, schedule, Runner(InProcess()), stream
    )
    reader = Calibrated(study, calibration).reader
    is_gaussian = reader.held_out and study.spec.responses.curves == "gaussian"
    grids, masses, means = (
        _from_evidence(reader, study.frame) if is_gaussian else _from_curves(reader)
    )
    grids = study.frame.unlogged(grids.reshape(_GRID, -1)).T
    scores = list(map(gridded_scores, grids, masses.reshape(len(grids), -1, _GRID), truths))
    rhat = rhat_and_ess(means.reshape(schedule.chains, schedule.draws, -1))[0].max()
    return Prediction(scores, float(rhat), int(np.sum(calibration.stats.get("diverging", 0))))


def _from_evidence(reader: Reader, frame: Frame) -> tuple[Array, Array, Array]:
    """Return a grid of each variable, the samples' posterior mass on it, and each draw's means.

    The samples are taken as separate lakes, each with its own error and no modern value. Under one
    draw, the posterior of each component is normal.
    """
    count = len(reader.samples)
    lakes = Lakes(np.arange(count), np.zeros(count), np.zeros((len(frame), count)))
    reader = Reader(reader.calibrator, reader.draws, reader.samples, lakes)
    prior_mean, prior_sd = np.transpose([scale.unknown for scale in reader.calibrator.scales])
    middle = frame.mean + prior_mean @ frame.mixing
    spread = np.sqrt(prior_sd**2 @ frame.mixing**2)
    grid = middle + np.outer(np.linspace(-_REACH, _REACH, _GRID), spread)
    evidence = reader.read(range(reader.size)).transpose(DRAW, SAMPLE, COMPONENT)
    error = (evidence["variance"] + evidence["lake_sd"] ** 2).to_numpy()
    kept = prior_sd**2 / (prior_sd**2 + error)
    means = middle + kept * (evidence["centre"].to_numpy() - prior_mean) @ frame.mixing
    variances = prior_sd**2 * (1 - kept) @ frame.mixing**2
    mass = sum(
        softmax(-0.5 * (grid.T[:, None] - mean.T[..., None]) ** 2 / variance.T[..., None], axis=2)
        for mean, variance in zip(means, variances, strict=True)
    )
    return grid, np.asarray(mass) / len(means), means


def _from_curves(reader: Reader) -> tuple[Array, Array, Array]:
    """Return the same for one variable, where the evidence keeps the shape of its curves."""
    evidence, scale = likelihood_of(reader), reader.calibrator.scale
    grid = np.linspace(scale.nodes[0], scale.nodes[-1], _GRID)
    mean, sd = scale.unknown
    prior = np.exp(-0.5 * ((grid - mean) / sd) ** 2)
    total, means = np.zeros((len(reader.samples), _GRID)), []
    for number, lake_sd in enumerate(evidence.correction.lake_sds[:, 0]):
        curves = evidence.curves(number)
        logs = (
            curves.at(grid[:, None])[0].T
            if isinstance(curves, Parabolas)
            else on_grid(curves, grid)
        )
        mass = softmax(logs, axis=1)
        if lake_sd:
            mass = gaussian_filter1d(mass, lake_sd / (grid[1] - grid[0]))
        mass *= prior
        mass /= mass.sum(axis=1, keepdims=True)
        total += mass
        means.append(mass @ grid)
    return grid, total / len(means), np.array(means)
