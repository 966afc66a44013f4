"""The field of `process/field.py` for many cores, at a cost in proportion to their number.

    x_c(t) = μ_c + Σ_n a_n φ_n(c) ψ_n(t) + u_c(t),   a_n ~ N(0, 1)

Each term is an eigenfunction in space times one in time, of the shared walk or of the regional
departure, and the `field.coefficients` greatest are kept. All that is left, with the local
departure, is the core's own u, which is integrated out. So each core's own prior is exact, and only
what cores share is cut down.

Where nearby lakes share a part of their errors, that has terms too, as a third layer. The samples
see those terms, and the climate has none of them.

Many cores can tell two things that a few cannot. Change is stronger in some places than in others,
by a smooth factor `strength`. And a core that disagrees with its neighbours has its local variance
multiplied by a `local_scale`, so that it has less say.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pollenclim.arrays import Array, Values
from pollenclim.data.chronology import Chronology
from pollenclim.evidence.pooling import Readings
from pollenclim.lazy import pm
from pollenclim.numerics.spatial import chord, covering, matern
from pollenclim.process.base import Process
from pollenclim.process.field import JITTER, Field, reverting_covariance
from pollenclim.process.kronecker import walk_covariance
from pollenclim.process.timeline import choose_chronology, grid_spacing
from pollenclim.settings.spec import Spec

HYPERPARAMETERS = ("smoothness", "departure_sd", "range", "local_share")
_KNOTS = 160  # places at which the field's spatial patterns are worked out
_MODES = 64  # patterns in time that are kept


class CoarseField(Field):
    """The field on a regular grid. Uncertain ages move the evidence, and not the grid."""

    def chosen_chronology(self) -> tuple[Chronology, list[str]]:
        time = self.spec.time
        fixed = {"resolution": grid_spacing(self.dataset, time), "age_uncertainty": False}
        chronology, notes = choose_chronology(self.dataset, time.model_copy(update=fixed), True)
        return chronology, notes[-1:] if time.age_uncertainty else notes

    @property
    def fills_gaps(self) -> bool:
        return False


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
    records: int = 0  # how many of the last "cores" stand for records of other proxies

    @classmethod
    def of(cls, process: Process) -> "Layout":
        assert process.space
        per_core = (
            process.space.places,
            process.mean,
            process.anchor_sd**2,
            process.dataset.core_index,
        )
        records = process.cores - process.lakes
        return cls(process.spec, process.ages, *per_core, process.chronology.locate(), records)

    @property
    def lakes(self) -> int:
        return len(self.places) - self.records

    @property
    def is_lake(self) -> Array:
        return np.arange(len(self.places)) < self.lakes

    def of_lakes(self) -> "Layout":
        """Return it without the records."""
        lakes, samples = self.is_lake, self.core < self.lakes
        by_lake = self.places[lakes], self.today[lakes], self.anchor[lakes]
        return Layout(self.spec, self.ages, *by_lake, self.core[samples], self.node[samples])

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

    def drift(self, ages: Array) -> Array:
        """Return the covariance of the part of a lake's error that varies, where τ is 1."""
        lake = self.spec.lake_error
        return (1 - lake.lasting) * np.exp(-np.abs(ages[:, None] - ages) / lake.persistence)

    def reaches(self, v: Values) -> list[float]:
        """Return the range of each layer: the walk, the departures, and any shared error."""
        lake = self.spec.lake_error
        climate = [self.spec.field.shared_range, float(v["range"])]
        return [*climate, lake.shared_range] if lake.shared else climate

    def eigenfunctions(self, reach: float) -> tuple[Array, Array]:
        """Return their variances over the cores, greatest first, and their weights on the knots."""
        at_knots = matern(chord(self.knots, self.knots), reach) + 1e-7 * np.eye(len(self.knots))
        whitener = np.linalg.inv(np.linalg.cholesky(at_knots)).T
        at_cores = matern(chord(self.places, self.knots), reach) @ whitener
        size, turn = np.linalg.eigh(at_cores.T @ at_cores / len(at_cores))
        return np.maximum(size[::-1], 0), whitener @ turn[:, ::-1]

    def basis(self, v: Values) -> Values:
        """Choose the terms under these hyperparameters. `Terms` takes both together."""
        reaches, shared = self.reaches(v), self.spec.lake_error.shared
        in_time = [*self.in_time(self.ages), self.drift(self.ages)]
        size, turn = np.linalg.eigh(in_time[: len(reaches)])
        scale = np.array([1 / v["smoothness"], v["departure_sd"] ** 2, 1.0])[: len(reaches), None]
        size = np.maximum(size[:, ::-1], 0) * scale
        spatial, weights = map(np.array, zip(*map(self.eigenfunctions, reaches), strict=True))
        spatial[1] *= 1 - v["local_share"]
        weights[1] *= np.sqrt(1 - v["local_share"])
        if shared:
            spatial[2] *= shared * np.mean(v["lake_sd"] ** 2)
            weights[2] *= np.sqrt(shared)
        variance = spatial[:, None, :] * size[:, :_MODES, None]
        kept = np.sort(
            np.argsort(-variance, axis=None, kind="stable")[: self.spec.field.coefficients]
        )
        layer, mode, function = np.unravel_index(kept, variance.shape)
        return {
            "modes": np.hstack(turn[..., ::-1] * np.sqrt(size)[:, None]),
            "weights": np.hstack(list(weights)),
            "mode_of": layer * len(self.ages) + mode,
            "function_of": layer * len(self.knots) + function,
            "knots": self.knots,
        }


@dataclass(frozen=True, eq=False)
class Terms:
    """The low-rank form, given the hyperparameters, `strength`, `local_scale` and a basis.

    Where lakes share errors, `v` also holds each core's `lake_sd`.
    """

    layout: Layout
    v: Values

    def strength(self, places: Array) -> Array:
        reach = self.layout.spec.field.shared_range
        return np.exp(matern(chord(places, self.v["knots"]), reach) @ self.v["strength"])

    def _functions(self, places: Array) -> Array:
        apart, reaches = chord(places, self.v["knots"]), self.layout.reaches(self.v)
        pairs = zip(reaches, np.hsplit(self.v["weights"], len(reaches)), strict=True)
        functions = np.hstack([matern(apart, reach) @ weights for reach, weights in pairs])
        return functions[:, self.v["function_of"]]

    @property
    def _of_errors(self) -> Array:
        """Whether each term is of the lakes' shared error."""
        return self.v["mode_of"] >= 2 * len(self.layout.ages)

    def loadings(self, places: Array) -> Array:
        """Return φ of the climate, place by term."""
        return self.strength(places)[:, None] * self._functions(places) * ~self._of_errors

    @cached_property
    def at_cores(self) -> Array:
        return self.loadings(self.layout.places)

    @cached_property
    def seen_at_cores(self) -> Array:
        """φ of what the samples see, which is the climate and any shared error."""
        if not self._of_errors.any():
            return self.at_cores
        errors = self.v["lake_sd"][:, None] * self._functions(self.layout.places)
        return np.where(self._of_errors, errors, self.at_cores)

    @cached_property
    def climate_modes(self) -> Array:
        """ψ of the walk and the departures, age by mode."""
        return self.v["modes"][:, : 2 * len(self.layout.ages)]

    def by_mode(self, loading: Array) -> sparse.csr_array:
        """Return the matrix that takes coefficients to the sizes of the modes at one place."""
        shape = self.v["modes"].shape[1], len(loading)
        return sparse.csr_array((loading, (self.v["mode_of"], np.arange(len(loading)))), shape)

    def left(self, loadings: Array, whole: Array) -> Array:
        """Return the variance of each mode that the terms leave, of the two layers' `whole`."""
        taken = self._taken(loadings)[:, : 2 * len(self.layout.ages)]
        return np.maximum(np.repeat(whole, len(self.layout.ages), axis=1) - taken, 0)

    def _taken(self, loadings: Array) -> Array:
        return (self.by_mode(np.ones(loadings.shape[1])) @ np.square(loadings).T).T

    @cached_property
    def _errors_taken(self) -> Array:
        """The variance of each mode of the shared error that the terms hold, by core."""
        return self._taken(self.seen_at_cores)[:, 2 * len(self.layout.ages) :]

    @cached_property
    def _departure_variances(self) -> tuple[Array, Array]:
        """What the terms leave at each core, apart from its local variance; and that."""
        square = self.strength(self.layout.places)[:, None] ** 2
        share = self.v["local_share"]
        return self.left(self.at_cores, square * [1 + JITTER, 1 - share]), square[:, 0] * share

    def local(self, c: int, nodes: Any) -> Array:
        """Return the covariance of a core's local departure, where its `local_scale` is 1."""
        modes = np.hsplit(self.climate_modes[nodes], 2)[1]
        return self._departure_variances[1][c] * modes @ modes.T

    def departure(self, c: int, nodes: Any) -> Array:
        """Return the covariance of u."""
        modes = self.climate_modes[nodes]
        local = self.v["local_scale"][c] * self.local(c, nodes)
        return self.layout.anchor[c] + modes * self._departure_variances[0][c] @ modes.T + local

    def whole_departure(self, c: int) -> Array:
        """Return it at all the ages. The last core's is kept, for any members that follow."""
        if c not in self._last_departure:
            self._last_departure.clear()
            self._last_departure[c] = self.departure(c, slice(None))
        return self._last_departure[c]

    @cached_property
    def _last_departure(self) -> dict[int, Array]:
        return {}

    def _whole_noise(self, c: int, readings: Readings) -> Array:
        rows = self.layout.rows[c]
        drift = self.layout.drift(self.layout.ages[self.layout.node[rows]])
        alike = self.layout.spec.lake_error.lasting + drift
        return readings.error_sd[c] ** 2 * alike + np.diag(readings.variance[rows])

    def noise(self, c: int, readings: Readings) -> Array:
        """Return the covariance of a core's centres about its history and the errors' terms."""
        nodes = self.layout.node[self.layout.rows[c]]
        modes = self.v["modes"][nodes, 2 * len(self.layout.ages) :]
        return self._whole_noise(c, readings) - modes * self._errors_taken[c] @ modes.T

    def scatter(self, c: int, readings: Readings) -> Array:
        """Return the covariance of a core's centres, given the coefficients."""
        return self.departure(c, self.layout.node[self.layout.rows[c]]) + self.noise(c, readings)

    def shared(self, c: int, coefficients: Array) -> Array:
        """Return μ and the sum of the climate's terms at a core, draw by age."""
        return self._summed(c, self.at_cores[c], coefficients, slice(None))

    def seen(self, c: int, coefficients: Array) -> Array:
        """Return μ and the sum of all the terms at a core's samples, draw by sample."""
        nodes = self.layout.node[self.layout.rows[c]]
        return self._summed(c, self.seen_at_cores[c], coefficients, nodes)

    def _summed(self, c: int, loading: Array, coefficients: Array, nodes: Any) -> Array:
        used = np.unique(self.v["mode_of"][loading != 0])
        sizes = self.by_mode(loading.astype(coefficients.dtype))[used] @ coefficients.T
        modes = self.v["modes"][:, used][nodes].astype(sizes.dtype)
        return self.layout.today[c] + (modes @ sizes).T

    def declare(self, cores: Array, readings: Readings) -> Any:
        """Return the PyMC model of some cores, each with the exact covariance less the terms'."""
        layout, v = self.layout, self.v
        with pm.Model() as model:
            coefficient = pm.Normal("coefficient", shape=len(v["mode_of"]))
            for c in cores:
                rows, square = layout.rows[c], self.strength(layout.places[[c]]) ** 2
                walk, departure = layout.in_time(layout.ages[layout.node[rows]])
                departure_variance = v["departure_sd"] ** 2 * (
                    1 + v["local_share"] * (v["local_scale"][c] - 1)
                )
                exact = layout.anchor[c] + square * (
                    (1 + JITTER) * walk / v["smoothness"] + departure_variance * departure
                )
                terms = v["modes"][layout.node[rows]][:, v["mode_of"]] * self.seen_at_cores[c]
                pm.MvNormal(
                    f"centre_{c}",
                    layout.today[c] + pm.math.dot(terms, coefficient),
                    exact - terms @ terms.T + self._whole_noise(c, readings),
                    observed=readings.centre[rows],
                )
        return model
