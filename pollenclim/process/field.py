"""The field: large-scale change is shared, and regional and local departures revert.

    x_c(t) = x_c(0) + g_c(t) + d_c(t)
    g(t + Δ) − g(t) ~ N(0, Δ / κ · M(r / 2,000 km))                    smoothness κ
    d(t + Δ) ~ N(φ d(t), (1 − φ²) σ² [(1 − ρ) M(r / range) + ρ I])     departure_sd σ, local_share ρ

M is the Matérn 3/2 correlation, and φ = exp(−Δ / persistence). The departure d starts near zero.
So neighbours never drift far apart, and beyond its samples a core returns to its region's course.
With no other core there is no region, and this is the Brownian walk.

A place with no core has a local departure today as well, whose going is part of its change. At a
core, the error of the modern value takes that up.

This is the exact form. With many cores the low-rank engine cuts it down.
"""

from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from pollenclim.arrays import AGE, CORE, Array, Tensor, Values
from pollenclim.lazy import pt
from pollenclim.model import distributions
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Parameter
from pollenclim.numerics.spatial import chord, matern
from pollenclim.numerics.walk import Walk
from pollenclim.process.base import Layer
from pollenclim.process.kronecker import Brownian
from pollenclim.process.space import Space

JITTER = 1e-4  # of the shared walk's variance is each core's own, so two may stand at one place
FIRST = 1e-2  # of the departure's variance, at the youngest age


class Regions(Space):
    """The correlation of the departures."""

    apart = staticmethod(chord)

    def own_parameters(self) -> dict[str, Parameter]:
        settings = self.spec.field
        return {"range": Parameter(settings.range), "local_share": Parameter(settings.local_share)}

    def between(self, distance: Array, v: dict[str, Any], math: Any = np) -> Any:
        return (1 - v["local_share"]) * matern(distance, v["range"], math)


def reverting_covariance(ages: Array, youngest: float, persistence: float) -> Array:
    """Return the covariance among ages of a departure that tends to variance 1."""
    left = np.exp(-np.maximum(ages - youngest, 0) / persistence)
    return np.exp(-np.abs(ages[:, None] - ages) / persistence) - (1 - FIRST) * np.outer(left, left)


def reverted(ages: Array, present: float, persistence: float) -> Array:
    """Return how much of today's departure has gone at each age."""
    return 1 - np.exp(-np.abs(ages - present) / persistence)


class Field(Brownian):
    name = "field"
    quick: ClassVar[tuple[str, ...]] = ("departure_sd",)

    def kind_of_space(self) -> type[Space]:
        return Regions

    def own_parameters(self) -> dict[str, Parameter]:
        inherited = super().own_parameters()
        if self.space:
            inherited["departure_sd"] = Parameter(
                self.spec.field.departure_sd.times(self.scale.unit)
            )
            inherited["departure"] = Parameter(None, (CORE, AGE), "loose")
        return inherited

    @cached_property
    def _fresh(self) -> Array:
        return np.append(FIRST, 1 - self.kept[1:] ** 2)

    @cached_property
    def _shared(self) -> Array:
        assert self.space
        return self._far(self.space.distances) + JITTER * np.eye(self.cores)

    def _far(self, distance: Array) -> Array:
        return matern(distance, self.spec.field.shared_range)

    def among_cores(self, v: dict[str, Any], math: Any = np) -> Array:
        return self._shared if self.space else self._identity

    def _departure(self, v: dict[str, Any], math: Any = np) -> Any:
        assert self.space
        return v["departure_sd"] ** 2 * self.space.among_cores(v, math)

    def declare(self, scope: Scope, v: dict[str, Tensor]) -> Tensor:
        if self.space:
            name, among = scope.name("departure"), self._departure(v, pt)
            v = v | {
                "departure": distributions.reverting(
                    name, self.kept, self._fresh, among, scope.dims(CORE, AGE)
                )
            }
        return super().declare(scope, v)

    def walk(self, v: Values) -> Walk:
        walk = super().walk(v)
        if not self.space:
            return walk
        departure = np.linalg.inv(self._departure(v))
        return walk._replace(kept=self.kept, firmness=1 / self._fresh, departure=departure)

    def reverting(self, v: Values, errors: Array) -> tuple[Array, Array, Array]:
        if not self.space:
            return super().reverting(v, errors)
        departure = self._departure(v)
        return self.kept, errors + FIRST * departure, errors + departure

    def persistence(self, v: Values) -> float:
        return self.spec.lake_error.persistence

    def layers(self, v: Values) -> list[Layer]:
        if not (space := self.space):
            return []
        variance = v["departure_sd"] ** 2
        persistence = self.persistence(v)

        def todays(ages: Array) -> Array:
            gone = reverted(ages, self.spec.time.present, persistence)
            return variance * np.outer(gone, gone)

        return [
            Layer(self._far, JITTER, partial(self._in_time, v)),
            Layer(
                partial(space.between, v=v),
                float(v["local_share"]),
                lambda ages: variance * reverting_covariance(ages, self.ages[0], persistence),
                v["departure"],
            ),
            Layer(np.zeros_like, float(v["local_share"]), todays),
        ]

    def describe(self) -> str:
        if not self.space:
            return super().describe()
        return (
            "The prior of past values was a Brownian walk that was shared over large distances"
            + (", with heavy-tailed steps" if self.spec.time.heavy_tails else "")
            + ", plus regional and local departures that reverted to it."
        )
