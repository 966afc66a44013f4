"""Metropolis for κ and ν with the temperatures integrated out, then the temperatures' own draw.

This is the second stage of a cut whose curves are Gaussian. The temperatures are drawn exactly,
so only the few hyperparameters have to settle after each new calibration draw.
"""

from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.numerics import kalman
from pollenclim.numerics.proposals import LeapingWalk, ShapedWalk, metropolis
from pollenclim.sampling.steps.base import Shapes, Stats, Step
from pollenclim.sampling.target import Target


def _named(names: Sequence[str], position: Array) -> Values:
    return {name: position[k, ...] for k, name in enumerate(names)}


class CollapsedMetropolis(Step):
    """Enough moves for the hyperparameters to forget the last calibration draw."""

    name = "collapsed_metropolis"
    stats_dtypes_shapes: ClassVar[Shapes] = {"hyper_acceptance": (np.float64, [])}

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        return (*target.hyperparameters, *target.state_names) if target.exact else ()

    def update(self, values: Values) -> tuple[Values, Stats]:
        target, process = self.target, self.target.process
        readings, names = (
            self._readings(values),
            [n for n in target.hyperparameters if n not in process.renewed],
        )
        fixed = (process.mean, process.anchored)
        lake_sd = np.zeros(process.cores)
        lake_sd[process.dataset.core_index] = target.error_sd(values)

        def log_posterior(moved: Values) -> float:
            v = process.natural(moved)
            anchor, *steps = process.covariances(v)
            biases, errors = process.error_covariances(v, lake_sd)
            # To the samples, a lake's bias is one more error in its value today.
            matrices = anchor + biases, *steps, *process.reverting(v, errors)
            seen = readings
            if process.dataset.forcings:
                seen = readings._replace(value=readings.value - process.course(v)[readings.node])
            logp = kalman.log_marginal(seen, *fixed, *matrices)
            return logp + process.log_hyperprior(moved, v)

        def log_density(position: Array) -> tuple[float, None]:
            return log_posterior(values | _named(names, position)), None

        values, logp = self._renewed(values, log_posterior)
        start = np.array([values[name] for name in names])
        # Departures can stand in for the walk, and then nothing bounds κ but its prior.
        kind = LeapingWalk if process.departs else ShapedWalk
        proposal, moves = kind(self.memory, len(names)), target.settling_moves
        position, _, acceptance = metropolis(
            log_density, start, (logp, None), proposal, moves, self.tune, self.rng
        )
        values = values | _named(names, position)
        return values | target.draw_state(values, self.rng), {"hyper_acceptance": acceptance}

    def _renewed(
        self, values: Values, log_posterior: Callable[[Values], float]
    ) -> tuple[Values, float]:
        """Propose a draw from the prior for each hyperparameter that the data say little of."""
        process, logp = self.target.process, log_posterior(values)
        for name in process.renewed:
            drawn = {name: process.prior(name).draw(self.rng)}
            moved = values | process.unconstrained(drawn)
            new = log_posterior(moved)
            odds = process.log_prior(name, values[name]) - process.log_prior(name, moved[name])
            if new - logp + odds > -self.rng.standard_exponential():
                values, logp = moved, new
        return values, logp

    def _readings(self, values: Values) -> kalman.Readings:
        centre, variance = self.target.density.moments(values)
        column = self.target.process.observation(values).column
        order = np.argsort(column, kind="stable")
        node, core = np.divmod(column[order], self.target.process.width)
        return kalman.Readings(node, core, centre[order], variance[order])
