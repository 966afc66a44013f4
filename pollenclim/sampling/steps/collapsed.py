"""Metropolis for κ and ν with the temperatures integrated out, then the temperatures' own draw.

This is the second stage of a cut whose curves are Gaussian. The temperatures are drawn exactly,
so only the few hyperparameters have to settle after each new calibration draw.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.numerics import kalman
from pollenclim.numerics.proposals import LeapingWalk, ShapedWalk, metropolis
from pollenclim.sampling.steps.base import Shapes, Stats, Step
from pollenclim.sampling.target import Target


class CollapsedMetropolis(Step):
    """Enough moves for the hyperparameters to forget the last calibration draw."""

    name = "collapsed_metropolis"
    stats_dtypes_shapes: ClassVar[Shapes] = {"hyper_acceptance": (np.float64, [])}

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        return (*target.hyperparameters, *target.state_names) if target.exact else ()

    def update(self, values: Values) -> tuple[Values, Stats]:
        target, process = self.target, self.target.process
        names, readings = target.hyperparameters, self._readings(values)
        fixed = (process.mean, process.anchored)
        lake_sd = np.zeros(process.cores)
        lake_sd[process.dataset.core_index] = target.error_sd(values)
        biases = process.lasting * np.diag(lake_sd**2)
        errors = (1 - process.lasting) * np.outer(lake_sd, lake_sd) * process.drift_correlation

        def named(position: Array) -> Values:
            return {name: position[k, ...] for k, name in enumerate(names)}

        def log_density(position: Array) -> tuple[float, None]:
            moved = values | named(position)
            v = process.natural(moved)
            anchor, *steps = process.covariances(v)
            # To the samples, a lake's bias is one more error in its value today.
            matrices = anchor + biases, *steps, *process.reverting(v, errors)
            logp = kalman.log_marginal(readings, *fixed, *matrices)
            return logp + process.log_hyperprior(moved, v), None

        start = np.array([values[name] for name in names])
        # Departures can stand in for the walk, and then nothing bounds κ but its prior.
        kind = LeapingWalk if process.departs else ShapedWalk
        proposal, moves = kind(self.memory, len(names)), target.settling_moves
        position, _, acceptance = metropolis(
            log_density, start, log_density(start), proposal, moves, self.tune, self.rng
        )
        changes = named(position)
        state = target.draw_state(values | changes, self.rng)
        return changes | state, {"hyper_acceptance": acceptance}

    def _readings(self, values: Values) -> kalman.Readings:
        centre, variance = self.target.density.moments(values)
        column = self.target.process.observation(values).column
        order = np.argsort(column, kind="stable")
        node, core = np.divmod(column[order], self.target.process.width)
        return kalman.Readings(node, core, centre[order], variance[order])
