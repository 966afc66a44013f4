"""All that differs between PyMC 5 with PyTensor 2, and PyMC 6 with PyTensor 3."""

from typing import Any

import pytensor


class GradientHook:
    """Gives an Op's `gradients` the name under which this PyTensor looks for it."""

    def gradients(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        raise NotImplementedError

    def _hook(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return self.gradients(inputs, outputs, weights)

    if pytensor.__version__.startswith("2."):
        L_op = _hook
    else:
        pullback = _hook


def list_observed_once(model: Any) -> None:
    """PyMC 5's `sample_posterior_predictive` lists them again, after which `model.logp` fails."""
    list.__init__(model.observed_RVs, dict.fromkeys(model.observed_RVs))  # it refuses assignment
