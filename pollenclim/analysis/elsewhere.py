"""Past change at places that have no core, given a run's draws.

Given one draw, it is normal. Its covariance is a sum of parts, each a variance that depends on the
place times a covariance among the times that were asked for.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array, spaced
from pollenclim.errors import PollenclimError
from pollenclim.model.processes.field import JITTER
from pollenclim.numerics.spatial import chord, matern
from pollenclim.result.stored import Stored

_DRAWS = 400


class Change(NamedTuple):
    """Of one component. Place by part times part by time by time gives a covariance."""

    mean: Array  # draw by place by time
    left: Array
    prior: Array
    in_time: Array


def interpolation(ages: Array, wanted: Array) -> Array:
    """Return the matrix that takes draws by age to draws at the wanted ages."""
    position = np.interp(wanted, ages, np.arange(len(ages)))
    return np.maximum(1 - np.abs(np.arange(len(ages))[:, None] - position), 0.0)


def changes(
    run: Stored, places: Array, ages: Array, times: Array, area: Array | None = None
) -> Iterator[list[Change]]:
    """Yield batches of draws, each with a `Change` for each component.

    `times` is age by time, and holds the weights of a difference. With `area`, the places' weights,
    there is one place: their mean.
    """
    each = range(len(run.frame.mean))
    how = _from_terms if run.field else _kriged
    return map(list, zip(*(how(run, k, places, ages, times, area) for k in each), strict=True))


def _kriged(
    run: Stored, k: int, places: Array, ages: Array, times: Array, area: Array | None
) -> Iterator[Change]:
    parts = run.problem.parts()
    process = parts[k * len(parts) // len(run.frame.mean)].process
    if not (process and (space := process.space)) or run.spec.time.walk == "none":
        raise PollenclimError(
            "This run has no spatial covariance, so it says nothing of other places. Run two or "
            "more cores with --variant spatiotemporal."
        )
    draws, apart = run.process_draws(k), space.apart(space.places, places)
    within = space.apart(places, places) if area is not None else np.zeros(1)
    to_times = interpolation(run.posterior["age"].to_numpy(), ages) @ times
    for number in spaced(len(draws["temperature"]), _DRAWS):
        draw = {name: values[number] for name, values in draws.items()}
        found = []
        histories = draw["temperature"] - draw.get("departure", 0), draw.get("departure", 0)
        for layer, history in zip(process.layers(draw), histories, strict=False):
            shared, whole = layer.between(apart), layer.between(within)
            if area is None:
                whole = whole + layer.nugget
            else:
                shared, whole = shared @ area[:, None], area @ whole @ area
            weights = np.linalg.solve(
                layer.between(space.distances) + layer.nugget * np.eye(len(shared)), shared
            )
            left = whole - (weights * shared).sum(axis=0)
            found.append(
                (
                    weights.T @ history @ to_times,
                    left,
                    whole + 0 * left,
                    times.T @ layer.in_time(ages) @ times,
                )
            )
        mean, left, prior, in_time = map(np.array, zip(*found, strict=True))
        yield Change(mean.sum(axis=0)[None], left.T, prior.T, in_time)


def _from_terms(
    run: Stored, k: int, places: Array, ages: Array, times: Array, area: Array | None
) -> Iterator[Change]:
    assert run.field
    for fit in run.field.fits[k]:
        terms, v = fit.terms, fit.terms.v
        modes = v["modes"].T @ interpolation(terms.layout.ages, ages) @ times
        loadings, strength = terms.loadings(places), terms.strength(places)
        whole = strength[:, None] ** 2 * [
            1 + JITTER,
            1 + v["local_share"] * (terms.usual_scale - 1),
        ]
        if area is not None:  # local departures average away
            loadings = area[None] @ loadings
            weight = area * strength
            apart = chord(places, places)
            reaches = run.spec.field.shared_range, v["range"]
            whole = np.array([[weight @ matern(apart, r) @ weight for r in reaches]]) * [
                1,
                1 - v["local_share"],
            ]
        in_terms = modes[v["mode_of"]].T.astype(np.float32)
        single = loadings.astype(np.float32)
        if len(loadings) < len(in_terms):
            mean = np.stack([fit.coefficients @ (in_terms * one).T for one in single], axis=1)
        else:
            mean = np.stack([fit.coefficients * one @ single.T for one in in_terms], axis=2)
        prior = np.repeat(whole, len(terms.layout.ages), axis=1)
        yield Change(
            mean.astype(float),
            terms.left(loadings, whole),
            prior,
            modes[:, None] * modes[..., None],
        )


def period_weights(period: tuple[float, float], held: Array) -> tuple[Array, Array]:
    """Return ages and weights that average over a period, by the trapezoid rule."""
    young, old = sorted(period)
    knots = np.unique([young, old, *held[(held > young) & (held < old)]])
    weights = (
        np.diff(knots, prepend=young) + np.diff(knots, append=old) if old > young else np.ones(1)
    )
    return knots, weights / weights.sum()
