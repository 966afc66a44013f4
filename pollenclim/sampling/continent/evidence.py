"""The evidence of many cores, from one calibration or from one for each region.

For each member, `POOL` draws of the cut give the samples' centres. A posterior draw then takes a
normal mix of their departures from the mean, so that errors keep their correlation among samples.
A core blends the regions that reach it, by weights that fall smoothly to zero
so that the map has no seams.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from pollenclim.arrays import COMPONENT, CORE, SAMPLE, Array, Values, spaced
from pollenclim.classical.analogues import root_shares
from pollenclim.data import nearby
from pollenclim.data.chronology import age_members, core_stream, has_age_error
from pollenclim.data.dataset import FEWEST_SITES, Dataset
from pollenclim.errors import PollenclimError
from pollenclim.model.evidence import DRAW
from pollenclim.model.problem import Problem
from pollenclim.model.processes.low_rank import Readings
from pollenclim.model.sites import LIKEST, by_climate, by_likeness, region_counts
from pollenclim.numerics.spatial import great_circle
from pollenclim.sampling.job import Job
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.workers import SERIAL, workers

POOL = 48  # draws of the calibration, for each member
_REACH = 1.5  # of a region, in units of the distance within which every core has one
_SHARE = 80  # cores in a task, where all have one calibration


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


def regions(problem: Problem) -> list[Region]:
    data = problem.dataset
    if not problem.is_regional:
        shares = np.array_split(np.arange(len(data.cores)), len(data.cores) // _SHARE + 2)
        return [
            Region(region_cores, np.ones(len(region_cores)), region_cores >= 0)
            for region_cores in shares
            if len(region_cores)
        ]
    places = np.array([core.place for core in data.cores])
    placed = np.flatnonzero(data.training.placed)
    sites, centres = data.training.subset(placed), nearby.centres(places)
    away, found = great_circle(centres, places), []
    weights = np.maximum(1 - (away / (_REACH * nearby.REGION_KM)) ** 2, 0) ** 2
    assert sites.places is not None
    spec, modern = problem.spec, root_shares(sites.counts)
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


def pooled(problem: Problem, seed: int, stream: int) -> Values:
    """Return a region's evidence by member, after calibrating it if need be.

    The last axis is its own component. `mixing` and `mean` lead from those to the variables.
    """
    found: Values = {"mixing": problem.frame.mixing, "mean": problem.frame.mean}
    with threadpool_limits(1), workers(SERIAL) as here:
        if problem.calibration is None:
            alone = replace(problem, dataset=problem.dataset.only([]))
            schedule = Schedule("compound", 1, 0, POOL * alone.responses.member_count, seed)
            trace = Runner(here).calibration(Job(alone, schedule, stream, checked=not stream))
            problem = replace(problem, calibration={n: v[0] for n, v in trace.draws.items()})
            if trace.held_out is not None and problem.dataset.training.others:
                found["narrowing"] = problem.narrowing()
                found["predicted"] = problem.frame.variables(trace.held_out)
        dates = _dates(problem)
        members = [_member(problem, m, dates) for m in range(problem.responses.member_count)]
    return found | {name: np.array([m[name] for m in members], np.float32) for name in members[0]}


def _member(problem: Problem, member: int, dates: dict[int, Array]) -> Values:
    """Sum up `POOL` draws, which must then share one variance for each sample.

    A draw under which a sample says little may put its centre far away. It is drawn in by as much
    as the shared variance would overstate its pull.
    """
    reader = problem.reader
    numbers = np.flatnonzero(reader.member_of == member)
    numbers = np.resize(numbers[spaced(len(numbers), POOL)], POOL)
    evidence = reader.read(numbers).transpose(DRAW, SAMPLE, COMPONENT)
    centre, variance, drawn, lake_sd = (
        evidence[name].to_numpy() for name in ("centre", "variance", "drawn_error", "lake_sd")
    )
    _redate([centre, drawn], problem.dataset, dates)
    pull = 1 / (variance + [scale.sd**2 for scale in reader.responses.scales])
    weight = pull / pull.mean(axis=0)
    mean = (weight * (centre - drawn)).mean(axis=0)
    first_samples = np.unique(evidence[CORE], return_index=True)[1]
    return {
        "centre": mean,
        "variance": (weight * variance).mean(axis=0),
        "spread": weight * (centre - mean),
        "error": np.mean(lake_sd[:, first_samples] ** 2, axis=0),
    }


def _dates(problem: Problem) -> dict[int, Array]:
    """Return `POOL` age models of each core whose ages are uncertain."""
    time = problem.spec.time
    return {
        c: age_members(core, time.age_correlation, core_stream(core))[
            :POOL, core.counts.any(axis=1)
        ]
        for c, core in enumerate(problem.dataset.cores)
        if time.age_uncertainty and has_age_error(core)
    }


def _redate(fields: Sequence[Array], data: Dataset, dates: dict[int, Array]) -> None:
    """Give each sample the value that its stated age has, under one age model for each draw."""
    for c, age_models in dates.items():
        rows = np.flatnonzero(data.core_index == c)
        for k, ages in enumerate(age_models):
            order = np.argsort(ages, kind="stable")
            for column in (column for field in fields for column in field[k].T):
                column[rows] = np.interp(data.ages[rows], ages[order], column[rows][order])


def blended(problem: Problem, parts: Sequence[Region], pools: Sequence[Values]) -> Values:
    """Join the regions' evidence. Its axes are component, member, and those of `Readings`."""
    core = problem.dataset.core_index
    inverse = np.linalg.inv(problem.frame.mixing)
    shape = len(pools[0]["centre"]), len(core), len(inverse)
    centre, variance = np.zeros((2, *shape))
    spread = np.zeros((shape[0], POOL, *shape[1:]), np.float32)
    error = np.zeros((shape[0], core[-1] + 1, shape[2]))
    squares = np.zeros(len(core))
    for region, pool in zip(parts, pools, strict=True):
        rows = np.flatnonzero(np.isin(core, region.cores))
        turn = pool["mixing"] @ inverse
        weight = region.weights[np.searchsorted(region.cores, core[rows]), None]
        centre[:, rows] += weight * (
            pool["centre"] @ turn + (pool["mean"] - problem.frame.mean) @ inverse
        )
        variance[:, rows] += weight * pool["variance"] @ turn**2
        spread[:, :, rows] += weight * pool["spread"] @ turn
        # An earlier release's checkpoint has one error for all the cores.
        by_core = pool["error"].reshape(shape[0], -1, shape[2])
        error[:, region.cores] += region.weights[:, None] * (by_core @ turn**2)
        squares[rows] += weight[:, 0] ** 2
    # Regions share sites, so their errors must not average away where they meet.
    spread /= np.sqrt(POOL * squares)[:, None]
    found: Values = {
        "centre": centre,
        "variance": variance,
        "spread": spread,
        "error_sd": np.sqrt(error),
    }
    return {name: np.ascontiguousarray(np.moveaxis(v, -1, 0)) for name, v in found.items()}


def of_member(evidence: Values, component: int, member: int) -> Readings:
    return Readings(*(evidence[name][component, member] for name in Readings._fields))


def of_all_members(evidence: Values, component: int) -> Readings:
    """Return the members' mean readings, with an equal share of each one's spread."""
    spreads = evidence["spread"][component]
    mean = Readings(*(evidence[name][component].mean(axis=0) for name in Readings._fields))
    return mean._replace(spread=np.vstack([v[m :: len(spreads)] for m, v in enumerate(spreads)]))
