"""The cut under PyMC's own samplers, which would otherwise let the fossils choose its draw."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence, StepMethodState

from pollenclim.arrays import Values

HELD = 25  # iterations on each draw


class HeldDraws(BlockedStep):
    """Draws the cut variables from their priors, and holds them while NUTS settles."""

    name = "held_draws"
    _state_class = StepMethodState

    def __init__(self, vars: Any, model: pm.Model, warn: bool = True, **_: Any) -> None:
        self.vars = vars
        self.sizes = {v.name: model.values_to_rvs[v].tag.cut_size for v in vars}
        self.rng, self.tune, self.count = np.random.default_rng(0), True, 0
        if warn:
            warnings.warn(
                "This model has a cut. PyMC's own steps need time to settle after each of its "
                "draws, so they only approximate it, and added terms may pull too weakly. Use "
                "pm.sample(step=pollenclim.compound_step(model)).",
                stacklevel=2,
            )

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Competence:
        return Competence.IDEAL if hasattr(var.tag, "cut_size") else Competence.INCOMPATIBLE

    def step(self, point: Values) -> tuple[Values, list[dict[str, float]]]:
        if self.count % HELD == 0:
            point = point | {n: np.asarray(self.rng.integers(s)) for n, s in self.sizes.items()}
        self.count += 1
        return point, [{}]

    def reset_tuning(self) -> None:
        self.tune, self.count = True, 0

    def stop_tuning(self) -> None:
        self.tune, self.count = False, 0


def offer() -> None:
    """Let `pm.sample` find this step. It comes first, to win a tie."""
    if HeldDraws not in pm.STEP_METHODS:
        pm.STEP_METHODS.insert(0, HeldDraws)
