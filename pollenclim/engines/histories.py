"""The interface of a run's histories: its draws at the cores, at their samples, and at any place.

Analyses and figures ask these, and never which engine made them. This class serves an engine that
stores every draw in the posterior.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from pollenclim.arrays import AGE, COMPONENT, CORE, Array, Values, spaced
from pollenclim.data.chronology import interpolation
from pollenclim.engines.parts import Part
from pollenclim.errors import PollenclimError
from pollenclim.evidence.base import Evidence
from pollenclim.evidence.reader import DRAW
from pollenclim.lazy import pm
from pollenclim.process.base import Process
from pollenclim.result.labelled import Groups, by_component, flat
from pollenclim.result.stored import Stored

_MAP_DRAWS = 400  # of the posterior, that a map is kriged from
_EVIDENCE_DRAWS = 24  # of the calibration, over which the errors are averaged
_READING_DRAWS = 300  # from which its usual estimates are measured


class Change(NamedTuple):
    """Past change of one component at places with no core. Given one draw, it is normal.

    Its covariance is a sum of layers: `left`, place by layer, times `in_time`, layer by time by
    time. `prior` is what would be left with no data.
    """

    mean: Array  # draw by place by time
    left: Array
    prior: Array
    in_time: Array


class Scores(NamedTuple):
    """The first axis is the draw, and the last is the sample. Only a cut has the later fields."""

    log_likelihood: Array
    given_draw: Array | None = None  # log p(estimate_i | the others, θ, d), at each draw's θ and d
    estimates: Array | None = None  # component by sample, on the model's scale
    variances: Array | None = None  # of their errors that no other sample shares
    predicted: Array | None = None  # estimates that are drawn given the other samples alone


class ForArviz(NamedTuple):
    """One number for each component and sample, as it was observed and as it is predicted."""

    observed: Array
    predicted: Array  # by draw
    groups: Groups  # that only a PyMC model gives
    prior_predicted: Array | None = None


class ErrorVariances(NamedTuple):
    """By component, and then by sample or core."""

    noise: Array
    lake: Array
    novelty: Array
    novelty_of_samples: Array | None = None  # how novel each is, where that is known


class Histories:
    """`stages` gives the run's parts and evidence. It is called only if they are needed."""

    observed = "estimate"  # what LOO and the predictive checks take of a sample
    diagnostics_note = ""  # for the report

    def __init__(self, run: Stored, stages: Callable[[], tuple[list[Part], Evidence]]) -> None:
        self.run, self._find_stages = run, stages
        self.ages = run.tree["posterior"][AGE].to_numpy()

    @cached_property
    def _stages(self) -> tuple[list[Part], Evidence]:
        return self._find_stages()

    @property
    def parts(self) -> list[Part]:
        return self._stages[0]

    @property
    def evidence(self) -> Evidence:
        return self._stages[1]

    @property
    def process(self) -> Process:
        """That of the first component, and in the independent variant of the first core."""
        return self.parts[0].process

    @property
    def places(self) -> Array:
        """Each core's latitude and longitude, or NaN."""
        return np.array([[np.nan] * 2 if c.place is None else c.place for c in self.run.data.cores])

    def at_cores(self) -> xr.Variable:
        """Return the draws of "temperature", in the variables' own units."""
        return self.run.tree["posterior"]["temperature"].variable

    def at_samples(self, core: int) -> Array:
        """Return a core's climates with its lake's error, by draw, sample and component."""
        apparent = by_component(self.run.tree["latent"].to_dataset()["apparent"])
        return apparent[..., self.run.data.core_index == core].mT

    @cached_property
    def sample_climates(self) -> Array | None:
        """The draws by variable and sample, if they are kept. Uncertain ages do not smear those."""
        latent = self.run.tree.children.get("latent")
        if latent is None or "climate" not in latent:
            return None
        return self.run.frame.variables(by_component(latent.to_dataset()["climate"]).mT).mT

    @property
    def has_field(self) -> bool:
        """Whether the run says anything of places that have no core."""
        return bool(self.process.space) and self.run.spec.time.walk != "none"

    def at_places(
        self, places: Array, ages: Array, times: Array, area: Array | None = None
    ) -> Iterator[list[Change]]:
        """Yield batches of draws, each with a `Change` for each component.

        `times` is age by time, and holds the weights of a difference. With `area`, the places'
        weights, there is one place: their mean.
        """
        if not self.has_field:
            raise PollenclimError(
                "This run has no spatial covariance, so it says nothing of other places. Run two "
                "or more cores with --variant spatiotemporal."
            )
        each = (self._changes(k, places, ages, times, area) for k in range(len(self.run.frame)))
        return map(list, zip(*each, strict=True))

    def _changes(
        self, k: int, places: Array, ages: Array, times: Array, area: Array | None
    ) -> Iterator[Change]:
        process = self.parts[k].process
        space = process.space
        assert space
        draws, apart = self.process_draws(k), space.apart(space.places, places)
        within = space.apart(places, places) if area is not None else np.zeros(1)
        to_times = interpolation(self.ages, ages) @ times
        for number in spaced(len(draws["temperature"]), _MAP_DRAWS):
            draw = {name: values[number] for name, values in draws.items()}
            layers, unseen, found = process.layers(draw), np.zeros_like(draw["temperature"]), []
            histories = [unseen if layer.history is None else layer.history for layer in layers]
            histories[0] = draw["temperature"] - sum(histories)
            for layer, history in zip(layers, histories, strict=True):
                shared, whole = layer.between(apart), layer.between(within)
                if area is None:
                    whole = whole + layer.nugget
                else:
                    shared, whole = shared @ area[:, None], area @ whole @ area
                among = layer.between(space.distances) + layer.nugget * np.eye(len(shared))
                weights = np.linalg.solve(among, shared)
                left = whole - (weights * shared).sum(axis=0)
                in_time = times.T @ layer.in_time(ages) @ times
                found.append((weights.T @ history @ to_times, left, whole + 0 * left, in_time))
            mean, left, prior, in_time = map(np.array, zip(*found, strict=True))
            yield Change(mean.sum(axis=0)[None], left.T, prior.T, in_time)

    def process_draws(self, component: int) -> Values:
        """Return the draws of one component's process, on the model's scale."""
        tree = self.run.tree
        posterior = (
            tree["posterior"].to_dataset().isel({COMPONENT: component}, missing_dims="ignore")
        )
        if "at_records" in tree.children:
            more = tree["at_records"].to_dataset()
            joined = xr.concat([posterior[list(more)], more], CORE)
            posterior = posterior.drop_dims(CORE).assign(joined)
        x = np.moveaxis(by_component(posterior["temperature"]), 1, -1)
        draws = {name: flat(posterior[name]) for name in self.process.parameters}
        return draws | {"temperature": self.run.frame.components(x)[..., component]}

    def error_variances(self) -> ErrorVariances:
        reader = self.evidence.reader
        read = reader.read(spaced(reader.size, _EVIDENCE_DRAWS))
        errors = read["variance"], read["lake_sd"] ** 2, read["drawn_error"] ** 2
        noise, lake, novelty = (error.mean(DRAW).to_numpy() for error in errors)
        return ErrorVariances(noise, lake, novelty, getattr(reader.corrections[0], "novelty", None))

    def usual_reading(self) -> tuple[Array, Array]:
        """Return the members' mean estimates and their variances, by component and sample."""
        reader = self.evidence.reader
        read = reader.read(spaced(reader.size, _READING_DRAWS))
        read["centre"] = read["centre"] - read["drawn_error"]
        means = read[["centre", "variance"]].groupby(read["member"]).median().mean("member")
        return means["centre"].to_numpy(), means["variance"].to_numpy()

    @cached_property
    def scores(self) -> Scores:
        """Each sample's score when it is left out."""
        with threadpool_limits(1):
            return self._left_out(np.random.default_rng(0))

    def _left_out(self, rng: np.random.Generator) -> Scores:
        raise PollenclimError(
            "This run's engine gives no LOO scores. Use validate, or the default."
        )

    def refitted_scores(self, samples: Sequence[int], scheduler: str) -> dict[int, float]:
        """Score some samples by sampling again without each. A cut needs none of that."""
        return {}

    def for_arviz(self, prior_draws: int, rng: np.random.Generator) -> ForArviz:
        assert self.scores.estimates is not None and self.scores.predicted is not None
        return ForArviz(self.scores.estimates, self.scores.predicted, {})

    @property
    def model(self) -> "pm.Model":
        """The PyMC model that the draws belong to."""
        raise PollenclimError("This run's engine declares no PyMC model. Call build_model.")

    def describe(self) -> Iterator[str]:
        """Yield the process's sentences of a methods paragraph."""
        yield self.process.describe()

    @property
    def sampler(self) -> str:
        """What made the chains, in the words of that paragraph."""
        return f"the {self.run.spec.engine} engine"
