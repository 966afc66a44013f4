"""The field's hyperparameters and strength, from the exact form in many small groups of cores.

The groups' Kalman likelihoods are multiplied, and the top of that composite posterior is taken.
Half of the groups are neighbours and half are scattered. Each sees its own draw of the evidence.
"""

from typing import Any

import numpy as np
import scipy  # which loads `optimize` when it is first used
from scipy.special import expit

from pollenclim.arrays import Array, Values
from pollenclim.engines.low_rank.terms import HYPERPARAMETERS, Layout
from pollenclim.evidence.pooling import Readings
from pollenclim.numerics import kalman
from pollenclim.numerics.spatial import chord, matern
from pollenclim.process.base import drift_correlation
from pollenclim.process.field import FIRST, JITTER

_GROUPS = 240  # of cores, whose likelihoods are multiplied
_SIZE = 7  # cores in each group
_PATTERNS = 6  # in space, of the strength of the shared change
_LOG_REACH = 7.0  # how far the search may move each logarithm
_STEP = 1e-3  # of the finite differences
_TOLERANCE = 0.02  # the gain in log likelihood at which the search stops
_MOST_STEPS = 60  # of the search
Priors = dict[str, Any]  # of the hyperparameters, by name
Group = tuple[Array, kalman.Readings]  # its cores, and their samples


def grouped(layout: Layout, readings: Readings, rng: np.random.Generator) -> list[Group]:
    """Take the cores in turn, so that none stands in far more groups than another."""
    count, groups = len(layout.places), []
    size, half = min(_SIZE, count), max(_GROUPS // 2, count // _SIZE)
    if layout.records:  # which bring even two sites here, and so few need few groups
        half = min(half, count)
    rounds = (rng.permutation(count)[: count - count % size] for _ in range(half))
    scattered = np.concatenate(list(rounds)).reshape(-1, size)[:half]
    away = chord(layout.places[np.resize(rng.permutation(count), half)], layout.places)
    near = np.argsort(away * rng.lognormal(0, 0.5, away.shape))[:, :size]
    for cores in (*near, *scattered):
        rows = np.concatenate([np.r_[layout.rows[c]] for c in cores])
        number = np.repeat(np.arange(size), np.bincount(layout.core)[cores])
        order = np.argsort(layout.node[rows], kind="stable")
        rows, mix = rows[order], rng.standard_normal(len(readings.spread))
        centre = readings.centre[rows] + mix @ readings.spread[:, rows]
        seen = layout.node[rows], number[order], centre, readings.variance[rows]
        groups.append((cores, kalman.Readings(*seen)))
    return groups


def estimated(
    layout: Layout, priors: Priors, readings: Readings, groups: list[Group], earlier: Values
) -> Values:
    """Return the hyperparameters, `strength`, and whether the search has `settled`.

    `earlier` has each core's `local_scale`, and perhaps the `position` at which a search ended.
    """
    cores, settings = np.array([cores for cores, _ in groups]), layout.spec.field
    apart = np.array([chord(places, places) for places in layout.places[cores]])
    eye, gaps = np.eye(cores.shape[1]), np.diff(layout.ages)
    shared = matern(apart, settings.shared_range) + JITTER * eye
    local = earlier["local_scale"][cores, None] * eye
    lake, lake_sd = layout.spec.lake_error, readings.error_sd[cores, None]
    correlation = drift_correlation(apart, layout.is_lake[cores], lake)
    errors = (1 - lake.lasting) * lake_sd * lake_sd.mT * correlation
    anchors = (layout.anchor[cores, None] + lake.lasting * lake_sd**2) * eye
    anchored = 1.0 * (layout.ages == layout.spec.time.present)
    decay = np.exp(-np.append(np.inf, gaps) / layout.spec.lake_error.persistence)
    patterns = (
        settings.strength_sd * layout.eigenfunctions(settings.shared_range)[1][:, 1:_PATTERNS]
    )
    at_cores = matern(chord(layout.places, layout.knots), settings.shared_range) @ patterns
    counted = min(len(layout.places) / cores.size, 1.0)  # so that no core counts twice
    medians = np.array([priors[name].median for name in HYPERPARAMETERS[:3]])

    def named(position: Array) -> Values:
        values = *medians * np.exp(position[:3]), expit(position[3])
        return dict(zip(HYPERPARAMETERS, values, strict=True))

    def loss(position: Array) -> float:
        v, strength = named(position), np.exp(at_cores @ position[4:])[cores]
        both, share = strength[:, None] * strength[..., None], v["local_share"]
        departures = (
            both
            * v["departure_sd"] ** 2
            * ((1 - share) * matern(apart, v["range"]) + share * local)
        )
        matrices = anchors, both * shared, errors + FIRST * departures, errors + departures
        logp = sum(
            kalman.log_marginal(
                seen, layout.today[c], anchored, a, gaps / v["smoothness"], step, decay, *rest
            )
            for (c, seen), a, step, *rest in zip(groups, *matrices, strict=True)
        )
        prior = sum(priors[n].log_density(float(v[n])) + np.log(v[n]) for n in HYPERPARAMETERS)
        return -(counted * logp + prior + np.log1p(-share) - position[4:] @ position[4:] / 2)

    start = earlier.get("position", np.zeros(4 + patterns.shape[1]))
    last = [np.inf]

    def stop_at_the_top(intermediate_result: Any) -> None:
        last.append(intermediate_result.fun)
        if len(last) > 3 and last[-3] - last[-1] < _TOLERANCE:
            raise StopIteration

    options = {"eps": _STEP, "maxiter": _MOST_STEPS, "ftol": 0}
    bounds = [(-_LOG_REACH, _LOG_REACH)] * len(start)
    top = scipy.optimize.minimize(
        loss, start, method="L-BFGS-B", bounds=bounds, callback=stop_at_the_top, options=options
    )
    return named(top.x) | {
        "position": top.x,
        "strength": patterns @ top.x[4:],
        "settled": np.asarray(top.nit < _MOST_STEPS),
    }
