"""Each taxon has a Gaussian response to climate, as in the paper.

    y_i  ~ Multinomial(p_i),   p_i ~ Dirichlet(λ_i)
    λ_ij = α_j exp(−((β_j − x_i) / γ_j)²)                 abundance, optimum, tolerance

`robust` adds latent axes u with loadings v, and normalises λ to sum to one precision φ:

    λ_ij = φ softmax_j(a_j − ((β_j − x_i) / γ_j)² + Σ_k u_ik v_kj)
"""

import numpy as np
from scipy.special import softmax

from pollenclim.arrays import ASSEMBLAGE, AXIS, TAXON, Array, Tensor, Values
from pollenclim.calibration.responses import ResponseModel
from pollenclim.calibration.unimodal.density import UnimodalDensity, kernel_arguments
from pollenclim.calibration.unimodal.probabilities import Probabilities
from pollenclim.data.records import TrainingSet, shares
from pollenclim.errors import listing
from pollenclim.lazy import pt
from pollenclim.model.assemblages import Assemblages
from pollenclim.model.density import Density
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Move, Parameter
from pollenclim.numerics import axes, curves, draws, likelihood
from pollenclim.settings.priors import Gamma, LogNormal, Normal, Uniform
from pollenclim.settings.spec import Spec

_ALIGNMENTS = 3  # rounds of turning the draws' axes to agree
_WIDEST_START = 100.0  # the range of the abundances at the start, where their prior has no top
# The fast density has these families written in. With another, PyMC compiles the density.
_KERNELS_PRIORS = {
    "abundance": Uniform,
    "tolerance": Gamma,
    "precision": LogNormal,
    "lake_error_sd": Gamma,
}


class Unimodal(ResponseModel):
    name = "unimodal"

    @classmethod
    def notes(cls, spec: Spec, training: TrainingSet) -> list[str]:
        if not (unusual := listing(cls(spec, training).unusual_priors)):
            return []
        return [
            f"The fast steps do not have the prior of {unusual}. NUTS samples the responses on "
            "a density that PyMC compiles, which is slower."
        ]

    def own_parameters(self) -> dict[str, Parameter]:
        spec, unit, modern = self.spec.responses, self.scale.unit, self.modern_shares
        centre = self.climate[:, 0] @ modern / modern.sum(axis=0)  # β̂, the weighted averages
        if spec.optimum_centre == "core":
            centre = np.full(len(centre), self.today)
        height = Normal(0.0, spec.level_sd) if spec.normalised else spec.abundance
        parameters = {
            "level" if spec.normalised else "abundance": Parameter(height, (TAXON,), "loose"),
            "optimum": Parameter(Normal(centre, spec.optimum_sd * unit), (TAXON,), "loose"),
            "tolerance": Parameter(spec.tolerance.times(unit), (TAXON,), "loose"),
        }
        if spec.normalised:
            parameters["precision"] = Parameter(spec.precision)
        if spec.axes:
            self.coords[AXIS] = np.arange(1, spec.axes + 1)
            parameters["loading"] = Parameter(Normal(0.0, spec.loading_sd), (AXIS, TAXON), "loose")
            parameters["axis_score"] = Parameter(Normal(), (AXIS, ASSEMBLAGE), "latent")
        if self.spec.counts.probabilities == "explicit":
            parameters["log_weight"] = Parameter(None, (ASSEMBLAGE, TAXON), "latent")
        return parameters

    def declare(self, scope: Scope, v: dict[str, Tensor], x: Tensor) -> None:
        from pollenclim.calibration.unimodal.concentration import (
            concentration,
            dirichlet_multinomial,
        )

        samples, x = self.samples, x[:, 0]
        level = v["level"] if "level" in v else pt.log(v["abundance"])
        loading = v.get("loading", np.zeros((0, samples.counts.shape[1])))
        u = v.get("axis_score", pt.as_tensor(np.zeros((0, len(samples)))))
        if "log_weight" in self.parameters:
            log_lambda = level - ((v["optimum"] - x[:, None]) / v["tolerance"]) ** 2 + u.T @ loading
            return Probabilities(self).declare(scope, log_lambda, v.get("precision"))

        rows = pt.stack([v["optimum"], level, pt.zeros_like(level), v["tolerance"] ** -2])
        phi = v.get("precision", pt.constant(likelihood.UNNORMALISED, dtype="float64"))
        inputs = [pt.concatenate([rows, loading]), phi, x, u]
        lam = scope.shown("lambda", concentration(inputs, samples.included, "precision" in v))
        dirichlet_multinomial(scope.name("counts"), lam, samples, scope.dims(ASSEMBLAGE, TAXON))

    @property
    def unusual_priors(self) -> list[str]:
        return [
            name
            for name, family in _KERNELS_PRIORS.items()
            if name in self.parameters and not isinstance(self.prior(name), family)
        ]

    def density(self) -> Density:
        return super().density() if self.unusual_priors else UnimodalDensity(self)

    def moves(self) -> list[Move]:
        explicit = [Probabilities(self).move()] if "log_weight" in self.parameters else []
        return ([] if self.unusual_priors else UnimodalDensity(self).moves()) + explicit

    def start(self, rng: np.random.Generator) -> Values:
        spec = self.spec.responses
        seen = shares(self.samples.counts)
        optimum = self.prior("optimum")
        start = {"optimum": rng.normal(optimum.mean, 0.3 * optimum.sd)}
        start["tolerance"] = np.array([self.prior("tolerance").draw(rng) for _ in seen.T])
        if spec.normalised:
            level = np.log(seen.mean(axis=0))
            start["level"] = level - level.mean()
            lower = self.bounds["precision"][0]
            start["precision"] = lower + (spec.precision.median - lower) * np.exp(
                rng.uniform(-1, 0)
            )
        else:
            lower, upper = self.bounds["abundance"]
            margin = 1e-3 * min(upper - lower, _WIDEST_START)
            start["abundance"] = np.clip(50 * seen.max(axis=0), lower + margin, upper - margin)
        if spec.axes:
            loading, scores = axes.principal_axes(seen, self.climate[:, 0], spec.axes)
            loading = np.clip(loading, -2 * spec.loading_sd, 2 * spec.loading_sd)
            start["loading"] = rng.normal(loading, spec.loading_sd / 3)
            start["axis_score"] = rng.normal(scores, 0.3)
        if self.fits_error:
            start["lake_error_sd"] = self.prior("lake_error_sd").draw(rng)
            start["site_error"] = rng.normal(0, 0.1, len(self.climate))
        if "log_weight" in self.parameters:
            start["log_weight"] = np.log(self.samples.counts + 0.01)
        return start

    def log_likelihood(self, draw: Values, samples: Assemblages, x: Array) -> Array:
        return curves.curves_at(*kernel_arguments(draw), samples.blocks, x[:, 0].copy()).table

    def shares(self, draw: Values, x: Array) -> Array:
        """The axis scores are held at zero."""
        scores = np.zeros((self.spec.responses.axes, len(x)))
        return shares(draws.concentration(*kernel_arguments(draw), x[:, 0], scores, np.array(True)))

    def draw_counts(
        self, draw: Values, x: Array, samples: Assemblages, rng: np.random.Generator
    ) -> Array:
        scores = rng.standard_normal((self.spec.responses.axes, len(x)))
        lam = draws.concentration(*kernel_arguments(draw), x[:, 0], scores, samples.included)
        return draws.draw_assemblages(lam, samples.totals, rng)

    def draw_probabilities(
        self, draw: Values, x: Array, samples: Assemblages, rng: np.random.Generator
    ) -> Array:
        """p | y, λ is Dirichlet(y + λ)."""
        arguments, x = kernel_arguments(draw), x[:, 0].copy()
        scores = axes.draw_scores(*arguments, samples.packed, x, rng)
        lam = draws.concentration(*arguments, x, scores, samples.included)
        return softmax(draws.draw_log_gamma(samples.counts + lam, rng), axis=1)

    def tidied(self, chains: Values) -> Values:
        """Rotate each draw's axes onto a common set. The model fixes them only up to rotation."""
        if "loading" not in chains:
            return chains
        loading = turned = chains["loading"]
        for k in range(_ALIGNMENTS):
            reference = turned.mean(axis=(0, 1)) if k else loading[0, 0]
            left, _, right = np.linalg.svd(reference @ loading.mT)
            turned = left @ right @ loading
        return chains | {"loading": turned}

    def describe(self) -> str:
        spec, total = self.spec.responses, self.spec.counts.total
        return (
            ("Raw counts" if total == "raw" else f"Counts, scaled to {total:g},")
            + " were Dirichlet-multinomial, with unimodal responses"
            + (" normalised across taxa" if spec.normalised else "")
            + (f" and {spec.axes} latent axes for other gradients." if spec.axes else ".")
        )
