"""The posterior of one problem in NumPy and Numba, shared by the steps that sample it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.model.problem import Problem
from pollenclim.numerics import banded, spatial
from pollenclim.numerics.observation import Observation
from pollenclim.numerics.walk import Walk, log_kernel, precision_band
from pollenclim.sampling.evidence import CountEvidence, CurveEvidence, Evidence
from pollenclim.sampling.transforms import Transforms

T = TypeVar("T")
_NU = ("partial_sill", "range", "nugget")


class Surrogate(NamedTuple):
    """The likelihood as exp(linear · a − curvature · a² / 2), where a = observation × state."""

    observation: Observation
    linear: Array
    curvature: Array


class Gaussian(NamedTuple):
    """The state's posterior under the surrogate."""

    mean: Array
    factor: banded.Factor

    def standardise(self, state: Array) -> Array:
        return self.factor.whiten(state - self.mean)

    def restore(self, standard: Array) -> Array:
        return self.mean + self.factor.colour(standard)


class Target:
    """A problem's densities, and the `memory` of everything that a chain has tuned.

    The *state* is the temperatures and lake errors as one vector, age by age. A chain is its
    values, this memory and its random generator: nothing else needs saving to resume it.
    """

    def __init__(self, problem: Problem, evidence: Evidence | None = None) -> None:
        self.problem = problem
        self.transforms = Transforms(problem)
        kind = CountEvidence if problem.responses is None else CurveEvidence
        self.evidence: Evidence = evidence or kind(problem)
        self.cores = len(problem.dataset.cores)
        errors = problem.spec.lake_error.enabled
        self.state_names = ("temperature", *("lake_error",) * errors) if self.cores else ()
        self.memory: dict[str, Values] = {}
        self._identity = np.eye(self.cores)
        self._cache: dict[str, tuple[Any, Any]] = {}

    @property
    def cut_sizes(self) -> dict[str, int]:
        """How many values each cut variable has."""
        problem, sizes = self.problem, {}
        if problem.responses is not None:
            sizes["calibration_draw"] = len(problem.responses["optimum"])
        if self.cores and problem.chronology.uncertain:
            sizes["age_draw"] = len(problem.chronology.sample_ages)
        return sizes

    @property
    def settling_moves(self) -> int:
        """Metropolis moves after each cut. More samples make κ's posterior narrower to find."""
        effort = self.problem.spec.responses.settling * len(self.problem.hyperpriors)
        return math.ceil(effort * (4 + 0.4 * math.sqrt(len(self.problem.dataset.ages))))

    def restore(self, memory: dict[str, Values]) -> None:
        self.memory, self._cache = memory, {}

    def cached(self, name: str, key: Any, make: Callable[[], T]) -> T:
        """Return what `make` last gave for this name, unless the key has changed."""
        if name not in self._cache or self._cache[name][0] != key:
            self._cache[name] = key, make()
        return self._cache[name][1]

    def state(self, values: Values) -> Array:
        if not self.cores:
            return np.zeros(0)
        return np.vstack([values[name] for name in self.state_names]).T.flatten()

    def state_values(self, state: Array) -> Values:
        columns = state.reshape(-1, len(self.state_names), self.cores)
        return {name: columns[:, k].T.copy() for k, name in enumerate(self.state_names)}

    def observation(self, values: Values, error_sd: float = 0.0) -> Observation:
        """Return the matrix that reads x + τ z at the samples, for the given τ."""
        problem, member = self.problem, int(values.get("age_draw", 0))
        chronology, columns = problem.chronology, self.cores * len(self.state_names)
        column = self.cached(
            "column",
            member,
            lambda: chronology.locate(member) * columns + problem.dataset.core_index,
        )
        return Observation(column, columns - self.cores, columns * len(chronology.nodes), error_sd)

    def error_sd(self, values: Values) -> float:
        return self.evidence.error_sd(values, self.evidence.pack(values))

    def apparent(self, values: Values) -> Array:
        if not self.cores:
            return np.zeros(0)
        return self.observation(values, self.error_sd(values)).read(self.state(values))

    def hyperparameters(self, values: Values) -> dict[str, float]:
        natural = self.transforms.natural_scalar
        return {name: natural(name, float(values[name])) for name in self.problem.hyperpriors}

    def covariances(self, values: Values, hyper: dict[str, float]) -> tuple[Array, Array, Array]:
        """Return the anchor's covariance, each step's variance, and its covariance among cores."""
        problem = self.problem
        among_cores = spatial.exponential_covariance(problem.distances, *problem.nu(hyper))
        anchor = problem.anchor_scale * (among_cores if problem.follows_field else self._identity)
        variance = problem.step_variance * (
            1 / hyper["smoothness"] if "smoothness" in hyper else np.inf
        )
        if "volatility" in values:
            variance *= np.exp(values["volatility"])[problem.epochs[1]]
        return anchor, variance, among_cores

    def walk(self, values: Values) -> Walk:
        """Return the state's prior."""
        problem = self.problem
        anchor, variance, step = self.covariances(values, self.hyperparameters(values))
        anchor, step = np.linalg.inv([anchor, step])
        return Walk(
            problem.anchor_mean, problem.anchored, anchor, 1 / variance, step, problem.error_decay
        )

    def whitened_field(self, values: Values) -> tuple[Array, Array, float]:
        nu = tuple(map(self.hyperparameters(values).__getitem__, _NU))
        return self.cached("field", nu, lambda: self.problem.field.whitened(*nu))

    def hyper_density(self, values: Values, hyper: dict[str, float] | None = None) -> float:
        """Return the log prior of κ and ν, and the modern field's log-likelihood."""
        logp = 0.0
        for name, value in (hyper or self.hyperparameters(values)).items():
            logp += self.problem.hyperpriors[name].log_density(value)
            logp += self.transforms.log_jacobian(name, float(values[name]))
        if self.problem.covariance == "field":
            design, observed, log_determinant = self.whitened_field(values)
            logp -= 0.5 * np.square(observed - design @ values["trend"]).sum() + log_determinant
        return logp

    def log_density(
        self, values: Values, walk: Walk, vector: Array, state: Array
    ) -> tuple[float, Array, Array]:
        """Return the terms that hold the evidence's vector or the state, and both gradients."""
        seen = self.observation(values, self.evidence.error_sd(values, vector))
        logp, d_vector, slope = self.evidence.log_density(values, vector, *seen.parts(state))
        prior, d_state = log_kernel(walk, state)
        return logp + prior, d_vector, d_state + seen.spread(slope)

    def learn(self, values: Values, weight: float = 1.0) -> Values:
        """Move the running averages behind the surrogate and the metric towards these values."""
        apparent = self.apparent(values)
        new = self.evidence.information(values, apparent) | {"apparent": apparent}
        old = self.memory.get("tuned", new)
        self.memory["tuned"] = {k: (1 - weight) * old[k] + weight * new[k] for k in new}
        for stale in ("surrogate", "gaussian"):
            self._cache.pop(stale, None)
        return self.memory["tuned"]

    def surrogate(self, values: Values) -> Surrogate:
        """Return a Gaussian stand-in for the likelihood, which does not depend on the state."""
        tuned = self.memory.get("tuned") or self.learn(values)

        def make() -> Surrogate:
            error_sd = float(tuned["error_sd"]) if "error_sd" in tuned else self.error_sd(values)
            observation = self.observation(values, error_sd)
            return Surrogate(observation, *self.evidence.quadratic(values, tuned))

        held = (*self.evidence.names, *self.cut_sizes)
        return self.cached("surrogate", [values[name].tobytes() for name in held], make)

    def gaussian(self, values: Values) -> Gaussian:
        """Return the approximate posterior of the state, given everything else."""
        return self.cached(
            "gaussian",
            self._key(values),
            lambda: approximate(self.walk(values), self.surrogate(values)),
        )

    def draw_state(self, values: Values, rng: np.random.Generator) -> Values:
        """Draw from that approximation, which is exact if the problem `is_gaussian`."""
        gaussian = self.gaussian(values)
        return self.state_values(gaussian.restore(rng.standard_normal(len(gaussian.mean))))

    def keep(self, values: Values, gaussian: Gaussian) -> None:
        """Spare the next step from working out `gaussian(values)` again."""
        self._cache["gaussian"] = self._key(values), gaussian

    def _key(self, values: Values) -> list[bytes]:
        skipped = (*self.state_names, "trend", "log_weight")
        return [values[name].tobytes() for name in sorted(values) if name not in skipped]


def approximate(walk: Walk, surrogate: Surrogate) -> Gaussian:
    """Combine the prior with the surrogate."""
    observation, band = surrogate.observation, precision_band(walk)
    observation.add_to(band, surrogate.curvature)
    factor = banded.factorise(band)
    pull = log_kernel(walk, np.zeros(len(band)))[1] + observation.spread(surrogate.linear)
    return Gaussian(factor.solve(pull), factor)
