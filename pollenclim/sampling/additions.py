"""The terms that a user has added to a declared model, such as the readings of another proxy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from pollenclim.arrays import Array, Tensor, Values
from pollenclim.process.base import Process
from pollenclim.sampling.declare import Link

_MOST_RANK = 300  # directions in which the added terms' curvature is probed
_STEP = 1e-4  # of the training set's standard deviation


def _log_density(link: Link, terms: Sequence[Any]) -> tuple[Tensor, dict[str, Tensor]]:
    """Where a state follows from shocks, return inputs that stand for it too."""
    model = link.model
    if not link.shocks:
        return model.logp(vars=terms), {}
    derived = {name: model[link.posterior.prefix + name] for name in link.shocks}
    state = {name: variable.type() for name, variable in derived.items()}
    logp = pt.as_tensor(0.0)
    for term in terms:
        value = model.rvs_to_values[term] if term in model.observed_RVs else term
        logp += (term if term in model.potentials else pm.logp(term, value, warn_rvs=False)).sum()
    # An added variable keeps its place in the graph until its value takes that.
    added = [term for term in terms if term in model.free_RVs]
    inputs = {term: term.type() for term in added}
    logp = graph_replace(logp, inputs, strict=False)
    logp = graph_replace(logp, {derived[name]: state[name] for name in state}, strict=False)
    logp = graph_replace(logp, {inputs[term]: term for term in added}, strict=False)
    return model.replace_rvs_by_values([logp])[0], state


class Additions:
    """Their log density, as a function of one part's values. `point` holds all other variables."""

    def __init__(self, link: Link, terms: Sequence[Any]) -> None:
        self._link, self.point = link, Values()
        logp, state = _log_density(link, terms)
        found = set(ancestors([logp]))
        self._keys = sorted(v.name for v in link.model.value_vars if v in found)
        by_key = {v.name: v for v in link.model.value_vars}
        ours = {name: by_key[key] for name, key in link.point_names.items()} | state
        self._state = [name for name in state if state[name] in found]
        self.touched = [name for name, variable in ours.items() if variable in found]
        self._smooth = [name for name in self.touched if ours[name].dtype == "float64"]
        try:
            wanted = [ours[name] for name in self._smooth]
            slopes = pt.grad(logp, wanted, disconnected_inputs="ignore")
        except (NotImplementedError, NullTypeGradError):  # NUTS stays right without it, if slow
            self._smooth, slopes = [], []
        inputs = [*(by_key[key] for key in self._keys), *(state[name] for name in self._state)]
        self._function = pm.compile(inputs, [logp, *slopes])

    def __call__(self, values: Values) -> tuple[float, Values]:
        """Return the log density, and its gradient in each of the values."""
        point = self.point
        if self.touched != self._state:
            point = point | self._link.point(values)
        inputs = *(point[key] for key in self._keys), *(values[name] for name in self._state)
        logp, *slopes = self._function(*inputs)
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
