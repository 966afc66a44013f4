"""The interface of a response model. It knows taxa and counts, and nothing of ages or places.

Climate is a vector, so `x` is always point by variable. A *draw* holds the stored parameters on
their own scales.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pollenclim.arrays import ASSEMBLAGE, COMPONENT, SITE, TAXON, Array, Tensor, Values, spaced
from pollenclim.data.records import TrainingSet, shares
from pollenclim.lazy import pt
from pollenclim.model.density import Density
from pollenclim.model.lake_error import HELD_OUT
from pollenclim.model.members import Member, Parameter, Scale
from pollenclim.model.priors import Normal
from pollenclim.model.scope import Scope
from pollenclim.model.spec import Spec
from pollenclim.numerics import curves, draws, likelihood

IN_SAMPLE = "in_sample_error_sd"  # kept by a consensus, so that its first member can run alone
_LEAST_ERROR = 0.01  # of the training set's standard deviation


@dataclass(frozen=True, eq=False)
class Assemblages:
    """Counts as the model sees them, and the taxa that each sample could have held."""

    counts: Array
    included: Array

    @classmethod
    def of(cls, counts: Array, spec: Spec, included: Array | None = None) -> "Assemblages":
        if (total := spec.counts.total) != "raw":
            counts = counts * (total / counts.sum(axis=1, keepdims=True))
        return cls(counts, np.ones(counts.shape, dtype=bool) if included is None else included)

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, rows: Array | slice) -> "Assemblages":
        return Assemblages(self.counts[rows], self.included[rows])

    @cached_property
    def totals(self) -> Array:
        return self.counts.sum(axis=1)

    @cached_property
    def packed(self) -> likelihood.Counts:
        return likelihood.pack_counts(self.counts, self.included)

    @cached_property
    def blocks(self) -> list[likelihood.Counts]:
        return curves.in_blocks(self.counts, self.included)


def one_draw(draws: Values, number: int) -> Values:
    return {name: values[number] for name, values in draws.items()}


def some_draws(draws: Values, wanted: int) -> list[Values]:
    """Return draws that are evenly spread, over any members too."""
    order = np.argsort(
        draws.get("member", np.zeros(len(next(iter(draws.values()))))), kind="stable"
    )
    return [one_draw(draws, number) for number in order[spaced(len(order), wanted)]]


class ResponseModel(Member):
    """A member fills in `parameters`, `declare`, `log_likelihood`, `shares` and `describe`.

    Its `samples` are the training lakes, then any `fossils` that are fitted along with them.
    `today` is then their lake's modern value.
    """

    setting = "model"
    joint = False  # whether it takes several variables, and has `readings` of its own for them
    scouted = False  # whether a calibration starts from the best of several short chains

    def __init__(
        self,
        spec: Spec,
        training: TrainingSet,
        fossils: Assemblages | None = None,
        today: float = np.nan,
    ) -> None:
        super().__init__(spec, training)
        self.climate, self.today = training.climates, today
        self.scales = [Scale(spec, x) for x in self.climate.T]
        self.modern_shares = shares(training.counts)
        self.samples = assemblages = Assemblages.of(training.counts, spec)
        if fossils:
            included = np.vstack([assemblages.included, fossils.included])
            self.samples = Assemblages(np.vstack([assemblages.counts, fossils.counts]), included)
        rows = range(len(self.samples))
        self.coords = {TAXON: training.taxa, SITE: training.sites, ASSEMBLAGE: rows}
        self.coords[COMPONENT] = np.arange(1, len(self.scales) + 1)
        # Inside a calibration, lake errors would bend the responses. A cut measures τ afterwards.
        self.fits_error = spec.lake_error.enabled and bool(spec.responses.feedback or fossils)
        measured = spec.lake_error.enabled and not spec.responses.feedback
        self.held_out = measured and spec.lake_error.measured == "held-out"
        self.parameters = self.own_parameters()
        if self.fits_error:
            self.parameters["lake_error_sd"] = Parameter(spec.lake_error.sd.times(self.scale.unit))
            self.parameters["site_error"] = Parameter(Normal(), (SITE,), "latent")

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
        from pollenclim.model.responses.compiled import CompiledDensity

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

    def tidied(self, chains: Values) -> Values:
        """Return draws by chain as they are to be stored."""
        return chains

    @property
    def stored(self) -> dict[str, Parameter]:
        kept = {
            name: parameter
            for name, parameter in self.parameters.items()
            if parameter.role != "latent"
        }
        each = Parameter(dims=(COMPONENT,) if len(self.scales) > 1 else ())
        if self.held_out:
            return kept | dict.fromkeys(HELD_OUT, each) | {"error_seed": Parameter(role="chosen")}
        return kept | {"lake_error_sd": each} if self.spec.lake_error.enabled else kept

    @property
    def members(self) -> list["ResponseModel"]:
        """The models that a draw may take."""
        return [self]

    @property
    def member_count(self) -> int:
        return len(self.members)

    def curves(
        self, draw: Values, samples: Assemblages, nodes: Array | None = None
    ) -> curves.Curves:
        nodes = self.scale.nodes if nodes is None else nodes
        table = np.ascontiguousarray(self.log_likelihood(draw, samples, nodes[:, None]))
        return curves.Curves(nodes[0], nodes[1] - nodes[0], table)

    def readings(self, draw: Values, samples: Assemblages, first: bool = True) -> Array:
        """Return the centres and the variances of the samples' curves, by component and sample.

        Without `first`, those of the first component are not needed.
        """
        table = self.curves(draw, samples)
        return np.array(curves.likelihood_moments(table, *self.scale.unknown))[:, None]

    def declare_given(self, scope: Scope, x: Tensor, z: Tensor) -> None:
        """Declare the priors and all counts, given the fossil samples' climate and lake errors."""
        v = scope.priors(self)
        x = pt.concatenate([self.climate, x.reshape((-1, len(self.scales)))])
        if self.fits_error:
            x += v["lake_error_sd"] * pt.concatenate([v["site_error"], z])[:, None]
        self.declare(scope, v, x)
