"""The density of a response model that has no kernel of its own, compiled from its declaration."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pollenclim.arrays import Array, Values
from pollenclim.model.density import Density
from pollenclim.model.scope import Scope

_STEP = 1e-5  # of the finite differences for the Hessian


class CompiledDensity(Density):
    """Its metric is the Hessian, by differences, which suits up to a few hundred parameters."""

    def __init__(
        self,
        shapes: dict[str, tuple[int, ...]],
        fossils: int,
        declare: Callable[..., object],
        natural: Callable[[Values], Values],
    ) -> None:
        """`declare` and `natural` are a response model's `declare_given` and `natural`."""
        super().__init__(shapes)
        self._natural = natural
        x, z = pt.dvector("x"), pt.dvector("z")
        with pm.Model() as model:
            declare(Scope(), *(pt.specify_shape(v, fossils) for v in (x, z)))
        value_variables = [model.rvs_to_values[model[name]] for name in self.names]
        logp = model.logp()
        *slopes, d_x = pt.grad(logp, [*value_variables, x], disconnected_inputs="ignore")
        outputs = [logp, pt.concatenate([slope.ravel() for slope in slopes]), d_x]
        self._function = pm.compile([*value_variables, x, z], outputs, on_unused_input="ignore")

    def error_sd(self, values: Values, vector: Array) -> float:
        return float(self._natural(self.unpack(vector)).get("lake_error_sd", 0.0))

    def log_density(
        self, values: Values, vector: Array, x: Array, z: Array
    ) -> tuple[float, Array, Array]:
        logp, d_vector, d_x = self._function(*self.unpack(vector).values(), x, z)
        return float(logp), d_vector, d_x

    def information(self, values: Values, apparent: Array) -> Values:
        def slopes(move: Array | float, shift: float) -> tuple[Array, Array]:
            return self.log_density(values, vector + move, apparent + shift, 0 * apparent)[1:]

        vector = self.pack(values)
        d_vector, d_x = slopes(0.0, 0.0)
        bend = np.array([d_vector - slopes(move, 0.0)[0] for move in _STEP * np.eye(len(vector))])
        return {
            "taxa": (bend + bend.T)[None] / (2 * _STEP),
            "curvature": np.abs(d_x - slopes(0.0, _STEP)[1]) / _STEP,
            "error_sd": np.asarray(self.error_sd(values, vector)),
        }
