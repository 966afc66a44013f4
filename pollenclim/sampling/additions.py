"""The terms that a user has added to a declared model, such as the readings of another proxy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.traversal import ancestors

from pollenclim.arrays import Array, Values
from pollenclim.process.base import Process

_MOST_RANK = 300  # directions in which the added terms' curvature is probed
_STEP = 1e-4  # of the training set's standard deviation


class Additions:
    """Their log density, as a function of one part's values. `point` holds all other variables."""

    def __init__(self, model: pm.Model, terms: Sequence[Any], point_names: dict[str, str]) -> None:
        logp = model.logp(vars=terms)
        self._point_names = point_names
        self.point = Values()
        inputs = {v.name: v for v in set(ancestors([logp])) & set(model.value_vars)}
        self.touched = [name for name, key in point_names.items() if key in inputs]
        self._smooth = [n for n in self.touched if inputs[point_names[n]].dtype == "float64"]
        try:
            wanted = [inputs[point_names[name]] for name in self._smooth]
            slopes = pt.grad(logp, wanted, disconnected_inputs="ignore")
        except (NotImplementedError, NullTypeGradError):  # NUTS stays right without it, if slow
            self._smooth, slopes = [], []
        self._inputs = sorted(inputs)
        self._function = pm.compile([inputs[key] for key in self._inputs], [logp, *slopes])

    def __call__(self, values: Values) -> tuple[float, Values]:
        """Return the log density, and its gradient in each of the values."""
        point = self.point | {self._point_names[name]: values[name] for name in self.touched}
        logp, *slopes = self._function(*(point[key] for key in self._inputs))
        still = {name: np.zeros(value.shape) for name, value in values.items()}
        return float(logp), still | dict(zip(self._smooth, slopes, strict=True))

    def learn(self, values: Values, process: Process) -> Values:
        """Return these values, and `rows` whose squares sum to the curvature in the state there."""

        def slope(move: Array) -> Array:
            moved = process.state_values(state + step * move)
            return np.nan_to_num(process.state(self(values | moved)[1])) / step

        state, rng = process.state(values), np.random.default_rng(0)
        step = _STEP * process.scale.sd
        here = slope(0 * state)
        reached = np.flatnonzero(slope(rng.standard_normal(len(state))) - here)
        probes = np.zeros((min(len(reached), _MOST_RANK), len(state)))
        probes[:, reached] = np.linalg.qr(rng.standard_normal((len(reached), len(probes))))[0].T
        bent = np.reshape([here - slope(probe) for probe in probes], probes.shape)
        size, turn = np.linalg.eigh(probes @ bent.T)
        firm = size > 1e-6 * np.abs(size).max(initial=0.0)  # where the terms are concave
        return values | {"rows": (turn[:, firm] / np.sqrt(size[firm])).T @ bent}

    def quadratic(self, learnt: Values, process: Process) -> tuple[Array, Array]:
        """Return the linear term and the rows of a Gaussian that follows the terms near there."""
        rows = learnt["rows"]
        slope = np.nan_to_num(process.state(self(learnt)[1]))
        return slope + rows @ process.state(learnt) @ rows, rows
