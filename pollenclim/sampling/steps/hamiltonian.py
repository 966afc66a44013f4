"""NUTS for the responses and the temperatures together."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy.optimize import minimize

from pollenclim.arrays import Array, Values
from pollenclim.numerics import nuts
from pollenclim.numerics.metric import BLOCKS, Blocks, JointMetric, schur_complement
from pollenclim.sampling.steps.base import Shapes, Stats, Step
from pollenclim.sampling.target import Target

_FITTING_STEPS = 150  # of the optimiser, before sampling starts
_FIRST_STEP_SIZE = 0.1  # before tuning
_METRIC_SHARE = 0.7  # of tuning; the step size is averaged over the rest
_EARLY = 20  # iterations, at each of which the metric is refreshed
_INTERVAL = 5  # iterations between later refreshes


class LaplaceNUTS(Step):
    """NUTS whose metric is the posterior's approximate precision, not an estimate from draws."""

    name, knows_additions = "laplace_nuts", True
    stats_dtypes_shapes: ClassVar[Shapes] = {
        "diverging": (bool, []),
        "energy": (np.float64, []),
        "tree_depth": (np.int64, []),
        "reached_max_treedepth": (bool, []),
        "n_steps": (np.int64, []),
        "acceptance_rate": (np.float64, []),
        "step_size": (np.float64, []),
    }

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        return () if target.exact else (*target.density.names, *target.state_names)

    def update(self, values: Values) -> tuple[Values, Stats]:
        target = self.target
        if self.tune and self.iteration == 0 and target.process and target.density.names:
            values = values | ({} if "settled" in target.memory else self._fitted(values))
        self._tune_metric(values)
        log_density, start, size = self.landscape(values)
        log_step = self.memory.setdefault("log_step", np.log(_FIRST_STEP_SIZE))
        if not self.tune:
            log_step = self.memory.get("mean_log_step", log_step)
        end, stats = nuts.transition(
            log_density, self.metric(values), start, float(np.exp(log_step)), self.rng
        )
        if self.tune:
            self._tune_step_size(stats["acceptance_rate"])
        return target.unpack(end, size), stats

    def landscape(self, values: Values) -> tuple[nuts.LogDensity, Array, int]:
        """Return the density that NUTS follows, its position, and the responses' share of that."""
        target, walk = self.target, self.target.walk(values)
        size = len(vector := target.density.pack(values))

        def log_density(position: Array) -> tuple[float, Array]:
            logp, *gradients = target.log_density(values, walk, position[:size], position[size:])
            return logp, np.concatenate(gradients)

        return log_density, np.concatenate([vector, target.state(values)]), size

    def _fitted(self, values: Values) -> Values:
        """Fit the responses to the starting temperatures, so that wild ones do not drag those."""
        density, state = self.target.density, self.target.state(values)
        x, z = self.target.process.observation(values).parts(state)

        def loss(vector: Array) -> tuple[float, Array]:
            logp, gradient, _ = density.log_density(values, vector, x, z)
            return -logp, -gradient

        options = {"maxiter": _FITTING_STEPS}
        found = minimize(loss, density.pack(values), jac=True, method="L-BFGS-B", options=options)
        return density.unpack(found.x)

    def metric(self, values: Values) -> Blocks | JointMetric:
        target, tuned = self.target, self.target.memory["tuned"]

        def make_blocks() -> Blocks:
            stacks = tuned | ({"taxa": self.memory["schur"]} if "schur" in self.memory else {})
            return Blocks([stacks[name] for name in BLOCKS if name in stacks])

        blocks = target.cached("blocks", 0, make_blocks)
        if not target.process:
            return blocks
        observation = target.surrogate(values).observation
        return JointMetric(blocks, target.gaussian(values).factor, observation, tuned.get("cross"))

    def _tune_metric(self, values: Values) -> None:
        t = self.iteration
        due = (t < _EARLY or t % _INTERVAL == 0) and t < _METRIC_SHARE * self.context.adapt
        if t and not (self.tune and due):
            return
        # Weights that forget the first, distant iterations.
        self.refresh(values, 1.0 if t < _EARLY else min(1.0, 4 * _INTERVAL / t))

    def refresh(self, values: Values, weight: float = 1.0) -> None:
        """Move the metric towards the one that suits these values."""
        target, tuned = self.target, self.target.learn(values, weight)
        target.forget("blocks")
        if "cross" in tuned and target.process:
            factor = target.gaussian(values).factor
            observation = target.surrogate(values)[0]
            schur = schur_complement(tuned["taxa"][0], tuned["cross"], factor, observation)
            self.memory["schur"] = schur[None]

    def _tune_step_size(self, acceptance: float) -> None:
        t, memory = self.iteration, self.memory
        surplus = acceptance - (self.context.target_accept or self.target.density.acceptance)
        memory["log_step"] = memory["log_step"] + 2 * surplus / (t + 5) ** 0.6
        weight = 1 / max(1.0, t + 1 - _METRIC_SHARE * self.context.adapt)
        mean = memory.get("mean_log_step", 0.0)
        memory["mean_log_step"] = (1 - weight) * mean + weight * memory["log_step"]
