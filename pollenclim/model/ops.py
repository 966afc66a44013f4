"""The fused kernels as PyTensor operations."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.raise_op import Assert

from pollenclim.arrays import Array
from pollenclim.model.compat import GradientHook
from pollenclim.numerics import likelihood

_same_weights = Assert("the fused likelihood has no gradient for unequally weighted samples")


class CountLikelihood(GradientHook, Op):
    """The Dirichlet-multinomial log-likelihood of each assemblage.

    Inputs: the kernel's `taxa`, the precision φ (0 if unnormalised), x, the axis scores, the
    counts, and the taxa included. Further outputs hold the gradient of the sum, so that value and
    gradient take one pass.
    """

    __props__ = ()

    def __init__(self) -> None:
        self._packed: tuple[Array, Array, likelihood.Counts] | None = None

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(item) for item in inputs]
        gradients = [pt.tensor(dtype="float64", shape=item.type.shape) for item in tensors[:4]]
        return Apply(self, tensors, [pt.dvector(), *gradients])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        taxa, precision, x, scores, counts, included = inputs
        if self._packed is None or not (self._packed[0] is counts and self._packed[1] is included):
            self._packed = counts, included, likelihood.pack_counts(counts, included)
        taxa, x, scores = (np.array(item, dtype=float, order="C") for item in (taxa, x, scores))
        logp, d_taxa, d_log, d_x, d_scores = likelihood.log_likelihood(
            taxa, float(precision), x, scores, self._packed[2]
        )
        d_precision = np.asarray(d_log / precision if precision else 0.0)
        for output, value in zip(outputs, (logp, d_taxa, d_precision, d_x, d_scores), strict=True):
            output[0] = value

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < 4] + [False] * 4 for i in range(len(node.inputs))]

    def gradients(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        if not all(isinstance(weight.type, DisconnectedType) for weight in weights[1:]):
            return [grad_undefined(self, i, item) for i, item in enumerate(inputs)]
        # The kernel sums over assemblages, so they must all carry one weight.
        weight = _same_weights(weights[0][0], pt.all(pt.eq(weights[0], weights[0][0])))
        return [weight * gradient for gradient in outputs[1:]] + [DisconnectedType()()] * 2


class CurveLikelihood(GradientHook, Op):
    """Each fossil sample's log-likelihood at x, and its slope, with the axis scores removed.

    Inputs: the number of a calibration draw, and x.
    """

    def __init__(self, log_terms: Callable[[int, Array], tuple[Array, Array]]) -> None:
        self._log_terms = log_terms

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(item) for item in inputs]
        return Apply(self, tensors, [pt.dvector(), pt.dvector()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        draw, x = inputs
        outputs[0][0], outputs[1][0] = self._log_terms(int(draw), np.array(x))

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False, False], [True, False]]

    def gradients(self, inputs: Any, outputs: Any, weights: Any) -> list[Any]:
        return [DisconnectedType()(), weights[0] * outputs[1]]
