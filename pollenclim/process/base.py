"""The interface of a climate process. It knows ages, places and modern values, and no taxa.

A process hands over the matrices of a Gaussian walk, and one set of samplers serves them all. Its
*state* is the climate x, any departures d and the lakes' standardised errors z, age by age, and
then any lasting bias of each lake.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from pollenclim.arrays import AGE, CORE, Array, Tensor, Values
from pollenclim.data.chronology import Chronology
from pollenclim.data.dataset import Dataset
from pollenclim.lazy import pt
from pollenclim.model import distributions
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Parameter, Submodel
from pollenclim.numerics.gaussian import Surrogate, approximate
from pollenclim.numerics.observation import Observation
from pollenclim.numerics.spatial import chord, matern
from pollenclim.numerics.walk import Walk
from pollenclim.process.space import Space
from pollenclim.process.timeline import choose_chronology
from pollenclim.settings.priors import Normal
from pollenclim.settings.spec import LakeError, Spec


class Layer(NamedTuple):
    """A part of past change whose covariance is one in space times one in time."""

    between: Callable[[Array], Array]  # two places, by their distance
    nugget: float  # what a place shares with no other
    in_time: Callable[[Array], Array]  # among some ages


def drift_correlation(apart: Array, is_lake: Array, settings: LakeError) -> Array:
    """Return it, given the sites' distances.

    Soils, people and migration mislead the pollen of whole regions. A record's error is its own.
    """
    nearby, alone = matern(apart, settings.shared_range), np.eye(apart.shape[-1])
    both = is_lake[..., None] & is_lake[..., None, :]
    return np.where(both, settings.shared * nearby + (1 - settings.shared) * alone, alone)


class Process(Submodel):
    """A subclass fills in `own_parameters`, `declare`, `covariances` and `describe`.

    Its scalar parameters, the `hyperparameters`, get Metropolis moves. Others need `moves`.
    """

    setting = "walk"
    elastic: ClassVar[bool] = True  # tied to the present, with a prior that suits any grid
    quick: ClassVar[tuple[str, ...]] = ()  # hyperparameters that settle with the others' moves
    space: Space | None = None  # how other places follow the cores, where they do

    def __init__(self, spec: Spec, dataset: Dataset) -> None:
        super().__init__(spec, dataset.training)
        self.lakes = len(dataset.cores)  # the first of its `cores`. The rest stand for records
        dataset = dataset.as_sites
        self.dataset, self.cores = dataset, len(dataset.cores)
        self.chronology, self._notes = self.chosen_chronology()
        self.ages = self.chronology.nodes
        self.coords = {CORE: dataset.names, AGE: self.ages}
        self.mean = np.nan_to_num(dataset.modern, nan=self.scale.mean)  # μ
        known = np.hypot(spec.time.modern_sd * self.scale.unit, dataset.modern_error)
        self.anchor_sd = np.where(np.isnan(dataset.modern), self.scale.unknown[1], known)
        self.anchored = np.equal(self.ages, self.tied_ages()).astype(float)
        self.kept = np.exp(-np.diff(self.ages, prepend=-np.inf) / spec.lake_error.persistence)
        self.parameters = self.own_parameters()
        self.hyperparameters = [
            name for name, parameter in self.parameters.items() if not parameter.dims
        ]
        self.parameters["temperature"] = Parameter(None, (CORE, AGE))
        self.departs = "departure" in self.parameters
        self.state_names = ["temperature", "departure"] if self.departs else ["temperature"]
        self.decay = np.zeros(0)
        if spec.lake_error.enabled:  # Corr(z(t), z(t′)) = exp(−|t − t′| / persistence)
            self.parameters["lake_error"] = Parameter(None, (CORE, AGE), "loose")
            self.state_names.append("lake_error")
            self.decay = self.kept
        self.by_age = [*self.state_names]
        self.width = self.cores * len(self.by_age)  # of the state at one age
        self.lasting = spec.lake_error.lasting if spec.lake_error.enabled else 0.0
        if self.lasting:
            self.parameters["lake_bias"] = Parameter(Normal(), (CORE,), "loose")
            self.state_names.append("lake_bias")
        self._located: tuple[int, Array] | None = None

    def own_parameters(self) -> dict[str, Parameter]:
        """List the parameters, and add the labels of any new dimension to `coords`."""
        raise NotImplementedError

    def declare(self, scope: Scope, v: dict[str, Tensor]) -> Tensor:
        """Declare "temperature" in PyMC, core by age, given the parameters `v`."""
        raise NotImplementedError

    def covariances(self, v: Values) -> tuple[Array, Array, Array]:
        """Return A, w and C, where x ~ N(mean, A) at the anchored age and step t is N(0, w_t C)."""
        raise NotImplementedError

    def reverting(self, v: Values, errors: Array) -> tuple[Array, Array, Array]:
        """Return the decay, first covariance and settled covariance of all that reverts."""
        return self.decay, errors, errors

    def layers(self, v: Values) -> list[Layer]:
        """Return what walks, any departure, and any that no core sees, for other places."""
        return []

    def chosen_chronology(self) -> tuple[Chronology, list[str]]:
        return choose_chronology(self.dataset, self.spec.time, self.elastic)

    @property
    def fills_gaps(self) -> bool:
        """Whether it holds ages that are there only to fill a hiatus."""
        unfilled = self.spec.time.model_copy(update={"fill_gaps": False})
        if not self.elastic:
            return False
        return len(choose_chronology(self.dataset, unfilled, True)[0].nodes) != len(self.ages)

    def tied_ages(self) -> Any:
        return self.spec.time.present

    @cached_property
    def gaps(self) -> Array:
        """What each step's variance is in proportion to."""
        return np.diff(self.ages)

    @cached_property
    def drift_correlation(self) -> Array:
        """That among the lakes of their errors, apart from any lasting bias."""
        if not self.space:
            return np.eye(self.cores)
        apart = chord(self.space.places, self.space.places)
        return drift_correlation(apart, np.arange(self.cores) < self.lakes, self.spec.lake_error)

    @cached_property
    def _drift_precision(self) -> Array:
        return np.linalg.inv(self.drift_correlation)

    def log_likelihood(self, v: Values) -> float:
        """Return the log density of any data that the process explains by itself."""
        return 0.0

    def start(self, rng: np.random.Generator) -> Values:
        """Draw where a chain begins. The middle of three draws is dispersed, and never absurd."""
        draws = {n: [self.prior(n).draw(rng) for _ in range(3)] for n in self.hyperparameters}
        return {name: np.median(three) for name, three in draws.items()}

    def stiffened(self, values: Values, change: float) -> Values:
        """Return values under which the prior sd of the change over the whole record is this."""
        return {}

    def notes(self) -> list[str]:
        """Say how the process is set up, or refuse data that it cannot take."""
        return list(self._notes)

    def declare_at_samples(self, scope: Scope) -> tuple[Tensor, Tensor]:
        """Declare the process, and return x and z at each fossil sample's age."""
        v = scope.priors(self)
        x = self.declare(scope, v)
        core = self.dataset.core_index
        node = np.array([self.chronology.locate(m) for m in range(self.age_models)])
        number = (
            distributions.cut_variable(scope.name("age_draw"), len(node)) if len(node) > 1 else 0
        )
        at = core, pt.as_tensor(node)[number]
        if not len(self.decay):
            return x[at], pt.zeros(len(core))
        name, dims = scope.name("lake_error"), scope.dims(CORE, AGE)
        if self.space and self.spec.lake_error.shared:
            z = distributions.reverting(
                name, self.decay, 1 - self.decay**2, self.drift_correlation, dims
            )
        else:
            z = distributions.persistent_error(name, self.decay, dims)
        if not self.lasting:
            return x[at], z[at]
        bias = math.sqrt(self.lasting) * v["lake_bias"][core]
        return x[at], bias + math.sqrt(1 - self.lasting) * z[at]

    @property
    def age_models(self) -> int:
        return len(self.chronology.sample_ages)

    def walk(self, v: Values) -> Walk:
        """Return the state's prior."""
        anchor, variance, step = self.covariances(v)
        anchor, step = np.linalg.inv([anchor, step])
        biases = self.cores if self.lasting else 0
        matrices = anchor, 1 / variance, step, self.decay, self._drift_precision
        return Walk(self.mean, self.anchored, *matrices, biases=biases)

    def log_hyperprior(self, values: Values, v: Values) -> float:
        """Return the hyperparameters' log prior and Jacobians, and `log_likelihood`."""
        logp = 0.0
        for name in self.hyperparameters:
            logp += self.prior(name).log_density(float(v[name]))
            if name in self.bounds:
                t, capped = float(values[name]), self.bounds[name][1] < math.inf
                logp += -abs(t) - 2 * math.log1p(math.exp(-abs(t))) if capped else t
        return logp + self.log_likelihood(v)

    def state(self, values: Values) -> Array:
        state = np.vstack([values[name] for name in self.by_age]).T.flatten()
        return np.append(state, values["lake_bias"]) if self.lasting else state

    def state_values(self, state: Array) -> Values:
        size = self.width * len(self.ages)
        columns = state[:size].reshape(-1, len(self.by_age), self.cores)
        values = {name: columns[:, k].T.copy() for k, name in enumerate(self.by_age)}
        return values | {"lake_bias": state[size:].copy()} if self.lasting else values

    def observation(self, values: Values, error_sd: float | Array = 0.0) -> Observation:
        """Return the matrix that reads x + τ z at the samples, for the given τ."""
        age_model = int(values.get("age_draw", 0))
        core, size = self.dataset.core_index, self.width * len(self.ages)
        if self._located is None or self._located[0] != age_model:
            self._located = age_model, self.chronology.locate(age_model) * self.width + core
        seen = Observation(self._located[1], self.width - self.cores, size, error_sd)
        if not self.lasting:
            return seen
        return seen._replace(size=size + self.cores, lasting=self.lasting, bias=size + core)

    def draw_given(
        self, v: Values, centre: Array, variance: Array, lake_sd: Array, rng: np.random.Generator
    ) -> Values:
        """Draw the state exactly, given the hyperparameters and what each sample says."""
        seen = Surrogate(self.observation(v, lake_sd), centre / variance, 1 / variance)
        gaussian = approximate(self.walk(v), seen)
        return self.state_values(gaussian.restore(rng.standard_normal(len(gaussian.mean))))

    def reported(self, draw: Values) -> Values:
        """Return a draw as it is stored: at the ages that are reported, in single precision."""
        ages = self.chronology.reported
        return draw | {name: draw[name][:, ages].astype(np.float32) for name in self.by_age}

    def hats(self, nodes: Array) -> tuple[Array, sparse.csr_array]:
        """Return these nodes and the anchored ones, and lines that taper from each to the next."""
        knots = np.union1d(nodes, np.flatnonzero(self.anchored))
        clock = np.cumsum([0, *self.gaps])
        position = np.interp(clock, clock[knots], np.arange(len(knots)))
        rows = np.concatenate([np.floor(position), np.ceil(position)]).astype(int)
        heights = np.concatenate([1 - position % 1, position % 1])
        return knots, sparse.csr_array((heights, (rows, np.tile(np.arange(len(clock)), 2))))
