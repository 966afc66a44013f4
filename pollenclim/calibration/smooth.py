"""The whole assemblage follows a smooth curve in climate, with a posterior in closed form.

A sample is seen through the cube roots z of its shares, and `view.py` reduces those to the few
directions d that bear on climate. With x in standard units, in each group k of sites:

    z_ikd ~ N(f_kd(x_i), σ²_kd s²_ik),   raised to the power w_ik
    f_kd / σ_kd ~ GP(Matérn 3/2, plus a line),   σ²_kd ~ InverseGamma(m / 2, m / 2)

Sites are not independent, so their weights w sum to m = `smooth.sites` for each variable. Curves
that are surer bend sharply at the ends of the range. s² is large for an odd or small sample.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from pollenclim.arrays import ASSEMBLAGE, TAXON, Array, Tensor, Values, spaced
from pollenclim.calibration.basis import Basis, even_normals
from pollenclim.calibration.responses import ResponseModel
from pollenclim.calibration.view import Projection, View, roots
from pollenclim.data.records import TrainingSet, shares
from pollenclim.errors import PollenclimError
from pollenclim.lazy import pm, pt
from pollenclim.model import distributions
from pollenclim.model.assemblages import Assemblages
from pollenclim.model.density import Density
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Move, MoveContext, Parameter
from pollenclim.numerics import draws
from pollenclim.numerics.curves import without_prior
from pollenclim.settings.priors import InverseGamma, Normal
from pollenclim.settings.spec import Spec

_POINTS = 2048  # climates over which several variables are integrated
_BATCH = 256  # samples at a time
_FINEST = 0.02  # the least sd of an estimate, in sds of the variable
_NEAR = 0.5  # standard deviations of the variable, that count as a like climate
_RESIDUALS = 40  # of training sites, that are taken for a predictive mean


class Smooth(ResponseModel):
    name, groups, joint = "smooth", 1, True

    @classmethod
    def notes(cls, spec: Spec, training: TrainingSet) -> list[str]:
        if spec.responses.feedback:
            raise PollenclimError(f"Fossils cannot fit {cls.name}. Set responses.feedback = false.")
        return []

    def own_parameters(self) -> dict[str, Parameter]:
        self._curve, self._variance = f"{self.name}_curve", f"{self.name}_variance"
        self._basis = Basis(self.climate, self.spec.smooth.length)
        lakes = self.samples[: len(self.climate)]
        count = len(self.scales)
        bases = self._basis(self.climate), self._basis.likely()
        self.view = View(lakes, *bases, self.groups, count * self.spec.smooth.sites, 2 + 2 * count)
        sizes = {"group": len(self.view.weights), "direction": self.view.directions.shape[2]}
        dims = tuple(f"{self.name}_{name}" for name in (*sizes, "basis"))
        self.coords |= {
            d: np.arange(n) for d, n in zip(dims, (*sizes.values(), self._basis.size), strict=True)
        }
        self._last: tuple[Assemblages, Projection] | None = None
        half = self.spec.smooth.sites / 2
        return {
            self._curve: Parameter(Normal(), dims, "loose"),
            self._variance: Parameter(InverseGamma(shape=half, scale=half), dims[:2], "loose"),
        }

    def _projected(self, samples: Assemblages) -> Projection:
        if self._last is None or self._last[0] is not samples:
            self._last = samples, self.view.seen(samples)
        return self._last[1]

    def declare(self, scope: Scope, v: dict[str, Tensor], x: Tensor) -> None:
        z, spread, weight = self.view.seen(self.samples)
        weight[:, : len(self.climate)] = self.view.weights

        def logp(_: Tensor, curve: Tensor, variance: Tensor, x: Tensor) -> Tensor:
            sd = pt.sqrt(variance)[..., None]
            normal = pm.Normal.dist(
                sd * pt.tensordot(curve, self._basis(x, pt).T, 1), sd * np.sqrt(spread)[:, None]
            )
            return (weight * pm.logp(normal, z).sum(axis=1)).sum(axis=0)

        def draw(curve: Array, variance: Array, x: Array, rng: Any) -> Array:
            declared = {self._curve: curve, self._variance: variance}
            return self.draw_counts(declared, x, self.samples, rng)

        parameters = {"(k,d,b)": v[self._curve], "(k,d)": v[self._variance], "(i,v)": x}
        dims = scope.dims(ASSEMBLAGE, TAXON)
        name, counts = scope.name("counts"), self.samples.counts
        distributions.observed_counts(name, "CubeRootNormal", parameters, logp, draw, counts, dims)

    @cached_property
    def _posterior(self) -> tuple[Array, Array, Array, Array]:
        """The curves' mean and the root of their precision; the variances' shape and scale."""
        z, spread, _ = self.view.seen(self.samples[: len(self.climate)])
        basis, prior = self._basis(self.climate), self.prior(self._variance)
        weight = (self.view.weights / spread)[:, None]
        precision = basis.T * weight @ basis + np.eye(basis.shape[1])
        pull = z * weight @ basis
        mean = np.linalg.solve(precision, pull.mT).mT
        left = (z**2 * weight).sum(axis=2) - (mean * pull).sum(axis=2)
        shape = prior.shape + self.view.weights.sum(axis=1, keepdims=True) / 2
        return mean, np.linalg.cholesky(precision), shape + 0 * left, prior.scale + left / 2

    @property
    def mean_draw(self) -> Values:
        """The curves at their posterior mean, with the variances at their harmonic mean."""
        mean, _, shape, scale = self._posterior
        variance = scale / shape
        return {self._curve: mean / np.sqrt(variance)[..., None], self._variance: variance}

    def density(self) -> Density:
        return Density({})

    def moves(self) -> list[Move]:
        mean, root, shape, scale = self._posterior
        colour = np.linalg.inv(root)

        def draw(values: Values, context: MoveContext) -> Values:
            """σ² is inverse-gamma, and f is normal given it. Each draw is independent."""
            variance = scale / context.rng.standard_gamma(shape)
            curve = (
                mean / np.sqrt(variance)[..., None]
                + context.rng.standard_normal(mean.shape) @ colour
            )
            return {self._curve: curve, self._variance: np.log(variance)}

        def log_density(values: Values, context: MoveContext) -> float:
            logs = values[self._variance]
            white = (values[self._curve] - mean * np.exp(-logs / 2)[..., None]) @ root
            return -(shape * logs + scale * np.exp(-logs)).sum() - np.square(white).sum() / 2

        return [Move(f"{self.name}_gibbs", (self._curve, self._variance), draw, log_density)]

    def _factors(self, draw: Values, samples: Assemblages, basis: Array) -> tuple[Array, Array]:
        """Return two matrices whose product is the log-likelihood, sample by point.

        A fossil sample weighs the groups by its likeness to them, so a core has no seams.
        """
        z, spread, weight = self._projected(samples)
        z = z / np.sqrt(draw[self._variance])[..., None]
        weight = weight / spread
        f = draw[self._curve] @ basis.T
        constant = (weight * (z**2).sum(axis=1)).sum(axis=0)
        of_samples = [*(z * weight[:, None]), -weight / 2, -constant / 2]
        return np.vstack(of_samples).T, np.vstack([*f, (f**2).sum(axis=1), np.ones(len(basis))])

    def log_likelihood(self, draw: Values, samples: Assemblages, x: Array) -> Array:
        return np.matmul(*self._factors(draw, samples, self._basis(x))).T

    @cached_property
    def _points(self) -> tuple[Array, Array]:
        """The basis at even draws of a lake's prior, and their powers 0, 1 and 2 in its units."""
        u, (mean, sd) = even_normals(_POINTS, len(self.scales)), self._unknown
        return self._basis(mean + sd * u), np.hstack(
            [np.ones((_POINTS, 1)), u, u**2], dtype=np.float32
        )

    @property
    def _unknown(self) -> Array:
        return np.transpose([scale.unknown for scale in self.scales])

    def readings(self, draw: Values, samples: Assemblages, first: bool = True) -> Array:
        """Each component's curve has the others integrated out."""
        if len(self.scales) == 1:
            return super().readings(draw, samples)
        (basis, powers), sums = self._points, []
        left, right = (m.astype(np.float32) for m in self._factors(draw, samples, basis))
        for start in range(0, len(left), _BATCH):
            logs = left[start : start + _BATCH] @ right
            logs -= logs.max(axis=1, keepdims=True)
            sums.append(np.exp(np.maximum(logs, -60, out=logs), out=logs) @ powers)
        total = np.vstack(sums, dtype=float).T
        middle, square = np.split(total[1:] / total[0], 2)
        centre, variance = without_prior(middle, square - middle**2 + _FINEST**2, 0.0, 1.0)
        mean, sd = self._unknown[..., None]
        return np.array([mean + sd * centre, sd**2 * variance])

    def _roots(self, x: Array, draw: Values | None = None) -> Array:
        """Return the curve of all taxa: the groups' own, by their share of the sites near x."""
        curves = self.view.curves
        if draw is not None:
            moved = (
                draw[self._curve] * np.sqrt(draw[self._variance])[..., None] - self._posterior[0]
            )
            curves = curves + moved.mT @ self.view.back
        unit = _NEAR * self._basis.sd
        near = softmax(-0.5 * cdist(x / unit, self.climate / unit, "sqeuclidean"), axis=1)
        share = shares(near @ self.view.weights.T + 1e-12).T[..., None]
        return (share * (self.view.means[:, None] + self._basis(x) @ curves)).sum(axis=0)

    @cached_property
    def _residuals(self) -> Array:
        return roots(self.modern_shares) - self._roots(self.climate)

    def shares(self, draw: Values, x: Array) -> Array:
        some = self._residuals[spaced(len(self._residuals), _RESIDUALS), None]
        return shares((np.maximum(self._roots(x, draw) + some, 1e-3) ** 3).mean(axis=0))

    def draw_counts(
        self, draw: Values, x: Array, samples: Assemblages, rng: np.random.Generator
    ) -> Array:
        """Each sample takes the residual of a random training site."""
        z = self._roots(x, draw) + rng.choice(self._residuals, len(x))
        log_shares = np.where(samples.included, 3 * np.log(np.maximum(z, 1e-3)), -np.inf)
        return draws.draw_counts(log_shares, samples.totals, rng)

    def draw_probabilities(
        self, draw: Values, x: Array, samples: Assemblages, rng: np.random.Generator
    ) -> Array:
        """p is Dirichlet(y + λ), where λ has the curve's mean and the sites' scatter about it."""
        fitted = self.modern_shares - np.maximum(self._roots(self.climate), 0) ** 3
        p = self.shares(draw, x) * samples.included
        total = np.maximum((p * (1 - p)).sum(axis=1) / np.square(fitted).sum(axis=1).mean() - 1, 1)
        return softmax(draws.draw_log_gamma(samples.counts + total[:, None] * p, rng), axis=1)

    def describe(self) -> str:
        return "The cube roots of the taxa's shares followed smooth Gaussian-process curves."


class Local(Smooth):
    """The same, fitted to each of several overlapping groups of sites with like assemblages."""

    name, groups = "local", 8

    def describe(self) -> str:
        where = f", fitted within {len(self.view.weights)} groups of similar assemblages."
        return super().describe().removesuffix(".") + where
