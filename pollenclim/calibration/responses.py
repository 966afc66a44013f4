"""Calibrators that say how each taxon responds to climate, and so are part of a PyMC model."""

import numpy as np

from pollenclim.arrays import ASSEMBLAGE, SITE, Array, Tensor, Values
from pollenclim.calibration.base import Calibrator
from pollenclim.data.records import TrainingSet, shares
from pollenclim.errors import PollenclimError
from pollenclim.lazy import pt
from pollenclim.model.assemblages import Assemblages
from pollenclim.model.density import Density
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Parameter
from pollenclim.numerics import curves, draws
from pollenclim.settings.priors import Normal
from pollenclim.settings.spec import Spec

_LEAST_ERROR = 0.01  # of the training set's standard deviation


class ResponseModel(Calibrator):
    """A subclass fills in `own_parameters`, `declare`, `log_likelihood`, `shares` and `describe`.

    Its `samples` are the training lakes, then any `fossils` that are fitted along with them.
    `today` is then their lake's modern value.
    """

    def __init__(
        self,
        spec: Spec,
        training: TrainingSet,
        fossils: Assemblages | None = None,
        today: float = np.nan,
    ) -> None:
        super().__init__(spec, training)
        self.today = today
        self.samples = assemblages = Assemblages.of(training.counts, spec)
        if fossils:
            included = np.vstack([assemblages.included, fossils.included])
            self.samples = Assemblages(np.vstack([assemblages.counts, fossils.counts]), included)
        self.coords[ASSEMBLAGE] = range(len(self.samples))
        # Inside a calibration, lake errors would bend the responses. A cut measures τ afterwards.
        self.fits_error = spec.lake_error.enabled and bool(spec.responses.feedback or fossils)
        self.parameters = self.own_parameters()
        if self.fits_error:
            self.parameters["lake_error_sd"] = Parameter(spec.lake_error.sd.times(self.scale.unit))
            self.parameters["site_error"] = Parameter(Normal(), (SITE,), "latent")

    @classmethod
    def notes(cls, spec: Spec, training: TrainingSet) -> list[str]:
        return []

    def own_parameters(self) -> dict[str, Parameter]:
        """List the parameters, and add the labels of any new dimension to `coords`."""
        raise NotImplementedError

    def declare(self, scope: Scope, v: dict[str, Tensor], x: Tensor) -> None:
        """Observe "counts" in PyMC, given the parameters `v` and the climate of `samples`."""
        raise NotImplementedError

    def log_likelihood(self, draw: Values, samples: Assemblages, x: Array) -> Array:
        """Return each sample's log-likelihood at each of some evenly spaced points."""
        raise NotImplementedError

    def shares(self, draw: Values, x: Array) -> Array:
        """Return the taxa's expected shares, point by taxon."""
        raise NotImplementedError

    def density(self) -> Density:
        """Return the density that NUTS follows. By default PyMC compiles it from `declare`."""
        from pollenclim.calibration.compiled import CompiledDensity

        shapes = {name: self.shape(name) for name in self.parameters}
        fossils = len(self.samples) - len(self.climate)
        return CompiledDensity(shapes, fossils, self.declare_given, self.natural)

    @property
    def unusual_priors(self) -> list[str]:
        """The parameters whose priors keep the model from its own fast density."""
        return []

    def draw_counts(
        self, draw: Values, x: Array, samples: Assemblages, rng: np.random.Generator
    ) -> Array:
        """Draw new counts, as large as those of the samples."""
        expected = self.shares(draw, x) * samples.included
        return rng.multinomial(draws.whole_grains(samples.totals), shares(expected)).astype(float)

    def draw_probabilities(
        self, draw: Values, x: Array, samples: Assemblages, rng: np.random.Generator
    ) -> Array:
        """Draw the samples' taxon probabilities, given their counts."""
        return shares(self.shares(draw, x) * samples.included)

    def lake_error(self, draw: Values, rng: np.random.Generator) -> Array:
        """Draw τ: by how much the lakes' squared errors exceed the variance of their curves.

        A Bayesian bootstrap over the lakes gives it its uncertainty.
        """
        table = self.curves(draw, self.samples, self.scale.grid(0.5, 13))
        _, estimate, admitted = curves.moments(table, *self.scale.unknown)
        excess = (estimate - self.climate[:, 0]) ** 2 - admitted
        variance = rng.dirichlet(np.ones(len(excess))) @ excess
        return np.sqrt(np.maximum(variance, (_LEAST_ERROR * self.scale.sd) ** 2))

    def curves(
        self, draw: Values, samples: Assemblages, nodes: Array | None = None
    ) -> curves.Curves:
        nodes = self.scale.nodes if nodes is None else nodes
        table = np.ascontiguousarray(self.log_likelihood(draw, samples, nodes[:, None]))
        return curves.Curves(nodes[0], nodes[1] - nodes[0], table)

    def readings(self, draw: Values, samples: Assemblages, first: bool = True) -> Array:
        """Return the centres and the variances of the samples' curves."""
        table = self.curves(draw, samples)
        return np.array(curves.likelihood_moments(table, *self.scale.unknown))[:, None]

    def declare_given(self, scope: Scope, x: Tensor, z: Tensor) -> None:
        """Declare the priors and all counts, given the fossil samples' climate and lake errors."""
        v = scope.priors(self)
        x = pt.concatenate([self.climate, x.reshape((-1, len(self.scales)))])
        if self.fits_error:
            x += v["lake_error_sd"] * pt.concatenate([v["site_error"], z])[:, None]
        self.declare(scope, v, x)


def as_responses(calibrator: Calibrator) -> ResponseModel:
    """Return a calibrator that is a response model, and refuse any other."""
    if not isinstance(calibrator, ResponseModel):
        raise PollenclimError(
            f"The {calibrator.name} calibrator gives only estimates, and has no model of how taxa "
            "respond. For that, run the default model."
        )
    return calibrator
