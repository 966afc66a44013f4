"""The density of a response model that has no kernel of its own, compiled from its declaration."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pollenclim.arrays import Array, Values
from pollenclim.model.density import Density
from pollenclim.model.responses.base import ResponseModel
from pollenclim.model.scope import Scope

_STEP = 1e-5


class CompiledDensity(Density):
    """Its metric is the Hessian, by differences, which suits up to a few hundred parameters."""

    def __init__(self, responses: ResponseModel) -> None:
        super().__init__({name: responses.shape(name) for name in responses.parameters})
        self._responses = responses
        fossils = len(responses.samples) - len(responses.climate)
        x, z = pt.dvector("x"), pt.dvector("z")
        with pm.Model() as model:
            responses.declare_given(Scope(), *(pt.specify_shape(v, fossils) for v in (x, z)))
        own = [model.rvs_to_values[model[name]] for name in self.names]
        logp = model.logp()
        *slopes, d_x = pt.grad(logp, [*own, x], disconnected_inputs="ignore")
        outputs = [logp, pt.concatenate([slope.ravel() for slope in slopes]), d_x]
        self._function = pm.compile([*own, x, z], outputs, on_unused_input="ignore")

    def error_sd(self, values: Values, vector: Array) -> float:
        return float(self._responses.natural(self.unpack(vector)).get("lake_error_sd", 0.0))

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
