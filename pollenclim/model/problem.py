"""A specification applied to data: the numbers behind both the PyMC model and its sampler."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.data.chronology import Chronology
from pollenclim.data.dataset import Dataset
from pollenclim.errors import PollenclimError, listing
from pollenclim.model.modern_field import ModernField
from pollenclim.model.presets import smoothness_prior
from pollenclim.model.priors import Gamma, Prior
from pollenclim.model.spec import Spec
from pollenclim.model.timeline import choose_chronology
from pollenclim.numerics.spatial import great_circle

_CURVE_NODES = 25
_FEWEST_LOCATIONS = {"field": 1, "gls": 10}


@dataclass(frozen=True, eq=False)
class Problem:
    """One posterior to sample.

    Without cores it is a calibration. With `responses`, which are a calibration's draws, it is
    the second stage of a cut. Otherwise it is the whole hierarchy.
    """

    spec: Spec
    dataset: Dataset
    responses: Values | None = None

    @cached_property
    def unit(self) -> float:
        """The unit in which the specification's priors are written."""
        scaled = self.spec.prior_units == "training-sd"
        return float(self.dataset.training.climate.std()) if scaled else 1.0

    @cached_property
    def is_gaussian(self) -> bool:
        """Whether the temperatures are Gaussian given the hyperparameters and a cut's draw."""
        responses = self.spec.responses
        parabolas = responses.curves == "gaussian" and not responses.feedback
        return parabolas and bool(self.dataset.cores) and self.spec.time.walk != "none"

    # Counts and responses

    @property
    def sites(self) -> int:
        """The number of training lakes whose counts enter this posterior."""
        return len(self.dataset.training.sites) if self.responses is None else 0

    @cached_property
    def counts(self) -> Array:
        """The counts of those training lakes, then of the fossil samples."""
        counts = np.vstack([self.dataset.training.counts[: self.sites], self.dataset.counts])
        total = self.spec.counts.total
        return counts if total == "raw" else counts * (total / counts.sum(axis=1, keepdims=True))

    @cached_property
    def included(self) -> Array:
        """The taxa over which each assemblage's Dirichlet runs."""
        included = np.ones(self.counts.shape, dtype=bool)
        if self.spec.counts.taxa == "core" and self.dataset.cores:
            occurs = np.array([core.counts.any(axis=0) for core in self.dataset.cores])
            included[self.sites :] = occurs[self.dataset.core_index]
        return included

    @property
    def fossils(self) -> tuple[Array, Array]:
        """The fossil samples' rows of `counts` and of `included`."""
        return self.counts[self.sites :], self.included[self.sites :]

    @cached_property
    def optimum_mean(self) -> Array:
        """β̂: each taxon's weighted average, or in Bummer the core's modern value."""
        training = self.dataset.training
        if self.spec.responses.optimum_centre == "core":
            return np.full(len(training.taxa), self.anchor_mean[0])
        shares = training.counts / training.counts.sum(axis=1, keepdims=True)
        return training.climate @ shares / shares.sum(axis=0)

    @property
    def optimum_sd(self) -> float:
        return self.spec.responses.optimum_sd * self.unit

    @property
    def tolerance_prior(self) -> Gamma:
        return self.spec.responses.tolerance.times(self.unit)

    @property
    def joint_error(self) -> bool:
        """Whether the lake error's τ is sampled with the rest. A cut measures it afterwards."""
        return self.spec.lake_error.enabled and self.spec.responses.feedback

    @property
    def error_prior(self) -> Gamma:
        return self.spec.lake_error.sd.times(self.unit)

    @cached_property
    def curve_nodes(self) -> Array:
        """Where likelihood curves are tabulated: the training range, and as far again each way."""
        climate = self.dataset.training.climate
        margin = np.ptp(climate) * (1 + 3 / (_CURVE_NODES - 3))
        return np.linspace(climate.min() - margin, climate.max() + margin, _CURVE_NODES)

    @property
    def climate_prior(self) -> tuple[float, float]:
        """The mean and standard deviation of the value at a lake of which nothing is known."""
        return float(self.dataset.training.climate.mean()), self.spec.time.unknown_sd * self.unit

    # Time

    @cached_property
    def timeline(self) -> tuple[Chronology, list[str]]:
        return choose_chronology(self.dataset, self.spec.time)

    @property
    def chronology(self) -> Chronology:
        return self.timeline[0]

    @cached_property
    def anchor_mean(self) -> Array:
        """μ_c: each core's modern value, or the training mean where it has none."""
        return np.nan_to_num(self.dataset.modern, nan=self.climate_prior[0])

    @cached_property
    def anchor_scale(self) -> Array:
        """What multiplies the covariance among cores at the anchored age."""
        time = self.spec.time
        sd = np.where(np.isnan(self.dataset.modern), time.unknown_sd, time.modern_sd)
        return np.outer(sd, sd) * (1.0 if self.follows_field else self.unit**2)

    @cached_property
    def anchored(self) -> Array:
        """1 at the ages that are tied to the modern value."""
        nodes, time = self.chronology.nodes, self.spec.time
        tied = {"paper": nodes[0], "brownian": time.present, "none": nodes}[time.walk]
        return np.equal(nodes, tied).astype(float)

    @cached_property
    def step_variance(self) -> Array:
        """The variance of each step when κ is 1."""
        gaps = np.diff(self.chronology.nodes)
        return gaps**2 if self.spec.time.walk == "paper" else gaps

    @cached_property
    def epochs(self) -> tuple[Array, Array]:
        """The middle of each epoch that has its own volatility, and the epoch of each step."""
        nodes, length = self.chronology.nodes, self.spec.time.epoch
        number, index = np.unique((nodes[:-1] + nodes[1:]) / 2 // length, return_inverse=True)
        return (number + 0.5) * length, index

    @cached_property
    def error_decay(self) -> Array:
        """The correlation of a lake's error with its value one age before; empty if it has none."""
        if not self.spec.lake_error.enabled:
            return np.zeros(0)
        gaps = np.diff(self.chronology.nodes, prepend=-np.inf)
        return np.exp(-gaps / self.spec.lake_error.persistence)

    # Space

    @property
    def covariance(self) -> str | None:
        """Where the covariance among cores comes from, or None where it is the identity."""
        spec, cores = self.spec, len(self.dataset.cores)
        enough = cores > (1 if spec.space.covariance == "cores" else 0)
        return spec.space.covariance if spec.variant == "spatiotemporal" and enough else None

    @property
    def follows_field(self) -> bool:
        """Whether today's field gives the covariance, and with it the units, as in the paper."""
        return self.covariance in ("field", "gls")

    @cached_property
    def distances(self) -> Array:
        """The km between cores, or zeros where the covariance takes no account of them."""
        if self.covariance is None:
            return np.zeros((len(self.dataset.cores),) * 2)
        places = np.array([core.place for core in self.dataset.cores])
        return great_circle(places, places)

    @cached_property
    def field(self) -> ModernField:
        return ModernField.of(self.dataset.training, self.spec.space.largest_block)

    @cached_property
    def fixed_covariance(self) -> Array:
        """The estimated-GLS ν."""
        return self.field.estimate()[0]

    def nu(self, hyper: Mapping[str, Any]) -> tuple[Any, Any, Any]:
        """Return the partial sill, range and nugget of C_S."""
        match self.covariance:
            case "field":
                return hyper["partial_sill"], hyper["range"], hyper["nugget"]
            case "cores":
                return 1 - hyper["local_share"], hyper["range"], hyper["local_share"]
            case "gls":
                return tuple(self.fixed_covariance)
        return 0.0, 1.0, 1.0

    @cached_property
    def trend_prior(self) -> tuple[Array, Array]:
        """The mean and standard deviation of ω."""
        space, training = self.spec.space, self.dataset.training
        mean, sd = self.unit * np.array([space.trend_mean, space.trend_sd])
        if self.spec.prior_units == "training-sd":
            mean[0] += training.climate.mean()
        return mean, sd

    @cached_property
    def hyperpriors(self) -> dict[str, Prior]:
        """The priors of κ and ν, in the data's units."""
        space, variance = self.spec.space, self.unit**2
        priors: dict[str, Prior] = {}
        if self.dataset.cores and self.spec.time.walk != "none":
            scale = 1.0 if self.follows_field else 1 / variance
            priors["smoothness"] = smoothness_prior(self.spec, self.dataset.names[0]).times(scale)
        if self.covariance == "field":
            priors["partial_sill"] = space.partial_sill.times(variance)
            priors["range"] = space.range
            priors["nugget"] = space.nugget.times(variance)
        elif self.covariance == "cores":
            priors["range"], priors["local_share"] = space.range, space.local_share
        return priors

    @property
    def nugget_floor(self) -> float:
        return self.spec.space.nugget_floor * self.unit**2

    def parts(self) -> list["Problem"]:
        """Split the independent variant into its separate posteriors."""
        if self.spec.variant != "independent" or len(self.dataset.cores) < 2:
            return [self]
        cores = range(len(self.dataset.cores))
        return [replace(self, dataset=self.dataset.only([c])) for c in cores]

    def check(self) -> list[str]:
        """Refuse data that this model cannot take, and return notes on how it will be set up."""
        cores, training = self.dataset.cores, self.dataset.training
        cure = "Add lat and lon, or use --variant spatially-independent."
        problems = []
        if self.covariance and (unplaced := [core.name for core in cores if core.place is None]):
            problems.append(f"No coordinates for {listing(unplaced)}. {cure}")
        if fewest := _FEWEST_LOCATIONS.get(self.covariance or ""):
            places = np.zeros((0, 2)) if training.places is None else training.places
            if len(np.unique(places, axis=0)) < fewest:
                problems.append(f"Too few training sites have coordinates for this model. {cure}")
        if problems:
            raise PollenclimError(*problems)
        notes = [note for part in self.parts() if cores for note in part.timeline[1]]
        if unknown := list(np.array(self.dataset.names)[np.isnan(self.dataset.modern)]):
            notes.append(
                f"No modern {training.variable} for {listing(unknown)}: the assemblages alone "
                "set the level."
            )
        if self.covariance == "field" and len(self.field.blocks) > 1:
            notes.append(
                f"The modern field is split into {len(self.field.blocks)} independent blocks. "
                "Raise space.largest_block for the exact, slower form."
            )
        return list(dict.fromkeys(notes))
