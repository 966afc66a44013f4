"""Today's temperatures as a spatial field: a linear trend and correlated residuals."""

from dataclasses import dataclass

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.records import TrainingSet
from pollenclim.numerics import spatial

COEFFICIENTS = ("intercept", "latitude", "longitude")


@dataclass(frozen=True, eq=False)
class ModernField:
    """The distinct training locations, in blocks whose residuals are taken as independent.

    Lakes that share a place enter once, with their mean: otherwise the nugget's posterior can be
    improper. There is one block, and so no approximation, unless the set is large.
    """

    values: Array
    design: Array
    blocks: tuple[slice, ...]
    distances: tuple[Array, ...]

    @classmethod
    def of(cls, training: TrainingSet, largest_block: int) -> "ModernField":
        assert training.places is not None
        places, site = np.unique(training.places, axis=0, return_inverse=True)
        values = np.bincount(site.ravel(), training.climate) / np.bincount(site.ravel())
        groups = spatial.neighbourhoods(places, largest_block)
        order, ends = np.concatenate(groups), np.cumsum([len(group) for group in groups])
        return cls(
            values[order],
            np.column_stack([np.ones(len(order)), places[order]]),
            tuple(slice(end - len(g), end) for g, end in zip(groups, ends, strict=True)),
            tuple(spatial.great_circle(places[group], places[group]) for group in groups),
        )

    def whitened(self, sill: float, reach: float, nugget: float) -> tuple[Array, Array, float]:
        """Return the design and the values with their correlation removed, and log |L|."""
        columns, log_determinant = np.column_stack([self.design, self.values]), 0.0
        for block, distance in zip(self.blocks, self.distances, strict=True):
            covariance = spatial.exponential_covariance(distance, sill, reach, nugget)
            columns[block], part = spatial.whiten(covariance, columns[block])
            log_determinant += part
        return columns[:, :-1], columns[:, -1], log_determinant

    def estimate(self) -> tuple[Array, Array]:
        """Return the estimated-GLS (ν, ω)."""
        places = self.design[:, 1:]
        return spatial.estimated_gls(spatial.great_circle(places, places), self.design, self.values)
