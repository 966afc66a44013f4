"""All that differs between PyMC 5 with PyTensor 2, and PyMC 6 with PyTensor 3."""

import functools
from typing import Any

import pymc as pm
import pytensor
import xarray as xr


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


def accept_trees() -> None:
    """Let PyMC 5's `sample_posterior_predictive` take a DataTree, as PyMC 6's does.

    It would raise a TypeError. All other calls are passed on as they are.
    """
    original = pm.sample_posterior_predictive
    if not pm.__version__.startswith("5.") or hasattr(original, "takes_trees"):
        return

    @functools.wraps(original)
    def sample(trace: Any, *arguments: Any, **options: Any) -> Any:
        if not isinstance(trace, xr.DataTree):
            return original(trace, *arguments, **options)
        extends = options.pop("extend_inferencedata", False)
        drawn = original(trace["posterior"].to_dataset(), *arguments, **options)
        if extends:
            group = "predictions" if options.get("predictions") else "posterior_predictive"
            trace[group] = drawn[group]
        return trace if extends else drawn

    sample.takes_trees = True  # type: ignore[attr-defined]
    pm.sample_posterior_predictive = sample


def list_observed_once(model: Any) -> None:
    """PyMC 5's `sample_posterior_predictive` lists them again, after which `model.logp` fails."""
    list.__init__(model.observed_RVs, dict.fromkeys(model.observed_RVs))  # it refuses assignment
