"""Choosing training sites for a place, and estimating its climate from the sites around it."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pollenclim.arrays import Array
from pollenclim.numerics.spatial import covering, great_circle

REACH_KM = 2500.0  # beyond which a flora is taken to be another
REGION_KM = 450.0  # within which cores share their training sites
_CELL_DEGREES, _MOST_IN_CELL = 0.1, 2
_UNLIKE = 2.0  # how many times further a sample of another kind counts as
_ENDS = 1 / 6  # the share of the sites that are chosen for being colder, and as many for warmer
_USUAL = 0.1  # of the nearest sites at each end, beyond which a climate is colder or warmer
_NEIGHBOURS, _RANGE_KM, _NUGGET = 80, 300.0, 0.02


def chosen_sites(
    place: Array, places: Array, climate: Array, count: int, alike: Array | None = None
) -> Array:
    """Return the numbers of up to `count` sites for a place.

    Two thirds are the nearest, favouring those that are `alike` in kind. The rest are the nearest
    of those beyond the usual `climate` there, at each end, since a core's past may have been so.
    No one spot gives more than two.
    """
    away = great_circle(places, place[None])[:, 0]
    cost = away if alike is None else np.where(alike, away, _UNLIKE * away + REGION_KM / 4)
    order = np.argsort(cost, kind="stable")
    order = order[away[order] <= REACH_KM]
    cell = np.unique(np.floor(places[order] / _CELL_DEGREES), axis=0, return_inverse=True)[
        1
    ].ravel()
    by_cell = np.argsort(cell, kind="stable")
    rank = np.arange(len(cell)) - np.searchsorted(cell[by_cell], cell[by_cell])
    order = order[np.sort(by_cell[rank < _MOST_IN_CELL])]
    end = int(_ENDS * count)
    near, rest = np.split(order, [count - 2 * end])
    if not len(rest):
        return np.sort(near)
    low, high = np.quantile(climate[near], [_USUAL, 1 - _USUAL])
    return np.sort([*near, *rest[climate[rest] < low][:end], *rest[climate[rest] > high][:end]])


def centres(places: Array) -> Array:
    """Return a few of the places, such that every place is within `REGION_KM` of one."""
    return places[covering(places, REGION_KM, len(places))]


def estimated(
    place: Array, elevation: float | None, places: Array, elevations: Array, values: Array
) -> tuple[Array, Array]:
    """Return each variable's mean and sd at a place, by kriging with a slope in elevation.

    The sd is scaled by how well the neighbours predict each other. Without an elevation, the place
    is taken to be as high as the sites near it, give or take as much as they differ.
    """
    away = great_circle(places, place[None])[:, 0]
    order = np.argsort(away, kind="stable")[: 20 * _NEIGHBOURS]
    spots = np.unique(np.round(places[order] / _CELL_DEGREES), axis=0, return_index=True)[1]
    near = order[np.sort(spots)][:_NEIGHBOURS]
    kilometres, weight = elevations[near] / 1000, 1 / (away[near] + 20) ** 2
    usual = np.average(kilometres, weights=weight)
    unsure = np.average((kilometres - usual) ** 2, weights=weight) * (elevation is None)
    height = np.append(kilometres, usual if elevation is None else elevation / 1000) - usual
    every = np.vstack([places[near], place])
    covariance = np.exp(-great_circle(every, every) / _RANGE_KM) + _NUGGET * np.eye(len(every))
    covariance += 100 * (1 + np.outer(height, height))
    inverse = cho_solve(cho_factor(covariance[:-1, :-1]), np.eye(len(near)))
    mean, gain = values[near].mean(axis=0), inverse @ covariance[:-1, -1]
    pull = inverse @ (values[near] - mean)
    scale = np.mean(pull**2 / inverse.diagonal()[:, None], axis=0)
    variance = scale * (covariance[-1, -1] - gain @ covariance[:-1, -1])
    return mean + covariance[-1, :-1] @ pull, np.sqrt(
        variance + unsure * (100 * height[:-1] @ pull) ** 2
    )
