"""The field's hyperparameters and strength, from the exact form in groups of cores.

The default counts each core once, and so a region's history once (Vecchia 1988). Up to 40 cores are
one group, which is exact. Of more, the 40 that lie furthest apart are, and then each of a sample of
the others is predicted from its nearest predecessors. The posterior is taken as normal about its
top, and the field is fitted under several draws from that.

The earlier models multiply the likelihoods of many small groups, and hold the top.

Each group sees its own draw of the evidence.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads `optimize` when it is first used
from scipy.special import expit

from pollenclim.arrays import Array, Values
from pollenclim.engines.low_rank.terms import Layout
from pollenclim.evidence.pooling import Readings
from pollenclim.numerics import kalman
from pollenclim.numerics.spatial import chord, covering, matern
from pollenclim.process.base import drift_correlation
from pollenclim.process.field import FIRST, JITTER
from pollenclim.settings.priors import Beta, Normal

_GROUPS = 240  # of cores, whose likelihoods the earlier models multiply
_SIZE = 7  # cores in a small group
_TOGETHER = 40  # cores in the first group
_PREDICTED = 120  # other cores, at most
_SAMPLES_SEEN = 2400  # by the first group. With fewer, it sees several draws of the evidence
_MOST_DRAWS = 12  # of those
_PATTERNS = 6  # in space, of the strength of the shared change
_LOG_REACH = 7.0  # how far the search may move each logarithm
_STEP = 1e-3  # of the finite differences
_BEND_STEP = 0.1  # of those that measure the curvature
_WIDEST = 2.0  # posterior sd of a logarithm
_TOLERANCE = 0.02  # the gain in log likelihood at which the search stops
_MOST_STEPS = 60  # of the search
Priors = dict[str, Any]  # of the hyperparameters, by name


class Groups(NamedTuple):
    """Groups of one size. The sum of their log likelihoods counts `weight` times."""

    cores: Array  # by group
    seen: list[kalman.Readings]
    weight: float

    @classmethod
    def of(
        cls, layout: Layout, readings: Readings, cores: Array, mixing: Array, weight: float
    ) -> "Groups":
        seen = []
        for group, mix in zip(cores, mixing, strict=True):
            rows = np.concatenate([np.r_[layout.rows[c]] for c in group])
            number = np.repeat(np.arange(len(group)), np.bincount(layout.core)[group])
            order = np.argsort(layout.node[rows], kind="stable")
            rows = rows[order]
            centre = readings.centre[rows] + mix @ readings.spread[:, rows]
            variance = readings.variance[rows]
            seen.append(kalman.Readings(layout.node[rows], number[order], centre, variance))
        return cls(cores, seen, weight)


def are_drawn(priors: Priors) -> bool:
    """Say whether these hyperparameters are drawn, as the default's are, and not held."""
    return "persistence" in priors


def counted_once(layout: Layout, readings: Readings, rng: np.random.Generator) -> list[Groups]:
    places, pool = layout.places, len(readings.spread)
    order = covering(places, 0.0, len(places))
    order = np.append(order, np.setdiff1d(np.arange(len(places)), order))  # some share a place
    first = order[:_TOGETHER]
    count = int(np.clip(_SAMPLES_SEEN // np.isin(layout.core, first).sum(), 1, _MOST_DRAWS))
    mixing = rng.standard_normal((count, pool))
    found = [Groups.of(layout, readings, np.tile(first, (count, 1)), mixing, 1 / count)]
    if not len(later := rng.permutation(np.arange(_TOGETHER, len(order)))[:_PREDICTED]):
        return found
    away = (chord(places[order[[k]]], places[order[:k]])[0] for k in later)
    before = np.array([order[np.argsort(row)[: _SIZE - 1]] for row in away])
    mixing = rng.standard_normal((len(later), pool))
    together = Groups.of(layout, readings, np.column_stack([before, order[later]]), mixing, 1.0)
    return [*found, together, Groups.of(layout, readings, before, mixing, -1.0)]


def overlapping(layout: Layout, readings: Readings, rng: np.random.Generator) -> list[Groups]:
    """Half of the groups are neighbours. The cores take turns, so that none stands in far more."""
    count = len(layout.places)
    size, half = min(_SIZE, count), max(_GROUPS // 2, count // _SIZE)
    if layout.records:  # which bring even two sites here, and so few need few groups
        half = min(half, count)
    rounds = (rng.permutation(count)[: count - count % size] for _ in range(half))
    scattered = np.concatenate(list(rounds)).reshape(-1, size)[:half]
    away = chord(layout.places[np.resize(rng.permutation(count), half)], layout.places)
    near = np.argsort(away * rng.lognormal(0, 0.5, away.shape))[:, :size]
    cores = np.vstack([near, scattered])
    mixing = rng.standard_normal((len(cores), len(readings.spread)))
    return [Groups.of(layout, readings, cores, mixing, min(count / cores.size, 1.0))]


def named(priors: Priors, position: Array) -> Values:
    """Return the hyperparameters at a position, whose first entries are theirs, made unbounded."""

    def natural(prior: Any, value: float) -> Any:
        if isinstance(prior, Beta | Normal):
            return expit(value) if isinstance(prior, Beta) else value
        return prior.median * np.exp(value)

    return {n: natural(prior, x) for (n, prior), x in zip(priors.items(), position, strict=False)}


def _log_prior(priors: Priors, v: Values) -> float:
    """It includes the Jacobians."""
    logp = sum(prior.log_density(float(v[name])) for name, prior in priors.items())
    logp += sum(np.log(v[name]) for name, prior in priors.items() if not isinstance(prior, Normal))
    return float(logp + np.log1p(-v["local_share"]))


def group_likelihood(
    layout: Layout, groups: Groups, lake_sd: Array, local_scale: Array
) -> Callable[[Values, Array], float]:
    """Return it as a function of the hyperparameters and of each core's strength."""
    cores, lake = groups.cores, layout.spec.lake_error
    apart = np.array([chord(places, places) for places in layout.places[cores]])
    eye, gaps, is_lake = np.eye(cores.shape[1]), np.diff(layout.ages), layout.is_lake[cores]
    shared = matern(apart, layout.spec.field.shared_range) + JITTER * eye
    correlation = drift_correlation(apart, is_lake, lake)
    # Lakes do not see the common error. To the filter it is one more departure of the records.
    common = (matern(apart, lake.shared_range) + JITTER * eye) * ~(
        is_lake[:, None] | is_lake[..., None]
    )
    anchored = 1.0 * (layout.ages == layout.spec.time.present)

    def log_likelihood(v: Values, strength: Array) -> float:
        share, strength = v["local_share"], strength[cores]
        both = strength[:, None] * strength[..., None]
        among = (1 - share) * matern(apart, v["range"]) + share * local_scale[cores, None] * eye
        departures = both * v["departure_sd"] ** 2 * among
        departures += v.get("common_error_sd", 0.0) ** 2 * common
        bias, drift = (
            np.sqrt(np.where(is_lake, *pair))[..., None] * lake_sd[cores, None]
            for pair in zip(layout.error_shares(v), layout.error_shares({}), strict=True)
        )
        errors, anchors = (
            drift * drift.mT * correlation,
            (layout.anchor[cores, None] + bias**2) * eye,
        )
        decay = np.exp(-np.append(np.inf, gaps) / layout.persistence(v))
        seen, variance = groups.seen, gaps / v["smoothness"]
        if layout.forcing is not None:
            course = layout.forcing @ [v[name] for name in v if name.startswith("forcing_")]
            seen = [rows._replace(value=rows.value - course[rows.node]) for rows in seen]
        matrices = anchors, both * shared, errors + FIRST * departures, errors + departures
        return groups.weight * sum(
            kalman.log_marginal(rows, today, anchored, a, variance, step, decay, *rest)
            for rows, today, a, step, *rest in zip(
                seen, layout.today[cores], *matrices, strict=True
            )
        )

    return log_likelihood


def estimated(
    layout: Layout, priors: Priors, readings: Readings, groups: list[Groups], earlier: Values
) -> Values:
    """Return the hyperparameters, `strength`, and whether the search has `settled`.

    `earlier` has each core's `local_scale`, and perhaps the `position` at which a search ended. A
    second search, of hyperparameters that are drawn, also gives the `root` of their covariance.
    """
    settings, size = layout.spec.field, len(priors)
    parts = [group_likelihood(layout, g, readings.error_sd, earlier["local_scale"]) for g in groups]
    patterns = (
        settings.strength_sd * layout.eigenfunctions(settings.shared_range)[1][:, 1:_PATTERNS]
    )
    at_cores = matern(chord(layout.places, layout.knots), settings.shared_range) @ patterns

    def loss(position: Array) -> float:
        v, rest = named(priors, position), position[size:]
        logp = sum(part(v, np.exp(at_cores @ rest)) for part in parts)
        return -(logp + _log_prior(priors, v) - rest @ rest / 2)

    start = earlier.get("position", np.zeros(size + patterns.shape[1]))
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
    found = named(priors, top.x) | {
        "position": top.x,
        "strength": patterns @ top.x[size:],
        "settled": np.asarray(top.nit < _MOST_STEPS),
    }
    if are_drawn(priors) and "position" in earlier:
        found["root"] = _covariance_root(loss, top.x, size)
    return found


def _covariance_root(loss: Callable[[Array], float], top: Array, size: int) -> Array:
    """Return that of the first `size` entries, by Laplace's method. Its widest axis comes first."""
    moves, here = _BEND_STEP * np.eye(size, len(top)), loss(top)
    ahead, behind = (np.array([loss(top + sign * move) for move in moves]) for sign in (1, -1))
    bend = np.diag(ahead + behind - 2 * here)
    for a, b in zip(*np.triu_indices(size, 1), strict=True):
        bend[a, b] = bend[b, a] = loss(top + moves[a] + moves[b]) - ahead[a] - ahead[b] + here
    firmness, axes = np.linalg.eigh(bend / _BEND_STEP**2)
    return axes / np.sqrt(np.maximum(firmness, _WIDEST**-2))


def balanced_draws(members: int, each: int, size: int, rng: np.random.Generator) -> Array:
    """Return standard normal draws by member, in opposite pairs, so that few of them do well.

    Each coordinate has a mean of 0 and a variance of 1, and the first ones are uncorrelated.
    """
    half = rng.standard_normal((members * each // 2, size))
    first = min(half.shape)
    half[:, :first] = np.linalg.qr(half[:, :first])[0]
    half /= np.sqrt(np.mean(half**2, axis=0))
    return np.stack([half, -half], axis=1).reshape(members, each, size)
