"""The counts' likelihood as samplers see it, with any parameters of its own in one vector.

A fossil sample's *apparent* climate is its climate x plus its lake's error τ z.
"""

from collections.abc import Callable

import numpy as np

from pollenclim.arrays import Array, Values


class Density:
    """By default the vector is the values of `shapes`, end to end."""

    acceptance = 0.8  # that NUTS aims for
    # Given values, some samples and rows of apparent climates for them: their log-likelihoods.
    terms: Callable[[Values, Array, Array], Array] | None = None

    def __init__(self, shapes: dict[str, tuple[int, ...]]) -> None:
        self.shapes, self.names = shapes, tuple(shapes)

    def pack(self, values: Values) -> Array:
        return np.concatenate([[], *(values[name].ravel() for name in self.names)])

    def unpack(self, vector: Array) -> Values:
        pieces = np.split(vector, np.cumsum([np.prod(s, dtype=int) for s in self.shapes.values()]))
        return {n: v.reshape(s) for (n, s), v in zip(self.shapes.items(), pieces, strict=False)}

    def pull(self, values: Values, gradients: Values) -> Array:
        """Turn gradients in the values into the gradient in the vector."""
        return self.pack(gradients)

    def log_jacobian(self, values: Values) -> float:
        """Return log |∂ values / ∂ vector|, which `log_density` includes."""
        return 0.0

    def error_sd(self, values: Values, vector: Array) -> float | Array:
        """Return τ, for all the fossil samples or for each."""
        return 0.0

    def log_density(
        self, values: Values, vector: Array, x: Array, z: Array
    ) -> tuple[float, Array, Array]:
        """Return the log density, and its gradients in the vector and the apparent climates."""
        return 0.0, vector, np.zeros(len(x))

    def information(self, values: Values, apparent: Array) -> Values:
        """Return what tuning should average: the `BLOCKS` of the metric, and each `curvature`."""
        return {}

    def moments(self, values: Values) -> tuple[Array, Array]:
        """Return each sample's centre and variance, where the likelihood is Gaussian."""
        raise NotImplementedError

    def quadratic(self, values: Values, tuned: Values) -> tuple[Array, Array]:
        """Return b and h, such that b a − h a² / 2 follows each sample near `tuned["apparent"]`."""
        apparent = tuned["apparent"]
        slope = self.log_density(values, self.pack(values), apparent, 0 * apparent)[2]
        return slope + tuned["curvature"] * apparent, tuned["curvature"]
