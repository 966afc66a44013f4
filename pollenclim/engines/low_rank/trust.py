"""Learning how far each kind of proxy, and each record, is to be trusted.

Each record is predicted from the pollen and the other records. What it leaves unexplained gives a
likelihood of its two errors, `drift` and `noise`, as multiples of the stated error. Records of one
kind share a usual pair, from which each may depart with heavy tails. So a few records are enough
to correct a stated error, and one wild record has little say without harming the rest of its kind.

A record that would fit better upside down has its say multiplied by the probability that it is not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, logsumexp
from threadpoolctl import threadpool_limits

from pollenclim.arrays import Array, Values, prefixed
from pollenclim.engines.low_rank.coefficients import held_values
from pollenclim.engines.low_rank.hyperparameters import Priors
from pollenclim.engines.low_rank.records import (
    Prediction,
    joint,
    lasting_covariance,
    with_record_rows,
)
from pollenclim.engines.low_rank.terms import Layout
from pollenclim.evidence.pooling import Readings
from pollenclim.evidence.records import RecordErrors, RecordEvidence

_LOG_FACTORS = np.linspace(-3.0, 4.0, 36)  # an error is tried at 0.05 to 55 times the stated one
_KIND_SD = 1.0  # of the log of a kind's usual factors, about the face value
_RECORD_SD = 0.4  # of the log of a record's factors, about its kind's
_RECORD_DEGREES = 4.0  # of freedom, in the Student t of those
_UPSIDE_DOWN = 0.02  # the prior probability that a record has the wrong sign
_LEAST_SAY = 0.01  # that is left to such a record
_WIDE_OFFSET = 100.0  # stated errors: the sd of an offset that is unknown
_ROUNDS = 3  # in which the errors and the predictions are updated in turn
_FEW_RECORDS = 0.2  # of the sites. So few do not move the hyperparameters, which are found once


class Trust(NamedTuple):
    """One value for each record."""

    errors: RecordErrors
    upside_down: Array  # the probability
    times_usual: Array  # its drift, over that of its kind


def fit_record_errors(
    layouts: Sequence[Layout],
    priors: Sequence[Priors],
    pollen: Sequence[Readings],
    records: RecordEvidence,
    seed: int,
) -> Values:
    """Return the records' errors and predictions, and each component's `held_values`.

    The names of the latter start with the component's number, as in "0:smoothness".
    """
    count, errors = len(records.rows), records.face_value
    learns = records.spec.records.learn_errors
    many = len(layouts) == 1 and count > _FEW_RECORDS * len(layouts[0].places)
    with threadpool_limits(1):
        if learns:
            errors = _learnt(layouts[0], {}, records, _of_no_change(records)).errors
        for _ in range(2 if many and learns else 1):
            held = []
            for k, layout in enumerate(layouts):
                readings = with_record_rows(pollen[k], layout, records, errors)
                held.append(held_values(layout, priors[k], readings, [seed, k + 1]))
            both = joint(layouts, held, pollen, records)
            for _ in range(_ROUNDS if learns else 1):
                trust = _learnt(layouts[0], held[0], records, both.predictions(errors))
                errors = trust.errors if learns else errors
        found = errors._asdict() | {"upside_down": trust.upside_down}
        found |= {"times_usual": trust.times_usual}
        found |= _curves("without", both.predictions(errors))
        found |= _curves("pollen", both.predictions(None))
    return found | {n: v for k, one in enumerate(held) for n, v in prefixed(str(k), one).items()}


def errors_of(weights: Values) -> RecordErrors:
    """Return the errors among what `fit_record_errors` gave."""
    return RecordErrors(weights["drift"], weights["noise"])


def _of_no_change(records: RecordEvidence) -> list[Prediction]:
    """Return predictions of an offset alone, under which all of a record's change is its error.

    The search starts there. From the stated errors, it would take a poor proxy's drift for climate.
    """
    offsets = (_WIDE_OFFSET * records.usual_stated) ** 2
    sizes = map(len, records.rows)
    return [
        Prediction(np.zeros(n), np.full((n, n), v)) for n, v in zip(sizes, offsets, strict=True)
    ]


def _curves(name: str, predictions: list[Prediction]) -> Values:
    """Return the means and sds of the predictions, as anomalies over each record's ages."""
    means, variances = [], []
    for mean, covariance in predictions:
        means.append(mean - mean.mean())
        variances.append(covariance.diagonal() - 2 * covariance.mean(axis=1) + covariance.mean())
    sd = np.sqrt(np.maximum(np.concatenate(variances), 0))
    return {name: np.concatenate(means), f"{name}_sd": sd}


def _log_likelihoods(
    layout: Layout, v: Values, records: RecordEvidence, r: int, prediction: Prediction
) -> Array:
    """Return them by sign, drift and noise. The first sign is the record as it stands."""
    rows, factors = records.rows[r], np.exp(_LOG_FACTORS)
    stated, values = records.stated[rows], records.anomaly[rows]
    residuals = (np.array([values, -values]) - prediction.mean) / stated
    known = prediction.covariance + np.diag(records.dating_error[rows] ** 2)
    lasting = records.usual_stated[r] ** 2 * lasting_covariance(layout, r, v)
    found = []
    for drift in factors:
        size, turn = np.linalg.eigh((known + drift**2 * lasting) / np.outer(stated, stated))
        variance = np.maximum(size, 0) + factors[:, None] ** 2
        found.append(-((residuals @ turn) ** 2 @ (1 / variance).T + np.log(variance).sum(1)) / 2)
    return np.swapaxes(found, 0, 1)


def _learnt(
    layout: Layout, v: Values, records: RecordEvidence, predictions: list[Prediction]
) -> Trust:
    """Sum the hierarchy on the grid of factors, and take each record's posterior mean log."""
    logs = np.array(
        [_log_likelihoods(layout, v, records, *pair) for pair in enumerate(predictions)]
    )
    top = logs.max(axis=(2, 3), keepdims=True)
    likelihood, flipped = np.moveaxis(np.exp(logs - top), 1, 0)
    gap = (_LOG_FACTORS[:, None] - _LOG_FACTORS) / _RECORD_SD
    departure = (1 + gap**2 / _RECORD_DEGREES) ** (-(_RECORD_DEGREES + 1) / 2)  # kind by record
    departure /= departure.sum(axis=1, keepdims=True)
    given_kind = np.log(departure @ likelihood @ departure.T)
    of_kind = -(((_LOG_FACTORS + np.log(2) / 2) / _KIND_SD) ** 2) / 2
    found = []
    for r, proxy in enumerate(records.proxies):
        others = (records.proxies == proxy) & (np.arange(len(logs)) != r)
        kind = of_kind[:, None] + of_kind + given_kind[others].sum(axis=0)
        kind = np.exp(kind - logsumexp(kind))
        prior = departure.T @ kind @ departure
        mass = np.sum(prior * likelihood[r])
        posterior = prior * likelihood[r] / mass
        log_odds = np.log(np.sum(prior * flipped[r]) / mass) + np.diff(top[r].ravel())[0]
        margins = posterior.sum(axis=1), posterior.sum(axis=0), kind.sum(axis=1)
        found.append([*np.exp(margins @ _LOG_FACTORS), expit(log_odds + logit(_UPSIDE_DOWN))])
    drift, noise, usual, upside_down = np.transpose(found)
    distrust = np.maximum(1 - upside_down, _LEAST_SAY) ** -0.5
    errors = RecordErrors(distrust * drift * records.usual_stated, distrust * noise)
    return Trust(errors, upside_down, drift / usual)
