"""Past change at places that have no core, given a run's draws.

Given one draw, it is normal. Its covariance is a sum of parts, each a variance that depends on the
place times a covariance among the times that were asked for.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array, spaced
from pollenclim.errors import PollenclimError
from pollenclim.model.processes.field import JITTER, reverted
from pollenclim.numerics.spatial import chord, matern
from pollenclim.result.stored import Stored

_DRAWS = 400  # of the posterior, that a map is kriged from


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
        unseen = np.zeros_like(draw["temperature"])
        departure = draw.get("departure", unseen)
        histories, found = (draw["temperature"] - departure, departure, unseen), []
        for layer, history in zip(process.layers(draw), histories, strict=False):
            shared, whole = layer.between(apart), layer.between(within)
            if area is None:
                whole = whole + layer.nugget
            else:
                shared, whole = shared @ area[:, None], area @ whole @ area
            among = layer.between(space.distances) + layer.nugget * np.eye(len(shared))
            weights = np.linalg.solve(among, shared)
            left = whole - (weights * shared).sum(axis=0)
            in_time = times.T @ layer.in_time(ages) @ times
            found.append((weights.T @ history @ to_times, left, whole + 0 * left, in_time))
        mean, left, prior, in_time = map(np.array, zip(*found, strict=True))
        yield Change(mean.sum(axis=0)[None], left.T, prior.T, in_time)


def _from_terms(
    run: Stored, k: int, places: Array, ages: Array, times: Array, area: Array | None
) -> Iterator[Change]:
    assert run.field
    gone = reverted(ages, run.spec.time.present, run.spec.lake_error.persistence) @ times
    for fit in run.field.fits[k]:
        terms, v = fit.terms, fit.terms.v
        modes = v["modes"].T @ interpolation(terms.layout.ages, ages) @ times
        loadings, strength = terms.loadings(places), terms.strength(places)
        regional = 1 - v["local_share"]
        local = v["local_share"] * v["local_scale"].mean()  # a new place may be odd too
        if area is None:
            whole = strength[:, None] ** 2 * [1 + JITTER, regional + local]
            todays = strength[:, None] ** 2 * local
        else:  # local departures average away
            weight, apart = area * strength, chord(places, places)
            reaches = run.spec.field.shared_range, v["range"]
            far, near = (weight @ matern(apart, reach) @ weight for reach in reaches)
            loadings = area[None] @ loadings
            whole, todays = np.array([[far, regional * near]]), np.zeros((1, 1))
        parts = np.vstack([modes[: terms.climate_modes.shape[1]], v["departure_sd"] * gone])
        yield Change(
            _summed(fit.coefficients, loadings, modes[v["mode_of"]].T),
            np.hstack([terms.left(loadings, whole), todays]),
            np.hstack([np.repeat(whole, len(terms.layout.ages), axis=1), todays]),
            parts[:, None] * parts[..., None],
        )


def _summed(coefficients: Array, at_places: Array, at_times: Array) -> Array:
    """Sum the terms by draw, place and time, looping over the fewer of places and times."""
    at_places, at_times = at_places.astype(np.float32), at_times.astype(np.float32)
    if len(at_places) < len(at_times):
        return np.stack([coefficients @ (at_times * one).T for one in at_places], 1, dtype=float)
    return np.stack([coefficients * one @ at_places.T for one in at_times], 2, dtype=float)


def period_weights(period: tuple[float, float], held: Array) -> tuple[Array, Array]:
    """Return ages and weights that average over a period, by the trapezoid rule."""
    young, old = sorted(period)
    knots = np.unique([young, old, *held[(held > young) & (held < old)]])
    weights = (
        np.diff(knots, prepend=young) + np.diff(knots, append=old) if old > young else np.ones(1)
    )
    return knots, weights / weights.sum()
