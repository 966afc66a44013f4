"""Grouping places into regions, and estimating the climate of one from the sites around it."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pollenclim.arrays import Array
from pollenclim.data.records import TrainingSet
from pollenclim.numerics.spatial import covering, great_circle, neighbourhoods

REACH_KM = 2500.0  # beyond which a flora is taken to be another
REGION_KM = 450.0  # within which cores share their training sites
CELL_DEGREES = 0.1  # within which sites are at one spot
_NEIGHBOURS = 80  # sites from which today's climate is kriged
_RANGE_KM = 300.0  # over which their correlation falls by a factor of e
_NUGGET = 0.02  # a site's independent variance, as a share of the field's


def site_groups(training: TrainingSet, size: int) -> Array:
    """Number groups of up to `size` neighbouring sites. One with no place keeps its row's."""
    group = np.arange(len(training.sites))
    if training.places is not None:
        placed = np.flatnonzero(training.placed)
        for k, sites in enumerate(neighbourhoods(training.places[placed], size)):
            group[placed[sites]] = k
    return group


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
    spots = np.unique(np.round(places[order] / CELL_DEGREES), axis=0, return_index=True)[1]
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
