"""The paper's C_S, which is that of today's temperatures about their linear trend.

x_modern ~ N(ξ ω, C_S(ν)),   ξ = (1, latitude, longitude)
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pollenclim.arrays import COEFFICIENT, LOCATION, Array, Tensor, Values
from pollenclim.data.records import TrainingSet
from pollenclim.errors import PollenclimError
from pollenclim.lazy import pm
from pollenclim.model import distributions
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Move, MoveContext, Parameter
from pollenclim.numerics import spatial
from pollenclim.process.space import CURE, Space
from pollenclim.settings.priors import FlooredGamma, Gamma, Normal


@dataclass(frozen=True, eq=False)
class Locations:
    """The distinct training locations, in blocks whose residuals are taken as independent.

    Lakes that share a place enter once, with their mean: otherwise the nugget's posterior can be
    improper. There is one block, and so no approximation, unless the set is large.
    """

    values: Array
    design: Array
    blocks: tuple[slice, ...]
    distances: tuple[Array, ...]

    @classmethod
    def of(cls, training: TrainingSet, largest_block: int) -> "Locations":
        training = training.subset(training.placed)
        assert training.places is not None
        places, site = np.unique(training.places, axis=0, return_inverse=True)
        values = np.bincount(site.ravel(), training.climate) / np.bincount(site.ravel())
        groups = spatial.neighbourhoods(places, largest_block)
        order = np.concatenate(groups)
        ends = np.cumsum([len(group) for group in groups])
        return cls(
            values[order],
            np.column_stack([np.ones(len(order)), places[order]]),
            tuple(slice(end - len(g), end) for g, end in zip(groups, ends, strict=True)),
            tuple(spatial.great_circle(places[group], places[group]) for group in groups),
        )

    def whitened(self, sill: float, reach: float, nugget: float) -> tuple[Array, Array, float]:
        """Return the design and the values with their correlation removed, and log |L|."""
        columns = np.column_stack([self.design, self.values])
        log_determinant = 0.0
        for block, distance in zip(self.blocks, self.distances, strict=True):
            covariance = spatial.exponential_covariance(distance, sill, reach, nugget)
            columns[block], part = spatial.whiten(covariance, columns[block])
            log_determinant += part
        return columns[:, :-1], columns[:, -1], log_determinant


class FixedField(Space):
    """ν is fixed at the paper's non-Bayesian estimate."""

    in_data_units, fewest_locations = True, 10

    def own_parameters(self) -> dict[str, Parameter]:
        places = self.training.places
        if (
            places is None
            or len(np.unique(places[self.training.placed], axis=0)) < self.fewest_locations
        ):
            raise PollenclimError(f"Too few training sites have coordinates for this model. {CURE}")
        self.field = Locations.of(self.training, self.spec.space.largest_block)
        return {}

    def nu(self, v: dict[str, Any]) -> tuple[Any, Any, Any]:
        return tuple(self._estimate)

    @cached_property
    def _estimate(self) -> Array:
        design = self.field.design
        distance = spatial.great_circle(design[:, 1:], design[:, 1:])
        return spatial.estimated_gls(distance, design, self.field.values)[0]


class ModernField(FixedField):
    """ν and ω are sampled."""

    fewest_locations = 1
    _last: tuple[tuple[float, ...], tuple[Array, Array, float]] | None = None

    def own_parameters(self) -> dict[str, Parameter]:
        space, unit = self.spec.space, self.scale.unit
        mean, sd = unit * np.array([space.trend_mean, space.trend_sd])
        mean[0] += self.scale.mean * (self.spec.prior_units == "training-sd")
        nugget, floor = space.nugget.times(unit**2), space.nugget_floor * unit**2
        if isinstance(nugget, Gamma):  # with a small shape, its logarithm would wander without end
            nugget = FlooredGamma(shape=nugget.shape, scale=nugget.scale, lower=floor)
        self.coords[COEFFICIENT] = ("intercept", "latitude", "longitude")
        return super().own_parameters() | {
            "partial_sill": Parameter(space.partial_sill.times(unit**2)),
            "range": Parameter(space.range),
            "nugget": Parameter(nugget),
            "trend": Parameter(Normal(mean, sd), (COEFFICIENT,)),
        }

    def nu(self, v: dict[str, Any]) -> tuple[Any, Any, Any]:
        return v["partial_sill"], v["range"], v["nugget"]

    def declare(self, scope: Scope, v: dict[str, Tensor]) -> None:
        field = self.field
        for b, (block, distance) in enumerate(zip(field.blocks, field.distances, strict=True)):
            suffix = f"_{b + 1}" if len(field.blocks) > 1 else ""
            scope.coords[LOCATION + suffix] = range(block.start, block.stop)
            pm.MvNormal(
                scope.name(f"modern_temperature{suffix}"),
                mu=field.design[block] @ v["trend"],
                cov=distributions.exponential_covariance(distance, *self.nu(v)),
                observed=field.values[block],
                dims=scope.dims(LOCATION + suffix),
            )

    def _whitened(self, v: Values) -> tuple[Array, Array, float]:
        nu = tuple(map(float, self.nu(v)))
        if self._last is None or self._last[0] != nu:
            self._last = nu, self.field.whitened(*nu)
        return self._last[1]

    def log_likelihood(self, v: Values) -> float:
        design, observed, log_determinant = self._whitened(v)
        return -0.5 * np.square(observed - design @ v["trend"]).sum() - log_determinant

    def moves(self) -> list[Move]:
        mean, sd = self.prior("trend")

        def draw(values: Values, context: MoveContext) -> Values:
            """ω | x_modern, ν is normal, with precision ξᵀ C⁻¹ ξ plus the prior's."""
            design, observed, _ = self._whitened(self.natural(values))
            precision = design.T @ design + np.diag(sd**-2)
            noise = np.linalg.cholesky(precision) @ context.rng.standard_normal(len(mean))
            return {"trend": np.linalg.solve(precision, design.T @ observed + mean / sd**2 + noise)}

        def log_prior(values: Values, context: MoveContext) -> float:
            return -0.5 * np.square((values["trend"] - mean) / sd).sum()

        return [Move("trend_gibbs", ("trend",), draw, log_prior)]

    def start(self, rng: np.random.Generator) -> Values:
        nugget = self.prior("nugget")
        floored = isinstance(nugget, FlooredGamma)
        usual = nugget.lower + nugget.shape * nugget.scale if floored else nugget.median
        return {"trend": rng.normal(*self.prior("trend")), "nugget": usual}

    def notes(self) -> list[str]:
        if (blocks := len(self.field.blocks)) == 1:
            return []
        cure = "Raise space.largest_block for the exact, slower form."
        return [f"The modern field is split into {blocks} independent blocks. {cure}"]
