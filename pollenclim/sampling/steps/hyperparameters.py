"""Metropolis for κ and ν, carrying the temperatures along.

Given the temperatures, κ can barely move. So the move holds z = Lᵀ(x − m) fixed instead, where m
and L Lᵀ are the mean and precision of the Gaussian approximation at the proposed values. Were
the likelihood Gaussian, this would sample κ and ν with the temperatures integrated out.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.numerics.gaussian import Gaussian
from pollenclim.numerics.proposals import FittedMixture, ShapedWalk, metropolis
from pollenclim.sampling.steps.base import Shapes, Stats, Step
from pollenclim.sampling.target import Target

_ANNEALING = 25  # iterations of tuning over which the walk is loosened
_STIFF = 0.4  # prior sd of the whole record's change as warm-up starts, in training sds
_LOOSE = 2.5  # and as it ends


class CarriedMetropolis(Step):
    """Several Metropolis moves of all the hyperparameters at once."""

    name, knows_additions = "carried_metropolis", True
    stats_dtypes_shapes: ClassVar[Shapes] = {"hyper_acceptance": (np.float64, [])}

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        names = target.hyperparameters
        return (*names, *target.state_names) if names and not target.exact else ()

    def update(self, values: Values) -> tuple[Values, Stats]:
        target, names = self.target, self.target.hyperparameters
        placed = "settled" in target.memory or "given" in target.memory
        length = 0 if placed else min(_ANNEALING, self.context.adapt // 4)
        if self.tune and target.density.names and self.iteration < length:
            # A loose start would decide by chance whether each odd stretch is very hot or cold.
            change = _STIFF * (_LOOSE / _STIFF) ** (self.iteration / length)
            stiff = target.process.stiffened(values, change * target.process.scale.sd)
            return stiff, {"hyper_acceptance": 0.0}
        standard = target.gaussian(values).standardise(target.state(values))

        def log_density(position: Array) -> tuple[float, tuple[Values, Gaussian]]:
            moved = values | {name: position[k, ...] for k, name in enumerate(names)}
            gaussian = target.gaussian(moved)
            moved |= target.process.state_values(gaussian.restore(standard))
            return target.log_posterior(moved) - gaussian.factor.log_determinant(), (
                moved,
                gaussian,
            )

        start = np.array([values[name] for name in names])
        proposal: ShapedWalk = FittedMixture(self.memory, len(names))
        moves = len(names) // 2 + 1
        if target.cut_sizes and not target.additions:
            proposal = ShapedWalk(self.memory, len(names))
            moves = target.settling_moves
        _, (moved, gaussian), acceptance = metropolis(
            log_density, start, log_density(start), proposal, moves, self.tune, self.rng
        )
        target.keep(moved, gaussian)
        return moved, {"hyper_acceptance": acceptance}
