"""The interface of a climate process. It knows ages, places and modern values, and no taxa.

A process hands over the matrices of a Gaussian walk, and one set of samplers serves them all. Its
*state* is the climate x, any parts of it that revert, and the lakes' standardised errors z, age by
age, and then any lasting bias of each lake.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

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

_BESIDE = ("departure", "common_error")  # the parts of climate that do not walk


class Layer(NamedTuple):
    """A part of past change whose covariance is one in space times one in time."""

    between: Callable[[Array], Array]  # two places, by their distance
    nugget: float  # what a place shares with no other
    in_time: Callable[[Array], Array]  # among some ages
    history: Array | None = None  # by core and age, in one draw. The first layer has what is left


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
    renewed: Sequence[str] = ()  # those that the data say little of, whose priors are proposals
    takes_forcing: ClassVar[bool] = False
    space: Space | None = None  # how other places follow the cores, where they do

    def __init__(self, spec: Spec, dataset: Dataset) -> None:
        super().__init__(spec, dataset.training)
        self.lakes = len(dataset.cores)  # the first of its `cores`. The rest stand for records
        dataset = dataset.as_sites
        self.dataset, self.cores = dataset, len(dataset.cores)
        self.is_lake = np.arange(self.cores) < self.lakes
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
        self.state_names = [n for n in ("temperature", *_BESIDE) if n in self.parameters]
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

    def given_errors(self, lake_sd: Array) -> "Process":
        """Return it with any priors that depend on the size of each lake's error, τ."""
        return self

    def forcing_at(self, ages: Array) -> Array:
        """Return the forcings, by age and series, if it `takes_forcing`."""
        raise NotImplementedError

    def course(self, v: Values) -> Array:
        """Return what is added to the mean at each age."""
        return np.zeros(len(self.ages))

    def error_covariances(self, v: Values, lake_sd: Array) -> tuple[Array, Array]:
        """Return those among the lakes of their biases, and of the errors that drift."""
        errors = (1 - self.lasting) * np.outer(lake_sd, lake_sd) * self.drift_correlation
        return self.lasting * np.diag(lake_sd**2), errors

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
        return drift_correlation(apart, self.is_lake, self.spec.lake_error)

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

    @property
    def shocks(self) -> dict[str, str]:
        """The standard normal variables that PyMC holds in place of the state's, if it has any."""
        return {}

    def from_shocks(self, v: Values) -> Values:
        """Return the state that those give."""
        return {}

    def to_shocks(self, v: Values) -> Values:
        """Return those that give the state."""
        return {}

    def declare_state(self, scope: Scope) -> dict[str, Tensor]:
        """Declare the process, and return its state by name."""
        v = scope.priors(self)
        v["temperature"] = self.declare(scope, v)
        name, dims, decay = scope.name("lake_error"), scope.dims(CORE, AGE), self.decay
        if len(decay) and self.space and self.spec.lake_error.shared:
            among = self.drift_correlation
            v["lake_error"] = distributions.reverting(name, decay, 1 - decay**2, among, dims)
        elif len(decay):
            v["lake_error"] = distributions.persistent_error(name, decay, dims)
        return v

    def declare_at_samples(self, scope: Scope) -> tuple[Tensor, Tensor]:
        """Declare the process, and return x, with any common error, and z at each sample's age."""
        state, core = self.declare_state(scope), self.dataset.core_index
        node = np.array([self.chronology.locate(m) for m in range(self.age_models)])
        number = scope.cut_variable("age_draw", len(node)) if len(node) > 1 else 0
        at = core, pt.as_tensor(node)[number]
        x = state["temperature"][at]
        z = state["lake_error"][at] if "lake_error" in state else pt.zeros(len(core))
        if "common_error" in state:
            x += self.is_lake[core] * state["common_error"][at]
        if not self.lasting:
            return x, z
        bias = math.sqrt(self.lasting) * state["lake_bias"][core]
        return x, bias + math.sqrt(1 - self.lasting) * z

    @property
    def age_models(self) -> int:
        return len(self.chronology.sample_ages)

    def walk(self, v: Values) -> Walk:
        """Return the state's prior."""
        anchor, variance, step = self.covariances(v)
        anchor, step = np.linalg.inv([anchor, step])
        biases = np.ones(self.cores if self.lasting else 0)
        matrices = anchor, 1 / variance, step, self.decay, self._drift_precision
        return Walk(self.mean, self.anchored, *matrices, biases=biases)

    def log_prior(self, name: str, value: Array) -> float:
        """Return a hyperparameter's, with its Jacobian, at a value on the unbounded scale."""
        t, (lower, upper) = float(value), self.bounds.get(name, (-math.inf, math.inf))
        if lower == -math.inf:
            return self.prior(name).log_density(t)
        if upper == math.inf:
            return self.prior(name).log_density(lower + math.exp(t)) + t
        jacobian = -abs(t) - 2 * math.log1p(math.exp(-abs(t)))
        return self.prior(name).log_density(lower + (upper - lower) * expit(t)) + jacobian

    def log_hyperprior(self, values: Values, v: Values) -> float:
        """Return the hyperparameters' `log_prior`, and `log_likelihood`."""
        logp = sum(self.log_prior(name, values[name]) for name in self.hyperparameters)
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
        if "common_error" in self.by_age:
            gap = self.by_age.index("common_error") * self.cores
            seen = seen._replace(common_gap=gap, in_lake=1.0 * self.is_lake[core])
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
