"""The stored form of a low-rank field, from which any core's draws are made again on request."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from pollenclim import arrays as dim
from pollenclim.arrays import Array, Values
from pollenclim.engines.low_rank.terms import HYPERPARAMETERS, Layout, Terms
from pollenclim.evidence.pooling import Pooled, Readings
from pollenclim.model.frame import Frame
from pollenclim.process.forcing import forcing_name
from pollenclim.settings.plugins import plugin
from pollenclim.settings.spec import Spec

_HYPERPARAMETERS = (
    *HYPERPARAMETERS,
    "persistence",
    "drift_factor",
    "bias_factor",
    "common_error_sd",
)
_OF_FITS = dict.fromkeys(_HYPERPARAMETERS, ()) | {
    "coefficient": ("turn", "term"),
    "mode_of": ("term",),
    "function_of": ("term",),
    "modes": ("node", "mode"),
    "weights": ("knot", "function"),
    "knots": ("knot", "lat_lon"),
    "strength": ("knot",),
    "local_scale": (dim.CORE,),
}
_OF_READINGS = {
    "centre": (dim.SAMPLE,),
    "variance": (dim.SAMPLE,),
    "spread": ("pool", dim.SAMPLE),
    "error_sd": (dim.CORE,),
}


def field_group(
    layouts: list[Layout], fits: list[Values], evidence: Pooled, fit_of: Array, mixing: Array
) -> xr.Dataset:
    """`fits` run by component, and then by member. A fit's draws are its *turns*.

    Where each member has one fit, as before format version 4, the fits are stored as the members.
    """
    shape, first = (len(layouts), len(mixing)), layouts[0]
    fit = "member" if len(mixing) == evidence.centre.shape[1] else "fit"
    held: dict[str, Any] = {
        name: (
            (dim.COMPONENT, fit, *dims),
            np.reshape([one[name] for one in fits], (*shape, *fits[0][name].shape)),
        )
        for name, dims in _OF_FITS.items()
        if name in fits[0]
    }
    if first.forcing is not None:
        held["forcing"] = (dim.COMPONENT, "node", "series"), [one.forcing for one in layouts]
    held |= {
        n: ((dim.COMPONENT, "member", *dims), getattr(evidence, n))
        for n, dims in _OF_READINGS.items()
    }
    for name in ("today", "anchor"):
        held[name] = (dim.COMPONENT, dim.CORE), [getattr(layout, name) for layout in layouts]
    return xr.Dataset(
        held
        | {"node_age": ("node", first.ages), "places": ((dim.CORE, "lat_lon"), first.places)}
        | {"core_of": (dim.SAMPLE, first.core), "node_of": (dim.SAMPLE, first.node)}
        | {f"{fit}_of": (dim.DRAWS, fit_of), "mixing": ((fit, "turn", "pool"), mixing)}
    )


@dataclass(frozen=True, eq=False)
class MemberFit:
    """One fit's draws of one component."""

    terms: Terms
    readings: Readings
    draws: Array  # their numbers among all
    coefficients: Array
    mixing: Array

    @cached_property
    def mean_coefficients(self) -> Array:
        return self.coefficients.mean(axis=0, keepdims=True)

    def centres(self, c: int) -> Array:
        rows = self.terms.layout.rows[c]
        return self.readings.centre[rows] + self.mixing @ self.readings.spread[:, rows]

    def core(self, c: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw a core's history, and its samples' apparent climates, given the coefficients."""
        terms, rows = self.terms, self.terms.layout.rows[c]
        nodes = terms.layout.node[rows]
        covariance = terms.whole_departure(c)
        centres = self.centres(c)
        shared, seen = terms.summed(c, self.coefficients)
        noise = self.readings.variance[rows]
        inverse = np.linalg.inv(covariance[np.ix_(nodes, nodes)] + terms.noise(c, self.readings))
        pull = (centres - seen) @ inverse
        left = covariance - covariance[nodes].T @ inverse @ covariance[nodes]
        left += terms.unseen(c, slice(None))
        root = np.linalg.cholesky(
            left + 1e-9 * covariance.trace() / len(covariance) * np.eye(len(covariance))
        )
        history = (
            shared
            + pull @ covariance[nodes]
            + rng.standard_normal(shared.shape, np.float32) @ root.T
        )
        sd = np.sqrt(np.maximum(noise - noise**2 * inverse.diagonal(), 0))
        return history, centres - noise * pull + sd * rng.standard_normal(pull.shape, np.float32)


@dataclass(frozen=True, eq=False)
class StoredField:
    """A run's `field` group. Nothing is read from it until it is needed."""

    spec: Spec
    frame: Frame
    group: xr.Dataset
    ages: Array  # that are reported
    seed: int

    @cached_property
    def fit_of(self) -> Array:
        """Each draw's fit, by chain and draw."""
        return self.group["fit_of" if "fit_of" in self.group else "member_of"].to_numpy()

    @property
    def _fits_of_member(self) -> int:
        return len(self.group["mixing"]) // self.group.sizes["member"]

    @property
    def member_of(self) -> Array:
        return self.fit_of // self._fits_of_member

    def hyperparameters(self) -> xr.Dataset:
        """Return them by chain, draw and component, with the coefficients of any forcings."""
        found = {n: self.group[n].data.T[self.fit_of] for n in _HYPERPARAMETERS if n in self.group}
        forced = np.zeros((self.group.sizes.get("series", 0), self.fit_of.size, len(self.fits)))
        for k, fits in enumerate(self.fits if len(forced) else ()):
            for fit in fits:
                forced[:, fit.draws, k] = fit.terms.forcing_coefficients(fit.coefficients).T
        found |= {forcing_name(j): v.reshape(*self.fit_of.shape, -1) for j, v in enumerate(forced)}
        return xr.Dataset({name: ((*dim.DRAWS, dim.COMPONENT), v) for name, v in found.items()})

    @cached_property
    def fits(self) -> list[list[MemberFit]]:
        """Those of each component."""
        g = {str(name): values.to_numpy() for name, values in self.group.items()}
        fits: list[list[MemberFit]] = []
        alike = plugin("model", self.spec.response_model).shares_errors and "member_of" in g
        for k, (today, anchor) in enumerate(zip(g["today"], g["anchor"], strict=True)):
            where = g["places"], today, anchor, g["core_of"], g["node_of"]
            forcing = g["forcing"][k] if "forcing" in g else None
            layout = Layout(self.spec, g["node_age"], *where, forcing=forcing)
            fits.append([])
            for f, mixing in enumerate(g["mixing"]):
                member, draws = f // self._fits_of_member, np.flatnonzero(self.fit_of == f)
                readings = Readings(*(g[name][k, member] for name in Readings._fields))
                v = {name: g[name][k, f] for name in _OF_FITS if name in g}
                v["lake_sd"] = readings.error_sd
                drawn = np.asfortranarray(v["coefficient"][: len(draws)]), mixing[: len(draws)]
                # Members that share their errors and one fit have the same terms, which are large.
                terms = fits[k][0].terms if fits[k] and alike else Terms(layout, v)
                if len(draws):
                    fits[k].append(MemberFit(terms, readings, draws, *drawn))
        return fits

    def core(self, c: int) -> tuple[Array, Array]:
        """Return histories by chain, draw, variable and age; and apparent components by sample."""
        layout, shape = self.fits[0][0].terms.layout, self.fit_of.shape
        sizes = len(layout.ages), len(layout.node[layout.rows[c]])
        x, apparent = (np.empty((np.prod(shape), n, len(self.fits)), np.float32) for n in sizes)
        for k, fits in enumerate(self.fits):
            rng = np.random.default_rng([self.seed, k, c])
            for fit in fits:
                x[fit.draws, :, k], apparent[fit.draws, :, k] = fit.core(c, rng)
        x = self.frame.variables(x[:, np.isin(layout.ages, self.ages)]).mT
        return x.reshape(*shape, *x.shape[1:]), apparent.reshape(*shape, *apparent.shape[1:])

    def temperature(self) -> xr.Variable:
        """Return every core's draws, as an array that makes those of a core when they are read."""
        dims = (*dim.DRAWS, dim.VARIABLE, dim.CORE, dim.AGE)
        lazy = xr.Variable(dims, indexing.LazilyIndexedArray(_Drawn(self)))
        return lazy if len(self.frame) > 1 else lazy.isel({dim.VARIABLE: 0})


class _Drawn(BackendArray):
    def __init__(self, field: StoredField) -> None:
        sizes = field.group.sizes
        self.field = field
        self.dtype = np.dtype(np.float32)
        self.shape = (
            *(sizes[name] for name in (*dim.DRAWS, dim.COMPONENT, dim.CORE)),
            len(field.ages),
        )

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> Array:
        wanted = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        *first, cores, ages = map(np.atleast_1d, wanted)
        found = np.empty((*map(len, first), len(cores), len(ages)), self.dtype)
        for k, c in enumerate(cores):
            found[..., k, :] = self.field.core(int(c))[0][np.ix_(*first, ages)]
        return found.reshape([len(part) for part in wanted if part.ndim])
