"""A posterior in NumPy and Numba, shared by the steps that sample it."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.numerics.gaussian import Gaussian, Surrogate, approximate
from pollenclim.numerics.walk import Walk, log_kernel, log_normaliser
from pollenclim.sampling.posterior import Posterior

if TYPE_CHECKING:
    from pollenclim.sampling.additions import Additions

T = TypeVar("T")
_LEVEL_SPREAD = 0.2  # of the training set's standard deviation


class Target:
    """The product of the counts' `density`, the `process` and any `additions` of the user's.

    A chain is its values, its random generator and the `memory` of all that it has tuned: nothing
    else needs saving to resume it.
    """

    def __init__(self, posterior: Posterior, additions: "Additions | None" = None) -> None:
        self.posterior, self.additions = posterior, additions
        self.density, self.cut_sizes = posterior.density(), posterior.cut_sizes
        self.process: Any = posterior.process  # None in a calibration
        self.state_names = self.process.state_names if self.process else []
        self.hyperparameters = self.process.hyperparameters if self.process else []
        self.parameters = {n: p for one in posterior.submodels for n, p in one.parameters.items()}
        self.latent = {name for name, p in self.parameters.items() if p.role == "latent"}
        # Whether the state is Gaussian, given the hyperparameters and the cut's draw.
        self.exact = posterior.is_gaussian and additions is None
        self.restore({})

    @property
    def settling_moves(self) -> int:
        """Metropolis moves after each cut. More samples make κ's posterior narrower to find."""
        slow = {*self.hyperparameters} - {*self.process.quick}
        effort = self.posterior.spec.responses.settling * len(slow)
        return math.ceil(effort * (4 + 0.4 * math.sqrt(self.posterior.samples)))

    def restore(self, memory: dict[str, Values]) -> None:
        self.memory, self._cache = memory, dict[str, tuple[Any, Any]]()

    def cached(self, name: str, key: Any, make: Callable[[], T]) -> T:
        """Return what `make` last gave for this name, unless the key has changed."""
        if name not in self._cache or self._cache[name][0] != key:
            self._cache[name] = key, make()
        return self._cache[name][1]

    def forget(self, *names: str) -> None:
        for name in names:
            self._cache.pop(name, None)

    def natural(self, values: Values) -> Values:
        for submodel in self.posterior.submodels:
            values = submodel.natural(values)
        return values

    def unconstrained(self, natural: Values) -> Values:
        for submodel in self.posterior.submodels:
            natural = submodel.unconstrained(natural)
        return natural

    def start(self, rng: np.random.Generator, spread: float = _LEVEL_SPREAD) -> Values:
        """Draw dispersed values, with each core's history flat at a level of its own."""
        start = {
            name: v
            for submodel in self.posterior.submodels
            for name, v in submodel.start(rng).items()
        }
        start |= {name: np.asarray(rng.integers(size)) for name, size in self.cut_sizes.items()}
        if process := self.process:
            start |= {name: np.zeros(process.shape(name)) for name in self.state_names}
            level = process.mean + rng.normal(0, spread * process.scale.sd, process.cores)
            start["temperature"] += level[:, None]
        return self.unconstrained(start | self.posterior.given)

    def state(self, values: Values) -> Array:
        return self.process.state(values) if self.process else np.zeros(0)

    def error_sd(self, values: Values) -> float | Array:
        return self.density.error_sd(values, self.density.pack(values))

    def apparent(self, values: Values) -> Array:
        if not self.process:
            return np.zeros(0)
        return self.process.observation(values, self.error_sd(values)).read(self.state(values))

    def walk(self, values: Values) -> Walk | None:
        return self.process and self.process.walk(self.process.natural(values))

    def log_density(
        self, values: Values, walk: Walk | None, vector: Array, state: Array
    ) -> tuple[float, Array, Array]:
        """Return the terms that hold the density's vector or the state, and both gradients."""
        if walk is None:
            logp, d_vector, d_state = self.density.log_density(values, vector, state, state)
        else:
            seen = self.process.observation(values, self.density.error_sd(values, vector))
            logp, d_vector, slope = self.density.log_density(values, vector, *seen.parts(state))
            prior, d_state = log_kernel(walk, state)
            logp, d_state = logp + prior, d_state + seen.spread(slope)
        if self.additions is None:
            return logp, d_vector, d_state
        values = values | self.unpack(np.concatenate([vector, state]), len(vector))
        added, slopes = self.additions(values)
        pull = self.density.pull(values, slopes)
        return logp + added, d_vector + pull, d_state + self.state(slopes)

    def unpack(self, position: Array, size: int) -> Values:
        """Name a position that holds the density's vector, of this size, and then the state."""
        state = self.process.state_values(position[size:]) if self.process else {}
        return self.density.unpack(position[:size]) | state

    def log_posterior(self, values: Values) -> float:
        """Return those terms, and all others that hold the hyperparameters."""
        walk, vector = self.walk(values), self.density.pack(values)
        logp = self.log_density(values, walk, vector, self.state(values))[0]
        if walk is None:
            return logp
        hyperprior = self.process.log_hyperprior(values, self.process.natural(values))
        return logp + log_normaliser(walk) + hyperprior

    def learn(self, values: Values, weight: float = 1.0) -> Values:
        """Move the running averages behind the surrogate and the metric towards these values."""
        apparent = self.apparent(values)
        new = self.density.information(values, apparent) | {"apparent": apparent}
        old = self.memory.get("tuned", new)
        self.memory["tuned"] = {k: (1 - weight) * old[k] + weight * new[k] for k in new}
        if self.additions and self.process:
            self.memory["additions"] = self.additions.learn(values, self.process)
        self.forget("surrogate", "gaussian")
        return self.memory["tuned"]

    def surrogate(self, values: Values) -> Surrogate:
        """Return a Gaussian stand-in for the likelihood, which does not depend on the state."""
        tuned = self.memory.get("tuned") or self.learn(values)

        def make() -> Surrogate:
            error_sd = float(tuned["error_sd"]) if "error_sd" in tuned else self.error_sd(values)
            observation = self.process.observation(values, error_sd)
            return Surrogate(observation, *self.density.quadratic(values, tuned))

        return self.cached("surrogate", _key(values, [*self.density.names, *self.cut_sizes]), make)

    def gaussian(self, values: Values) -> Gaussian:
        """Return the approximate posterior of the state, given everything else."""

        def make() -> Gaussian:
            plain = approximate(self.walk(values), self.surrogate(values))
            if self.additions is None:
                return plain
            return plain.tilted(*self.additions.quadratic(self.memory["additions"], self.process))

        return self.cached("gaussian", self._given(values), make)

    def draw_state(self, values: Values, rng: np.random.Generator) -> Values:
        """Draw from that approximation."""
        gaussian = self.gaussian(values)
        return self.process.state_values(gaussian.restore(rng.standard_normal(len(gaussian.mean))))

    def keep(self, values: Values, gaussian: Gaussian) -> None:
        """Spare the next step from working out `gaussian(values)` again."""
        self._cache["gaussian"] = self._given(values), gaussian

    def _given(self, values: Values) -> list[bytes]:
        fixed = [name for name in self.process.parameters if name not in self.state_names]
        return _key(values, [*fixed, *self.density.names, *self.cut_sizes])


def _key(values: Values, names: list[str]) -> list[bytes]:
    return [values[name].tobytes() for name in names]
