"""The taxon probabilities p, where the model holds them and does not integrate them out.

Small Dirichlet draws underflow, so p is the softmax of log-Gamma(λ) weights. A taxon outside a
core's Dirichlet keeps a log-Gamma(1) weight, which nothing else depends on.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, log_softmax, logsumexp

from pollenclim.arrays import ASSEMBLAGE, TAXON, Array, Tensor, Values
from pollenclim.calibration.responses import ResponseModel
from pollenclim.calibration.unimodal.density import kernel_arguments
from pollenclim.lazy import pm, pt
from pollenclim.model import distributions
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Move, MoveContext
from pollenclim.numerics.draws import concentration, draw_log_gamma


@dataclass
class Probabilities:
    model: ResponseModel

    def declare(self, scope: Scope, log_lambda: Tensor, precision: Tensor | None) -> None:
        def log_shares(log_weight: Tensor) -> Tensor:
            return pt.special.log_softmax(pt.where(samples.included, log_weight, -1e30), axis=1)

        samples, dims = self.model.samples, scope.dims(ASSEMBLAGE, TAXON)
        if precision is not None:
            log_lambda = pt.log(precision) + log_shares(log_lambda)
        log_shape = pt.where(samples.included, log_lambda, 0.0)
        log_p = log_shares(distributions.log_gamma(scope.name("log_weight"), log_shape, dims))
        pm.Deterministic(scope.name("probability"), pt.exp(log_p), dims=dims)
        distributions.multinomial(scope.name("counts"), log_p, samples.counts, dims)

    def move(self) -> Move:
        """The other updates integrate p out, so this one comes last."""
        return Move("probability_gibbs", ("log_weight",), self._draw, self._log_density)

    def _concentration(self, values: Values, context: MoveContext) -> Array:
        draw, lakes = self.model.natural(values), self.model.climate[:, 0]
        if self.model.fits_error:
            lakes = lakes + draw["lake_error_sd"] * draw["site_error"]
        x = np.concatenate([lakes, context.apparent(values)])
        scores = draw.get("axis_score", np.zeros((0, len(x))))
        return concentration(*kernel_arguments(draw), x, scores, self.model.samples.included)

    def _draw(self, values: Values, context: MoveContext) -> Values:
        """p | y, λ is Dirichlet(y + λ), and the weights are p times a Gamma(Σλ) total."""
        samples, lam = self.model.samples, self._concentration(values, context)
        weight = draw_log_gamma(np.where(samples.included, lam + samples.counts, 1.0), context.rng)
        log_p = log_softmax(np.where(samples.included, weight, -np.inf), axis=1)
        total = draw_log_gamma(lam.sum(axis=1, keepdims=True), context.rng)
        return {"log_weight": np.where(samples.included, log_p + total, weight)}

    def _log_density(self, values: Values, context: MoveContext) -> float:
        samples, lam = self.model.samples, self._concentration(values, context)
        weight = values["log_weight"]
        shape = np.where(samples.included, lam + samples.counts, 1.0)
        total = logsumexp(weight, axis=1, b=samples.included)
        size = lam.sum(axis=1)
        rescaling = gammaln(size + samples.totals) - gammaln(size) - samples.totals * total
        return float((shape * weight - np.exp(weight) - gammaln(shape)).sum() + rescaling.sum())
