"""Metropolis for κ and ν, carrying the temperatures along.

Given the temperatures, κ can barely move. So the move holds z = Lᵀ(x − m) fixed instead, where m
and L Lᵀ are the mean and precision of the Gaussian approximation at the proposed values. Were
the likelihood Gaussian, this would sample κ and ν with the temperatures integrated out.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.numerics.proposals import FittedMixture, ShapedWalk, metropolis
from pollenclim.numerics.walk import log_normaliser
from pollenclim.sampling.steps.base import Shapes, Stats, Step
from pollenclim.sampling.target import Gaussian, Target, approximate

_ANNEALING = 25
_STIFF, _LOOSE = 0.4, 2.5  # prior sd of the change over the whole record, in training sds
_Carried = tuple[Values, Gaussian, Array]


class CarriedMetropolis(Step):
    """Several Metropolis moves of all the hyperparameters at once."""

    name = "carried_metropolis"
    stats_dtypes_shapes: ClassVar[Shapes] = {"hyper_acceptance": (np.float64, [])}

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        names = tuple(target.problem.hyperpriors)
        return (*names, *target.state_names) if names and not target.problem.is_gaussian else ()

    def update(self, values: Values) -> tuple[Values, Stats]:
        target, names = self.target, list(self.target.problem.hyperpriors)
        if self.tune and target.evidence.names and "smoothness" in names:
            length = min(_ANNEALING, self.context.adapt // 4)
            if self.iteration < length:
                return self._annealed(values, self.iteration / length), {"hyper_acceptance": 0.0}
        surrogate, vector = target.surrogate(values), target.evidence.pack(values)
        standard = target.gaussian(values).standardise(target.state(values))

        def log_density(position: Array, known: Gaussian | None = None) -> tuple[float, _Carried]:
            moved = values | {name: position[k, ...] for k, name in enumerate(names)}
            walk = target.walk(moved)
            gaussian = known or approximate(walk, surrogate)
            state = gaussian.restore(standard)
            logp = target.log_density(moved, walk, vector, state)[0] + log_normaliser(walk)
            logp += target.hyper_density(moved) - gaussian.factor.log_determinant()
            return logp, (moved, gaussian, state)

        start = np.array([values[name] for name in names])
        proposal: ShapedWalk = FittedMixture(self.memory, len(names))
        moves = len(names) // 2 + 1
        if target.cut_sizes:
            proposal, moves = ShapedWalk(self.memory, len(names)), target.settling_moves
        current = log_density(start, target.gaussian(values))
        _, (moved, gaussian, state), acceptance = metropolis(
            log_density, start, current, proposal, moves, self.tune, self.rng
        )
        target.keep(moved, gaussian)
        changes = {name: moved[name] for name in names}
        return changes | target.state_values(state), {"hyper_acceptance": acceptance}

    def _annealed(self, values: Values, progress: float) -> Values:
        """Set κ for the first iterations of tuning, from a stiff walk to a loose one.

        Where fossils help to fit the responses, an odd stretch of a core can be explained as very
        hot or as very cold. A loose start decides that by chance, stretch by stretch, and stays in
        a mode of far lower density.
        """
        target = self.target
        hyper = target.hyperparameters(values) | {"smoothness": 1.0}
        _, variance, among_cores = target.covariances(values, hyper)
        sd = target.problem.dataset.training.climate.std() * _STIFF * (_LOOSE / _STIFF) ** progress
        smoothness = variance.sum() * among_cores[0, 0] / sd**2
        return {"smoothness": np.asarray(np.log(smoothness))} if smoothness else {}
