"""The field of `process/field.py` for many cores, at a cost in proportion to their number.

    x_c(t) = μ_c + Σ_n a_n φ_n(c) ψ_n(t) + u_c(t),   a_n ~ N(0, 1)

Each term is an eigenfunction in space times one in time, of the shared walk or of the regional
departure, and the `field.coefficients` greatest are kept. All that is left, with the local
departure, is the core's own u, which is integrated out. So each core's own prior is exact, and only
what cores share is cut down.

A process may have further *layers* of terms. An error that is `shared` by nearby lakes is seen by
the samples, and is no part of the climate. The default's `common` error is the reverse: it parts
the climate from what the samples see. A `forcing` is a layer that is the same at every place.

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
from pollenclim.data.chronology import Chronology
from pollenclim.evidence.pooling import Readings
from pollenclim.lazy import pm
from pollenclim.numerics.spatial import chord, covering, matern
from pollenclim.process.base import Process
from pollenclim.process.field import JITTER, Field, reverting_covariance
from pollenclim.process.kronecker import walk_covariance
from pollenclim.process.measured import Measured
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


class CoarseMeasured(CoarseField, Measured):
    """The same, for the default's process."""


class Layer(NamedTuple):
    """A covariance in space times one in time."""

    reach: float  # km
    share: Any  # of its variance, that places have in common
    course: int  # in time: that of a walk, a departure, a lake's drift or the forcings
    variance: Any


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
    forcing: Array | None = None  # by age and series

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
        forcing = process.forcing_at(process.ages) if process.dataset.forcings else None
        nodes = process.chronology.locate()
        return cls(process.spec, process.ages, *per_core, nodes, records, forcing)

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
        by_sample = self.core[samples], self.node[samples]
        return Layout(self.spec, self.ages, *by_lake, *by_sample, forcing=self.forcing)

    @cached_property
    def rows(self) -> list[slice]:
        edges = np.searchsorted(self.core, np.arange(len(self.places) + 1))
        return list(map(slice, edges[:-1], edges[1:]))

    @cached_property
    def knots(self) -> Array:
        return self.places[covering(self.places, 1.0, _KNOTS)]

    def persistence(self, v: Values) -> float:
        return float(v.get("persistence", self.spec.lake_error.persistence))

    def in_time(self, ages: Array, v: Values) -> Array:
        """Return the covariances of the walk, where κ is 1, and of a departure whose sd is 1."""
        walk = walk_covariance(ages - self.spec.time.present)
        return np.array([walk, reverting_covariance(ages, self.ages[0], self.persistence(v))])

    def drift(self, ages: Array, v: Values) -> Array:
        """Return the correlation of the part of an error that varies."""
        return np.exp(-np.abs(ages[:, None] - ages) / self.persistence(v))

    def error_shares(self, v: Values) -> tuple[float, float]:
        """Return the variances of a lake's bias and of its drift, where τ is 1."""
        lasting = self.spec.lake_error.lasting
        bias, drift = (float(v.get(name, 1.0)) for name in ("bias_factor", "drift_factor"))
        return lasting * bias**2, (1 - lasting) * drift**2

    def layers(self, v: Values) -> dict[str, Layer]:
        """Return them in the order of their modes."""
        lake, settings = self.spec.lake_error, self.spec.field
        found = {
            "walk": Layer(settings.shared_range, 1.0, 0, 1 / v["smoothness"]),
            "departure": Layer(float(v["range"]), 1 - v["local_share"], 1, v["departure_sd"] ** 2),
        }
        if lake.shared:
            found["shared"] = Layer(lake.shared_range, lake.shared, 2, 1.0)
        if "common_error_sd" in v:
            found["common"] = Layer(lake.shared_range, 1.0, 1, v["common_error_sd"] ** 2)
        if self.forcing is not None:
            found["forcing"] = Layer(np.inf, 1.0, 3, self.spec.drift.forcing_sd**2)
        return found

    def eigenfunctions(self, reach: float) -> tuple[Array, Array]:
        """Return their variances over the cores, greatest first, and their weights on the knots."""
        if np.isinf(reach):  # one function, which is 1 everywhere
            first = np.eye(len(self.knots))[0]
            return first, np.outer(first, first)
        at_knots = matern(chord(self.knots, self.knots), reach) + 1e-7 * np.eye(len(self.knots))
        whitener = np.linalg.inv(np.linalg.cholesky(at_knots)).T
        at_cores = matern(chord(self.places, self.knots), reach) @ whitener
        size, turn = np.linalg.eigh(at_cores.T @ at_cores / len(at_cores))
        return np.maximum(size[::-1], 0), whitener @ turn[:, ::-1]

    def basis(self, v: Values) -> Values:
        """Choose the terms under these hyperparameters. `Terms` takes both together."""
        layers, drift = self.layers(v), self.error_shares(v)[1] * self.drift(self.ages, v)
        forced = 0 * drift if self.forcing is None else self.forcing @ self.forcing.T
        in_time = *self.in_time(self.ages, v), drift, forced
        reaches, shares, courses, scales = map(np.array, zip(*layers.values(), strict=True))
        used, place = np.unique(courses, return_inverse=True)
        size, turn = (found[place] for found in np.linalg.eigh([in_time[k] for k in used]))
        size = np.maximum(size[:, ::-1], 0) * scales[:, None]
        spatial, weights = map(np.array, zip(*map(self.eigenfunctions, reaches), strict=True))
        spatial *= shares[:, None]
        weights *= np.sqrt(shares)[:, None, None]
        if "shared" in layers:
            spatial[2] *= np.mean(v["lake_sd"] ** 2)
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

    @cached_property
    def layers(self) -> dict[str, Layer]:
        return self.layout.layers(self.v)

    def modes_of(self, *layers: str) -> Array:
        """Return whether each mode belongs to one of these layers."""
        return np.repeat([name in layers for name in self.layers], len(self.layout.ages))

    def _terms_of(self, *layers: str) -> Array:
        return self.modes_of(*layers)[self.v["mode_of"]]

    def _functions(self, places: Array) -> Array:
        """Return every layer's patterns in space, with the strength of those that have one."""
        apart, weights = chord(places, self.v["knots"]), self.v["weights"]
        pairs = zip(self.layers.values(), np.hsplit(weights, len(self.layers)), strict=True)
        functions = [matern(apart, layer.reach) @ part for layer, part in pairs]
        strength = self.strength(places)[:, None]
        return np.hstack([strength * functions[0], strength * functions[1], *functions[2:]])

    def loadings(self, places: Array) -> Array:
        """Return φ of the climate, place by term."""
        return self._functions(places)[:, self.v["function_of"]] * ~self._terms_of("shared")

    @cached_property
    def _functions_at_cores(self) -> Array:
        """A shared error is in proportion to each lake's τ."""
        functions = self._functions(self.layout.places)
        if "shared" in self.layers:
            np.hsplit(functions, len(self.layers))[2] *= self.v["lake_sd"][:, None]
        return functions

    def _at_cores(self, cores: Any) -> Array:
        return self._functions_at_cores[cores].take(self.v["function_of"], axis=-1)

    def at_cores(self, cores: Any = slice(None)) -> Array:
        """Return φ of the climate, at a core or at several."""
        return self._at_cores(cores) * ~self._terms_of("shared")

    def seen_at_cores(self, cores: Any = slice(None)) -> Array:
        """Return φ of what the samples see: that, with any shared error, less any common one."""
        return self._at_cores(cores) * ~self._terms_of("common")

    def forcing_coefficients(self, coefficients: Array) -> Array:
        """Return β, by draw and series."""
        assert self.layout.forcing is not None
        its = self._terms_of("forcing")
        courses = self.v["modes"][:, self.v["mode_of"][its]] * self.at_cores(0)[its]
        return coefficients[:, its] @ np.linalg.lstsq(self.layout.forcing, courses)[0].T

    def whole(self, walk: Any, departure: Any, common: Any = 1.0) -> Array:
        """Return the climate's variance by place and mode, given that of three layers by place."""
        by_layer = {"walk": walk, "departure": departure, "common": common}
        variances = np.broadcast_arrays(*(by_layer.get(name, 0.0) for name in self.layers))
        return np.repeat(np.column_stack(variances), len(self.layout.ages), axis=1)

    def left(self, loadings: Array, whole: Array) -> Array:
        """Return the variance of each mode that the terms leave, of its `whole`."""
        return np.maximum(whole - self._taken(loadings), 0)

    def _taken(self, loadings: Array) -> Array:
        (used, edges, _), taken = self._used, np.zeros((len(loadings), self.v["modes"].shape[1]))
        taken[:, used] = np.add.reduceat(np.square(loadings), edges[:-1], axis=1)
        return taken

    @cached_property
    def _errors_taken(self) -> Array:
        """The variance of each mode of the shared error that the terms hold, by core."""
        return self._taken(self.seen_at_cores())[:, self.modes_of("shared")]

    @cached_property
    def _departure_variances(self) -> tuple[Array, Array]:
        """What the terms leave at each core, apart from its local variance; and that."""
        square, share = self.strength(self.layout.places) ** 2, self.v["local_share"]
        whole = self.whole(square * (1 + JITTER), square * (1 - share), 1 + JITTER)
        return self.left(self.at_cores(), whole), square * share

    @cached_property
    def _modes(self) -> dict[str, Array]:
        """ψ of each layer, age by mode."""
        parts = np.hsplit(self.v["modes"], len(self.layers))
        return dict(zip(self.layers, map(np.ascontiguousarray, parts), strict=True))

    def _left_of(self, layer: str, c: int, nodes: Any, more: float = 0.0) -> Array:
        """Return the covariance that a layer's terms leave at a core, with `more` of each mode."""
        first, modes = list(self.layers).index(layer) * len(self.layout.ages), self._modes[layer]
        variance = self._departure_variances[0][c, first : first + len(modes)] + more
        root = modes[nodes] * np.sqrt(variance)
        return root @ root.T

    def local(self, c: int, nodes: Any) -> Array:
        """Return the covariance of a core's local departure, where its `local_scale` is 1."""
        modes = self._modes["departure"][nodes]
        return self._departure_variances[1][c] * (modes @ modes.T)

    def departure(self, c: int, nodes: Any) -> Array:
        """Return the covariance of u, as the samples see it."""
        local = self.v["local_scale"][c] * self._departure_variances[1][c]
        walk = self._left_of("walk", c, nodes)
        return self.layout.anchor[c] + walk + self._left_of("departure", c, nodes, local)

    def unseen(self, c: int, nodes: Any) -> Array | float:
        """Return that of the rest of u, which is what the terms leave of the common error."""
        return self._left_of("common", c, nodes) if "common" in self.layers else 0.0

    def whole_departure(self, c: int) -> Array:
        """Return `departure` at all the ages. The last core's is kept, for fits that follow."""
        if c not in self._last_departure:
            self._last_departure.clear()
            self._last_departure[c] = self.departure(c, slice(None))
        return self._last_departure[c]

    @cached_property
    def _last_departure(self) -> dict[int, Array]:
        return {}

    @cached_property
    def _lake_error(self) -> Array:
        """The covariance among all the ages of a lake's error, where τ is 1."""
        bias, drift = self.layout.error_shares(self.v)
        return bias + drift * self.layout.drift(self.layout.ages, self.v)

    def _whole_noise(self, c: int, readings: Readings) -> Array:
        rows = self.layout.rows[c]
        alike = self._lake_error[self.layout.node[rows]][:, self.layout.node[rows]]
        return readings.error_sd[c] ** 2 * alike + np.diag(readings.variance[rows])

    def noise(self, c: int, readings: Readings) -> Array:
        """Return the covariance of a core's centres about its history and the errors' terms."""
        if "shared" not in self.layers:
            return self._whole_noise(c, readings)
        modes = self._modes["shared"][self.layout.node[self.layout.rows[c]]]
        return self._whole_noise(c, readings) - modes * self._errors_taken[c] @ modes.T

    def scatter(self, c: int, readings: Readings) -> Array:
        """Return the covariance of a core's centres, given the coefficients."""
        return self.departure(c, self.layout.node[self.layout.rows[c]]) + self.noise(c, readings)

    @cached_property
    def _used(self) -> tuple[Array, Array, Array]:
        """The modes that have terms, where each one's terms begin and end, and their ψ."""
        used, first = np.unique(self.v["mode_of"], return_index=True)
        return used, np.append(first, len(self.v["mode_of"])), self.v["modes"][:, used]

    def summed(self, c: int, coefficients: Array) -> tuple[Array, Array]:
        """Return μ and the terms' sum by draw: the climate by age, and what each sample sees."""
        (used, edges, modes), kind = self._used, coefficients.dtype
        by_mode = sparse.csr_array((self._at_cores(c).astype(kind), np.arange(edges[-1]), edges))
        sizes, nodes = by_mode @ coefficients.T, self.layout.node[self.layout.rows[c]]
        climate = modes * ~self.modes_of("shared")[used]
        seen = modes[nodes] * ~self.modes_of("common")[used]
        today = self.layout.today[c]
        return today + sizes.T @ climate.T.astype(kind), today + sizes.T @ seen.T.astype(kind)

    def seen(self, c: int, coefficients: Array) -> Array:
        return self.summed(c, coefficients)[1]

    def declare(self, cores: Array, readings: Readings) -> Any:
        """Return the PyMC model of some cores, each with the exact covariance less the terms'."""
        layout, v = self.layout, self.v
        with pm.Model() as model:
            coefficient = pm.Normal("coefficient", shape=len(v["mode_of"]))
            for c in cores:
                rows, square = layout.rows[c], self.strength(layout.places[[c]]) ** 2
                walk, departure = layout.in_time(layout.ages[layout.node[rows]], v)
                departure_variance = v["departure_sd"] ** 2 * (
                    1 + v["local_share"] * (v["local_scale"][c] - 1)
                )
                exact = layout.anchor[c] + square * (
                    (1 + JITTER) * walk / v["smoothness"] + departure_variance * departure
                )
                if layout.forcing is not None:
                    forced = layout.spec.drift.forcing_sd * layout.forcing[layout.node[rows]]
                    exact = exact + forced @ forced.T
                terms = v["modes"][layout.node[rows]][:, v["mode_of"]] * self.seen_at_cores(c)
                pm.MvNormal(
                    f"centre_{c}",
                    layout.today[c] + pm.math.dot(terms, coefficient),
                    exact - terms @ terms.T + self._whole_noise(c, readings),
                    observed=readings.centre[rows],
                )
        return model
