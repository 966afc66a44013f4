"""The field of `field.py` for many cores, at a cost in proportion to their number.

    x_c(t) = μ_c + Σ_n a_n φ_n(c) ψ_n(t) + u_c(t),   a_n ~ N(0, 1)

Each term is an eigenfunction in space times one in time, of the shared walk or of the regional
departure, and the `field.coefficients` greatest are kept. All that is left, with the local
departure, is the core's own u, which is integrated out. So each core's own prior is exact, and only
what cores share is cut down.

Many cores can tell two things that a few cannot. Change is stronger in some places than in others,
by a smooth factor `strength`. And a core that disagrees with its neighbours has its local variance
multiplied by a `local_scale`, so that it has less say.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pollenclim.arrays import Array, Values
from pollenclim.model.processes.base import Process
from pollenclim.model.processes.field import JITTER, reverting_covariance
from pollenclim.model.processes.kronecker import walk_covariance
from pollenclim.model.spec import Spec
from pollenclim.numerics.spatial import chord, covering, matern

HYPERPARAMETERS = ("smoothness", "departure_sd", "range", "local_share")
_KNOTS, _MODES = 160, 64


@dataclass(frozen=True, eq=False)
class Layout:
    """Where and when the samples lie, in order of core. It is all that a worker needs of them."""

    spec: Spec
    ages: Array
    places: Array
    today: Array  # μ
    anchor: Array  # the variance of each core's value today
    core: Array
    node: Array

    @classmethod
    def of(cls, process: Process) -> "Layout":
        assert process.space
        own = process.space.places, process.mean, process.anchor_sd**2, process.dataset.core_index
        return cls(process.spec, process.ages, *own, process.chronology.locate())

    @cached_property
    def rows(self) -> list[slice]:
        edges = np.searchsorted(self.core, np.arange(len(self.places) + 1))
        return list(map(slice, edges[:-1], edges[1:]))

    @cached_property
    def knots(self) -> Array:
        return self.places[covering(self.places, 1.0, _KNOTS)]

    def in_time(self, ages: Array) -> Array:
        """Return the covariances of the walk, where κ is 1, and of a departure whose sd is 1."""
        walk = walk_covariance(ages - self.spec.time.present)
        departure = reverting_covariance(ages, self.ages[0], self.spec.lake_error.persistence)
        return np.array([walk, departure])

    def eigenfunctions(self, reach: float) -> tuple[Array, Array]:
        """Return their variances over the cores, greatest first, and their weights on the knots."""
        own = matern(chord(self.knots, self.knots), reach) + 1e-7 * np.eye(len(self.knots))
        whitener = np.linalg.inv(np.linalg.cholesky(own)).T
        at_cores = matern(chord(self.places, self.knots), reach) @ whitener
        size, turn = np.linalg.eigh(at_cores.T @ at_cores / len(at_cores))
        return np.maximum(size[::-1], 0), whitener @ turn[:, ::-1]

    def basis(self, v: Values) -> Values:
        """Choose the terms under these hyperparameters. `Terms` takes both together."""
        size, turn = np.linalg.eigh(self.in_time(self.ages))
        size = np.maximum(size[:, ::-1], 0) * [[1 / v["smoothness"]], [v["departure_sd"] ** 2]]
        reaches = self.spec.field.shared_range, float(v["range"])
        spatial, weights = map(np.array, zip(*map(self.eigenfunctions, reaches), strict=True))
        spatial[1] *= 1 - v["local_share"]
        variance = spatial[:, None, :] * size[:, :_MODES, None]
        kept = np.sort(
            np.argsort(-variance, axis=None, kind="stable")[: self.spec.field.coefficients]
        )
        layer, mode, function = np.unravel_index(kept, variance.shape)
        return {
            "modes": np.hstack(turn[..., ::-1] * np.sqrt(size)[:, None]),
            "weights": np.hstack([weights[0], weights[1] * np.sqrt(1 - v["local_share"])]),
            "mode_of": layer * len(self.ages) + mode,
            "function_of": layer * len(self.knots) + function,
            "knots": self.knots,
        }


class Readings(NamedTuple):
    """One member's evidence. A draw's centres are `centre` plus a normal mix of `spread`'s rows."""

    centre: Array
    variance: Array
    spread: Array
    error_sd: Array  # of each core's lake


@dataclass(frozen=True, eq=False)
class Terms:
    """The low-rank form, given the hyperparameters, `strength`, `local_scale` and a basis."""

    layout: Layout
    v: Values

    def strength(self, places: Array) -> Array:
        reach = self.layout.spec.field.shared_range
        return np.exp(matern(chord(places, self.v["knots"]), reach) @ self.v["strength"])

    def loadings(self, places: Array) -> Array:
        """Return φ, place by term."""
        apart = chord(places, self.v["knots"])
        reaches = (self.layout.spec.field.shared_range, self.v["range"])
        pairs = zip(reaches, np.hsplit(self.v["weights"], 2), strict=True)
        functions = np.hstack([matern(apart, reach) @ weights for reach, weights in pairs])
        return self.strength(places)[:, None] * functions[:, self.v["function_of"]]

    @cached_property
    def at_cores(self) -> Array:
        return self.loadings(self.layout.places)

    def by_mode(self, loading: Array) -> sparse.csr_array:
        """Return the matrix that takes coefficients to the sizes of the modes at one place."""
        shape = self.v["modes"].shape[1], len(loading)
        return sparse.csr_array((loading, (self.v["mode_of"], np.arange(len(loading)))), shape)

    def left(self, loadings: Array, whole: Array) -> Array:
        """Return the variance of each mode that the terms leave, of the two layers' `whole`."""
        taken = (self.by_mode(np.ones(loadings.shape[1])) @ np.square(loadings).T).T
        return np.maximum(np.repeat(whole, len(self.layout.ages), axis=1) - taken, 0)

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        """What the terms leave at each core, apart from its local variance; and that."""
        square = self.strength(self.layout.places)[:, None] ** 2
        share = self.v["local_share"]
        return self.left(self.at_cores, square * [1 + JITTER, 1 - share]), square[:, 0] * share

    def local(self, c: int, nodes: Any) -> Array:
        """Return the covariance of a core's local departure, where its `local_scale` is 1."""
        modes = np.hsplit(self.v["modes"][nodes], 2)[1]
        return self._own[1][c] * modes @ modes.T

    def own(self, c: int, nodes: Any) -> Array:
        """Return the covariance of u."""
        modes = self.v["modes"][nodes]
        local = self.v["local_scale"][c] * self.local(c, nodes)
        return self.layout.anchor[c] + modes * self._own[0][c] @ modes.T + local

    def noise(self, c: int, readings: Readings) -> Array:
        """Return the covariance of a core's centres about its history."""
        rows = self.layout.rows[c]
        ages = self.layout.ages[self.layout.node[rows]]
        lake = self.layout.spec.lake_error
        varying = np.exp(-np.abs(ages[:, None] - ages) / lake.persistence)
        alike = lake.lasting + (1 - lake.lasting) * varying
        return readings.error_sd[c] ** 2 * alike + np.diag(readings.variance[rows])

    def scatter(self, c: int, readings: Readings) -> Array:
        """Return the covariance of a core's centres, given the coefficients."""
        return self.own(c, self.layout.node[self.layout.rows[c]]) + self.noise(c, readings)

    def shared(self, c: int, coefficients: Array) -> Array:
        """Return μ and the terms' sum at a core, draw by age."""
        sizes = self.by_mode(self.at_cores[c].astype(coefficients.dtype)) @ coefficients.T
        return self.layout.today[c] + (self.v["modes"].astype(sizes.dtype) @ sizes).T

    def declare(self, cores: Array, readings: Readings) -> Any:
        """Return the PyMC model of some cores, each with the exact covariance less the terms'."""
        import pymc as pm

        layout, v = self.layout, self.v
        with pm.Model() as model:
            coefficient = pm.Normal("coefficient", shape=len(v["mode_of"]))
            for c in cores:
                rows, square = layout.rows[c], self.strength(layout.places[[c]]) ** 2
                walk, departure = layout.in_time(layout.ages[layout.node[rows]])
                own = v["departure_sd"] ** 2 * (1 + v["local_share"] * (v["local_scale"][c] - 1))
                exact = layout.anchor[c] + square * (
                    (1 + JITTER) * walk / v["smoothness"] + own * departure
                )
                terms = v["modes"][layout.node[rows]][:, v["mode_of"]] * self.at_cores[c]
                pm.MvNormal(
                    f"centre_{c}",
                    layout.today[c] + pm.math.dot(terms, coefficient),
                    exact - terms @ terms.T + self.noise(c, readings),
                    observed=readings.centre[rows],
                )
        return model
