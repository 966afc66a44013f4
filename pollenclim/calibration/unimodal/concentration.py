"""The paper's counts in PyMC: Dirichlet-multinomial, given the concentrations λ.

PyMC's own distribution cuts fractional counts to whole numbers, and the paper's counts are scaled
to 100. Its density is also slow. So λ is one node of the graph, from whose inputs the fused kernel
gives the same density without ever forming λ.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph

from pollenclim.arrays import Array, Dims, Tensor
from pollenclim.model.assemblages import Assemblages
from pollenclim.model.ops import CountLikelihood
from pollenclim.numerics import draws
from pollenclim.numerics.likelihood import CENTRE, CURVATURE, LEVEL, LOADINGS

_LOWEST_TOP = -100.0  # of a sample's log λ. Below it only their ratios matter, so they are lifted


class Concentration(OpFromGraph):
    """λ by sample and taxon. Its inputs are those of `CountLikelihood`."""


def concentration(inputs: list[Tensor], included: Array, normalised: bool) -> Tensor:
    """Return λ, given the kernel's `taxa`, the precision, the climates and the axis scores."""
    inputs = [pt.as_tensor(item) for item in inputs]
    taxa, precision, x, scores = inner = [item.type() for item in inputs]
    log_lambda = taxa[LEVEL] - taxa[CURVATURE] * (taxa[CENTRE] - x[:, None]) ** 2
    log_lambda = pt.where(included, log_lambda + scores.T @ taxa[LOADINGS:], -np.inf)
    if normalised:
        lam = precision * pt.special.softmax(log_lambda, axis=1)
    else:
        top = log_lambda.max(axis=1, keepdims=True)
        lam = pt.exp(log_lambda - pt.minimum(top - _LOWEST_TOP, 0.0))
    return Concentration(inner, [lam], inline=True, on_unused_input="ignore")(*inputs)


def dirichlet_multinomial(name: str, lam: Tensor, samples: Assemblages, dims: Dims) -> Tensor:
    """Observe the counts, with the taxon probabilities integrated out."""
    kernel = CountLikelihood()

    def logp(y: Tensor, lam: Tensor) -> Tensor:
        if (inputs := _kernel_inputs(lam)) is not None:
            return kernel(*inputs, y, samples.included)[0]
        seen = pt.where(y > 0, lam, 1.0)  # λ was replaced, as by pm.do
        grains, total = y.sum(axis=-1), lam.sum(axis=-1)
        taxa = pt.gammaln(y + seen) - pt.gammaln(seen) - pt.gammaln(y + 1)
        whole = pt.gammaln(grains + 1) + pt.gammaln(total) - pt.gammaln(grains + total)
        return whole + taxa.sum(axis=-1)

    def random(lam: Array, rng: Any, size: Any) -> Array:
        return draws.draw_assemblages(lam, samples.totals, rng)

    return pm.CustomDist(
        name,
        lam,
        logp=logp,
        random=random,
        signature="(i,j)->(i,j)",
        class_name="DirichletMultinomial",
        observed=samples.counts,
        dims=dims,
    )


def _kernel_inputs(lam: Tensor) -> list[Tensor] | None:
    """Look through the copy that names λ, to the node that made it."""
    while lam.owner and str(lam.owner.op) in ("Identity", "ViewOp", "View"):
        lam = lam.owner.inputs[0]
    return list(lam.owner.inputs) if lam.owner and isinstance(lam.owner.op, Concentration) else None
