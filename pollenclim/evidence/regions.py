"""Dividing many cores into regions, each with training sites of its own.

A core blends the regions that reach it, by weights that fall smoothly to zero, so that the map has
no seams.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.classical.analogues import root_shares
from pollenclim.data import nearby
from pollenclim.data.dataset import FEWEST_SITES, Dataset
from pollenclim.data.records import TrainingSet
from pollenclim.errors import PollenclimError
from pollenclim.numerics.spatial import great_circle
from pollenclim.settings.plugins import plugin
from pollenclim.settings.spec import Spec
from pollenclim.sources.sites import LIKEST, by_climate, by_likeness, region_counts

_REACH = 1.5  # of a region, in units of the distance within which every core has one
_FEWEST_REGIONS = 3  # that a training set must be able to fill, for it to be divided


class Region(NamedTuple):
    """Some cores, each with its weight here, and the sites that serve them, if not all do."""

    cores: Array
    weights: Array
    home: Array  # whether this is the core's nearest region
    sites: Array | None = None

    def of(self, dataset: Dataset) -> Dataset:
        """Return its data, over the taxa that its sites have."""
        region_data = dataset.only(list(self.cores))
        if self.sites is None:
            return region_data
        training = dataset.training.subset(self.sites)
        known = training.counts.sum(axis=0) > 0
        taxa = tuple(np.array(training.taxa, dtype=object)[known])

        def kept(counts: Array) -> Array:
            unknown = np.asarray(counts.any(axis=1) & ~counts[:, known].any(axis=1))
            return counts[:, known] + 1e-6 * unknown[:, None]  # so that it stays, and says nothing

        cores = tuple(
            replace(core, taxa=taxa, counts=kept(core.counts)) for core in region_data.cores
        )
        training = replace(training, taxa=taxa, counts=kept(training.counts), names={}, credits=())
        return Dataset(training, cores, region_data.grains, dataset.taxon_table[:0])


def in_shares(cores: int, count: int) -> list[Region]:
    """Divide some cores evenly, where all have the same sites."""
    shares = np.array_split(np.arange(cores), count)
    return [Region(some, np.ones(len(some)), some >= 0) for some in shares if len(some)]


def can_be_divided(spec: Spec, training: TrainingSet) -> bool:
    is_wide = training.placed.sum() > _FEWEST_REGIONS * spec.field.region_sites
    return bool(is_wide and plugin("model", spec.responses.model).joint)


def regional_settings(spec: Spec) -> tuple[Spec, str]:
    """Return the members that are quick enough to calibrate in every region, and a note."""
    first, *others = spec.responses.members
    note = f"Each region has its own calibration, on about {spec.field.region_sites} placed sites."
    if spec.sites.rule == "likeness":
        nearest, likest = region_counts(spec)
        note = (
            f"Each region has its own calibration, on its {nearest} nearest sites and up to "
            f"{likest} others that are most like its fossil samples."
        )
    if spec.responses.model != "consensus" or plugin("model", first).joint:
        return spec, note
    change = {"members": others} if len(others) > 1 else {"model": others[0]}
    return spec.replace(responses=change), f"{note} It mixes {' and '.join(others)}."


def regions_of(spec: Spec, data: Dataset) -> list[Region]:
    places = np.array([core.place for core in data.cores])
    placed = np.flatnonzero(data.training.placed)
    sites, centres = data.training.subset(placed), nearby.centres(places)
    away, found = great_circle(centres, places), []
    weights = np.maximum(1 - (away / (_REACH * nearby.REGION_KM)) ** 2, 0) ** 2
    assert sites.places is not None
    modern = root_shares(sites.counts)
    nearest, likest = region_counts(spec)
    rule = spec.sites.model_copy(update={"nearest": nearest, "likest": likest})
    for k, (centre, weight) in enumerate(zip(centres, weights / weights.sum(axis=0), strict=True)):
        region_cores = np.flatnonzero(weight)
        if spec.sites.rule == "likeness":
            fossil = root_shares(data.counts[np.isin(data.core_index, region_cores)])
            choice = by_likeness(centre, sites.places, modern, fossil, rule)
        else:
            choice = by_climate(centre, sites.places, sites.climate, spec.field.region_sites)
        chosen, near = choice.rows, np.sum(choice.reasons != LIKEST)
        if near < min(4 * FEWEST_SITES, rule.nearest):
            raise PollenclimError(
                f"{data.names[away[k].argmin()]} has {near} training sites within "
                f"{nearby.REACH_KM:,.0f} km. Check its coordinates, or leave it out."
            )
        found.append(
            Region(
                region_cores,
                weight[region_cores],
                away.argmin(axis=0)[region_cores] == k,
                placed[chosen],
            )
        )
    return found
