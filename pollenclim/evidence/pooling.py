"""Evidence for many cores, summed up as a mean and a few directions of doubt.

For each member, `POOL` draws of the cut give the samples' centres. A posterior draw then takes a
normal mix of their departures from the mean, so that errors keep their correlation among samples.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import COMPONENT, CORE, SAMPLE, Array, Values, spaced
from pollenclim.data.chronology import age_models, core_stream, has_age_error
from pollenclim.data.dataset import Dataset
from pollenclim.evidence.reader import DRAW, Reader
from pollenclim.evidence.regions import Region
from pollenclim.study import Study

POOL = 48  # draws of the calibration, for each member


class Readings(NamedTuple):
    """One member's evidence. A draw's centres are `centre` plus a normal mix of `spread`'s rows."""

    centre: Array
    variance: Array
    spread: Array
    error_sd: Array  # of each core's lake


class Pooled(NamedTuple):
    """The fields of `Readings`, by component and member."""

    centre: Array
    variance: Array
    spread: Array
    error_sd: Array

    def of_member(self, component: int, member: int) -> Readings:
        return Readings(*(field[component, member] for field in self))

    def of_all_members(self, component: int) -> Readings:
        """Return the members' mean readings, with an equal share of each one's spread."""
        spreads, mean = self.spread[component], Readings(*(v[component].mean(axis=0) for v in self))
        return mean._replace(
            spread=np.vstack([v[m :: len(spreads)] for m, v in enumerate(spreads)])
        )


def pool_region(study: Study, reader: Reader) -> Values:
    """Return a region's evidence by member.

    The last axis is its own component. `mixing` and `mean` lead from those to the variables.
    """
    dates = _dates(study)
    members = [
        _member(reader, m, study.dataset, dates) for m in range(reader.calibrator.member_count)
    ]
    arrays = {name: np.array([m[name] for m in members], np.float32) for name in members[0]}
    return {"mixing": study.frame.mixing, "mean": study.frame.mean} | arrays


def _member(reader: Reader, member: int, data: Dataset, dates: dict[int, Array]) -> Values:
    """Sum up `POOL` draws, which must then share one variance for each sample.

    A draw under which a sample says little may put its centre far away. It is drawn in by as much
    as the shared variance would overstate its pull.
    """
    numbers = np.flatnonzero(reader.member_of == member)
    numbers = np.resize(numbers[spaced(len(numbers), POOL)], POOL)
    evidence = reader.read(numbers).transpose(DRAW, SAMPLE, COMPONENT)
    centre, variance, drawn, lake_sd = (
        evidence[name].to_numpy() for name in ("centre", "variance", "drawn_error", "lake_sd")
    )
    _redate([centre, drawn], data, dates)
    pull = 1 / (variance + [scale.sd**2 for scale in reader.calibrator.scales])
    weight = pull / pull.mean(axis=0)
    mean = (weight * (centre - drawn)).mean(axis=0)
    first_samples = np.unique(evidence[CORE], return_index=True)[1]
    return {
        "centre": mean,
        "variance": (weight * variance).mean(axis=0),
        "spread": weight * (centre - mean),
        "error": np.mean(lake_sd[:, first_samples] ** 2, axis=0),
    }


def _dates(study: Study) -> dict[int, Array]:
    """Return `POOL` age models of each core whose ages are uncertain."""
    time = study.spec.time
    return {
        c: age_models(core, time.age_correlation, core_stream(core))[:POOL, core.counts.any(axis=1)]
        for c, core in enumerate(study.dataset.cores)
        if time.age_uncertainty and has_age_error(core)
    }


def _redate(fields: Sequence[Array], data: Dataset, dates: dict[int, Array]) -> None:
    """Give each sample the value that its stated age has, under one age model for each draw."""
    for c, possible in dates.items():
        rows = np.flatnonzero(data.core_index == c)
        for k, ages in enumerate(possible):
            order = np.argsort(ages, kind="stable")
            for column in (column for field in fields for column in field[k].T):
                column[rows] = np.interp(data.ages[rows], ages[order], column[rows][order])


def join_regions(study: Study, parts: Sequence[Region], pools: Sequence[Values]) -> Pooled:
    """Blend what `pool_region` gave for each."""
    core = study.dataset.core_index
    inverse = np.linalg.inv(study.frame.mixing)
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
            pool["centre"] @ turn + (pool["mean"] - study.frame.mean) @ inverse
        )
        variance[:, rows] += weight * pool["variance"] @ turn**2
        spread[:, :, rows] += weight * pool["spread"] @ turn
        # An earlier release's checkpoint has one error for all the cores.
        by_core = pool["error"].reshape(shape[0], -1, shape[2])
        error[:, region.cores] += region.weights[:, None] * (by_core @ turn**2)
        squares[rows] += weight[:, 0] ** 2
    # Regions share sites, so their errors must not average away where they meet.
    spread /= np.sqrt(POOL * squares)[:, None]
    fields = centre, variance, spread, np.sqrt(error)
    return Pooled(*(np.ascontiguousarray(np.moveaxis(v, -1, 0)) for v in fields))
