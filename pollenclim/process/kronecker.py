"""The paper's prior of past climate, and two others that differ from it only in time.

    X ~ N(μ, C_S(ν) ⊗ C_T(κ)),   C_T[i, j] = 1 + Σ_{k < min(i, j)} (t_{k+1} − t_k)² / κ

μ holds the cores' modern values, and κ is the `smoothness`. The product is never formed: this is a
walk that starts at N(μ, C_S), and whose steps are N(0, Δt² / κ · C_S). With heavy tails, each
epoch's steps have their variance multiplied by an inverse-gamma `volatility`.
"""

import unicodedata
from functools import cached_property, partial
from typing import Any

import numpy as np

from pollenclim.arrays import AGE, CORE, EPOCH, Array, Tensor, Values
from pollenclim.lazy import pt
from pollenclim.model import distributions
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Move, MoveContext, Parameter
from pollenclim.process.base import Layer, Process
from pollenclim.process.modern_field import FixedField, ModernField
from pollenclim.process.space import Space
from pollenclim.settings.priors import Gamma, InverseGamma, PositivePrior
from pollenclim.settings.spec import Spec

_SPACES = {"field": ModernField, "gls": FixedField, "cores": Space}
_TABLE_1 = {
    "arapisto": Gamma(shape=22, scale=215),
    "flarken": Gamma(shape=412, scale=49),
    "raigastvere": Gamma(shape=536, scale=43),
    "rouge": Gamma(shape=19, scale=230),
}
_TABLE_1_WITHOUT_SPACE = Gamma(shape=4, scale=240)
_TABLE_1_WITH_SPACE = Gamma(shape=1.1, scale=274)


def smoothness_prior(spec: Spec, core: str) -> PositivePrior:
    """Return the prior of κ. The core's name matters only in the independent variant."""
    if spec.variant == "independent":
        for stated in spec.time.core_smoothness:
            if stated.core == core:
                return stated.prior
    if spec.time.smoothness != "table-1":
        return spec.time.smoothness
    if spec.variant == "independent":
        plain = unicodedata.normalize("NFKD", core).encode("ascii", "ignore").decode().lower()
        return _TABLE_1.get(plain, _TABLE_1_WITHOUT_SPACE)
    return _TABLE_1_WITH_SPACE if spec.variant == "spatiotemporal" else _TABLE_1_WITHOUT_SPACE


def walk_covariance(since: Array) -> Array:
    """Return the covariance of a unit Brownian walk, at times either side of its start."""
    return (np.abs(since)[:, None] + np.abs(since) - np.abs(since[:, None] - since)) / 2


class Kronecker(Process):
    name, elastic = "paper", False
    words = "a random walk whose steps grow in proportion to the time between ages"

    def tied_ages(self) -> Any:
        return self.ages[0]

    @cached_property
    def gaps(self) -> Array:
        return np.diff(self.ages) ** 2

    def kind_of_space(self) -> type[Space]:
        return _SPACES[self.spec.space.covariance]

    def own_parameters(self) -> dict[str, Parameter]:
        spec, time, kind = self.spec, self.spec.time, self.kind_of_space()
        if spec.variant == "spatiotemporal" and (self.cores > 1 or kind.in_data_units):
            self.space = kind(spec, self.dataset)
        self._shared_anchor = bool(self.space and self.space.in_data_units)
        variance = 1.0 if self._shared_anchor else self.scale.unit**2
        sd = self.anchor_sd / self.scale.unit
        self._anchor = np.outer(sd, sd) * variance
        self._identity = np.eye(self.cores)
        kappa = smoothness_prior(spec, self.dataset.names[0]).times(1 / variance)
        parameters = {"smoothness": Parameter(kappa)}
        if self.space:
            parameters = parameters | self.space.parameters
            self.coords = self.coords | self.space.coords
        if time.heavy_tails:
            middles = (self.ages[:-1] + self.ages[1:]) / 2
            number, self._epoch = np.unique(middles // time.epoch, return_inverse=True)
            self.coords[EPOCH] = (number + 0.5) * time.epoch
            half = time.tail_degrees / 2
            parameters["volatility"] = Parameter(
                InverseGamma(shape=half, scale=half), (EPOCH,), "loose"
            )
        return parameters

    def declare(self, scope: Scope, v: dict[str, Tensor]) -> Tensor:
        if self.space:
            self.space.declare(scope, v)
        among_cores = self.among_cores(v, pt)
        if isinstance(among_cores, pt.TensorVariable):
            among_cores = scope.shown("C_S", among_cores)
        variance = pt.as_tensor(self.gaps) / v.get("smoothness", 1.0)
        if "volatility" in v:
            variance *= v["volatility"][self._epoch]
        anchor = (among_cores if self._shared_anchor else self._identity) * self._anchor
        name, dims = scope.name("temperature"), scope.dims(CORE, AGE)
        matrices = (anchor, among_cores, variance)
        departure = v.get("departure", 0.0)
        return distributions.kronecker_walk(
            name, self.mean, self.anchored, *matrices, dims, departure
        )

    def among_cores(self, v: dict[str, Any], math: Any = np) -> Any:
        """Return C_S, of numbers or, with `math`, of tensors."""
        return self.space.among_cores(v, math) if self.space else self._identity

    def covariances(self, v: Values) -> tuple[Array, Array, Array]:
        among_cores = self.among_cores(v)
        anchor = (among_cores if self._shared_anchor else self._identity) * self._anchor
        return anchor, self._variance(v), among_cores

    def layers(self, v: Values) -> list[Layer]:
        if not (space := self.space) or "smoothness" not in v:
            return []
        return [Layer(partial(space.between, v=v), space.nu(v)[2], partial(self._in_time, v))]

    def _in_time(self, v: Values, ages: Array) -> Array:
        clock = np.cumsum([0, *self._variance(v)])
        since = np.interp(ages, self.ages, clock - clock[self.anchored.argmax()])
        return walk_covariance(since)

    def _variance(self, v: Values) -> Array:
        variance = self.gaps * (1 / v["smoothness"] if "smoothness" in v else np.inf)
        return variance * v["volatility"][self._epoch] if "volatility" in v else variance

    def log_likelihood(self, v: Values) -> float:
        return self.space.log_likelihood(v) if self.space else 0.0

    def beside_the_walk(self, v: Values) -> Any:
        """Return all of the climate that does not walk."""
        return v.get("departure", 0)

    def moves(self) -> list[Move]:
        moves = self.space.moves() if self.space else []
        if "volatility" not in self.parameters:
            return moves
        prior = self.prior("volatility")

        def draw(values: Values, context: MoveContext) -> Values:
            """An inverse-gamma factor on the variance of steps is inverse-gamma given them."""
            calm = self.walk(self.natural(values | {"volatility": 0 * values["volatility"]}))
            steps = np.diff(values["temperature"] - self.beside_the_walk(values), axis=1)
            squares = calm.weight * (steps * (calm.step @ steps)).sum(axis=0)
            shape = prior.shape + 0.5 * len(steps) * np.bincount(self._epoch)
            scale = prior.scale + 0.5 * np.bincount(self._epoch, squares)
            return {"volatility": np.log(scale / context.rng.standard_gamma(shape))}

        def log_prior(values: Values, context: MoveContext) -> float:
            logs = values["volatility"]
            return -(prior.shape * logs + prior.scale * np.exp(-logs)).sum()

        return [Move("volatility_gibbs", ("volatility",), draw, log_prior, settles=True), *moves]

    def start(self, rng: np.random.Generator) -> Values:
        start = super().start(rng) | (self.space.start(rng) if self.space else {})
        if "volatility" in self.parameters:
            start["volatility"] = np.ones(self.shape("volatility"))
        return start

    def stiffened(self, values: Values, change: float) -> Values:
        if "smoothness" not in values or len(self.ages) == 1:
            return {}
        _, variance, among_cores = self.covariances(
            self.natural(values | {"smoothness": np.zeros(())})
        )
        kappa, (lower, upper) = (
            variance.sum() * among_cores[0, 0] / change**2,
            self.bounds["smoothness"],
        )
        return self.unconstrained({"smoothness": kappa}) if lower < kappa < upper else {}

    def notes(self) -> list[str]:
        notes = super().notes() + (self.space.notes() if self.space else [])
        time = self.spec.time
        regridded = self.age_models > 1 or (time.step, time.resolution) != ("samples", "auto")
        if regridded and self.name == "paper":
            notes.append(
                "The paper's walk depends on its grid, so other ages change the prior of κ."
            )
        return notes

    def describe(self) -> str:
        return (
            f"The prior of past values was {self.words}"
            + (" with heavy-tailed steps" if self.spec.time.heavy_tails else "")
            + (", correlated among cores by distance." if self.space else ".")
        )


class Brownian(Kronecker):
    """Steps are N(0, Δt / κ · C_S), from the present."""

    name, elastic, words = "brownian", True, "a Brownian walk"

    def tied_ages(self) -> Any:
        return self.spec.time.present

    @cached_property
    def gaps(self) -> Array:
        return np.diff(self.ages)


class Unlinked(Brownian):
    """No walk, as in Bummer: every age is tied to the modern value."""

    name, elastic, words = "none", False, "independent normal priors at each age"

    def tied_ages(self) -> Any:
        return self.ages

    def own_parameters(self) -> dict[str, Parameter]:
        return {
            name: parameter
            for name, parameter in super().own_parameters().items()
            if name != "smoothness"
        }
