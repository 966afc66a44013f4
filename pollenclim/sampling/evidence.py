"""What the assemblages say, as the step methods see it.

A fossil sample's *apparent* temperature is its temperature x plus its lake's error τ z.
"""

from typing import Protocol

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.model.problem import Problem
from pollenclim.model.responses import CurveMaker
from pollenclim.numerics import curves, response_density
from pollenclim.numerics.information import information
from pollenclim.numerics.likelihood import pack_counts

_RARE = 15  # the number of samples in which a taxon's counts begin to outweigh its prior


class Evidence(Protocol):
    """A likelihood of apparent temperatures, with any parameters of its own in one vector."""

    names: tuple[str, ...]

    def pack(self, values: Values) -> Array:
        """Return the vector of parameters."""

    def unpack(self, vector: Array) -> Values:
        """Return the parameters by name."""

    def error_sd(self, values: Values, vector: Array) -> float:
        """Return τ."""

    def log_density(
        self, values: Values, vector: Array, x: Array, z: Array
    ) -> tuple[float, Array, Array]:
        """Return the log density, and its gradients in the vector and the apparent temperatures."""

    def information(self, values: Values, apparent: Array) -> Values:
        """Return what tuning should average: the metric's blocks, and anything `quadratic` uses."""

    def quadratic(self, values: Values, tuned: Values) -> tuple[Array, Array]:
        """Return b and h, such that b a − h a² / 2 follows each sample near `tuned["apparent"]`."""


class CountEvidence:
    """All counts, with the responses as parameters."""

    def __init__(self, problem: Problem) -> None:
        spec, errors = problem.spec.responses, problem.joint_error
        self.counts = pack_counts(problem.counts, problem.included)
        self._samples = len(problem.counts) - problem.sites
        numbers = (
            *(problem.optimum_sd, spec.abundance.lower, spec.abundance.upper),
            *(spec.level_sd, spec.loading_sd),
            *(problem.tolerance_prior.shape, problem.tolerance_prior.scale),
            *(np.log(spec.precision.median), spec.precision.sigma),
            *(problem.error_prior.shape, problem.error_prior.scale),
        )
        self.prior = response_density.ResponsePrior(
            int(spec.normalised),
            int(errors),
            spec.axes,
            np.array(problem.dataset.training.climate),
            problem.optimum_mean,
            1 / (1 + ((problem.counts > 0).sum(axis=0) / _RARE) ** 2),
            *map(float, numbers),
        )
        self._shared = ("precision",) * spec.normalised + ("lake_error_sd",) * errors
        self.names: tuple[str, ...] = (
            *("level" if spec.normalised else "abundance", "optimum", "tolerance", *self._shared),
            *("loading", "axis_score") * bool(spec.axes),
            *("site_error",) * errors,
        )

    def pack(self, values: Values) -> Array:
        prior, sites = self.prior, len(self.prior.climate)
        first, second = values[self.names[0]], values["optimum"]
        if prior.normalised:
            shift = second - prior.optimum_mean
            second = 2 * shift * np.exp((prior.rarity - 2) * values["tolerance"])
            first = first - shift**2 * np.exp(-2 * values["tolerance"])
        own = np.column_stack([first, second, values["tolerance"], *values.get("loading", ())])
        scores = values.get("axis_score", np.zeros((0, sites + self._samples))).T
        lakes = np.column_stack([scores[:sites], *([values["site_error"]] if prior.errors else [])])
        shared = [values[name] for name in self._shared]
        return np.concatenate([own.ravel(), shared, lakes.ravel(), scores[sites:].ravel()])

    def unpack(self, vector: Array) -> Values:
        prior = self.prior
        own, shared, lakes, fossils = response_density.split(vector, prior, self._samples)
        first, optimum = own[:, 0], own[:, 1]
        if prior.normalised:
            shift = 0.5 * own[:, 1] * np.exp((2 - prior.rarity) * own[:, 2])
            first, optimum = first + shift**2 * np.exp(-2 * own[:, 2]), prior.optimum_mean + shift
        found = [first, optimum, own[:, 2], *shared]
        if prior.axes:
            found += [own[:, 3:].T, np.vstack([lakes[:, : prior.axes], fossils]).T]
        if prior.errors:
            found.append(lakes[:, -1])
        return {name: np.array(v, order="C") for name, v in zip(self.names, found, strict=True)}

    def error_sd(self, values: Values, vector: Array) -> float:
        shared = response_density.split(vector, self.prior, self._samples)[1]
        return float(np.exp(shared[-1])) if self.prior.errors else 0.0

    def log_density(
        self, values: Values, vector: Array, x: Array, z: Array
    ) -> tuple[float, Array, Array]:
        return response_density.log_density(vector, self.prior, self.counts, x, z)

    def information(self, values: Values, apparent: Array) -> Values:
        vector = self.pack(values)
        # The metric may not follow τ, which NUTS moves, so tuning fixes one.
        error_sd = np.asarray(self.error_sd(values, vector))
        return information(vector, self.prior, self.counts, apparent) | {"error_sd": error_sd}

    def quadratic(self, values: Values, tuned: Values) -> tuple[Array, Array]:
        apparent = tuned["apparent"]
        slope = self.log_density(values, self.pack(values), apparent, 0 * apparent)[2]
        return slope + tuned["curvature"] * apparent, tuned["curvature"]


class CurveEvidence:
    """The fossil counts, given one draw of a calibration."""

    names: tuple[str, ...] = ()

    def __init__(self, problem: Problem) -> None:
        self._curves = CurveMaker(problem)
        self._gaussian = problem.spec.responses.curves == "gaussian"
        self._spread = float(problem.dataset.training.climate.std())

    def curves(self, values: Values) -> curves.Curves:
        return self._curves(int(values["calibration_draw"]))

    def pack(self, values: Values) -> Array:
        return np.zeros(0)

    def unpack(self, vector: Array) -> Values:
        return {}

    def error_sd(self, values: Values, vector: Array) -> float:
        draws = self._curves.responses.get("lake_error_sd")
        return 0.0 if draws is None else float(draws[values["calibration_draw"]])

    def log_density(
        self, values: Values, vector: Array, x: Array, z: Array
    ) -> tuple[float, Array, Array]:
        apparent = x + self.error_sd(values, vector) * z
        terms, slope = curves.interpolate(self.curves(values), apparent)
        return terms.sum(), vector, slope

    def information(self, values: Values, apparent: Array) -> Values:
        return {}

    def quadratic(self, values: Values, tuned: Values) -> tuple[Array, Array]:
        table, reach, at = self.curves(values), 0.2 * self._spread, tuned["apparent"]
        below, above = (curves.interpolate(table, at + side * reach)[1] for side in (-1, 1))
        slope, curvature = (below + above) / 2, (below - above) / (2 * reach)
        if not self._gaussian:  # where a curve is flat or convex, keep the top within reach
            curvature = np.maximum(curvature, np.abs(slope) / (2 * self._spread))
        return slope + curvature * at, curvature
