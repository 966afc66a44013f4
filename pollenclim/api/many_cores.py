"""The stages of a run whose field has low rank. Each is cut into tasks, which are checkpointed."""

import json
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim import arrays as dim
from pollenclim.analysis.summaries.many_cores import summarised, table_groups
from pollenclim.analysis.summaries.samples import sample_table
from pollenclim.api.with_records import Priors, fits_with_records, layouts_and_priors, weigh_records
from pollenclim.arrays import Array, Values
from pollenclim.data.dataset import Dataset
from pollenclim.model.problem import Problem
from pollenclim.model.processes.low_rank import HYPERPARAMETERS, Layout
from pollenclim.result.inputs import labels, variable_labels
from pollenclim.result.low_rank import Histories, field_group
from pollenclim.result.observed import held_out_group
from pollenclim.result.records import record_groups
from pollenclim.sampling.continent.coefficients import fitted, held_values, with_coefficients
from pollenclim.sampling.continent.evidence import (
    POOL,
    Region,
    blended,
    of_all_members,
    of_member,
    pooled,
)
from pollenclim.sampling.cost import keeps_draws
from pollenclim.sampling.held_out import in_rounds
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import Schedule

_CORES_IN_TASK = 20  # that a worker summarises at a time
_MOST_TASKS = 8  # since each is sent the whole field


def pooled_evidence(
    problem: Problem, parts: list[Region], seed: int, runner: Runner
) -> tuple[Values, list[Values]]:
    """Return the pollen's evidence for the low-rank field, and each region's own."""
    regional = [replace(problem, dataset=region.of(problem.dataset)) for region in parts]
    title = "Calibrating regions" if problem.is_regional else "Reading the samples"
    pools = runner.tasks(
        title, {f"region{k}": partial(pooled, one, seed, k) for k, one in enumerate(regional)}
    )
    return blended(problem, parts, pools), pools


def field_groups(
    problem: Problem, parts: list[Region], schedule: Schedule, runner: Runner
) -> tuple[dict[str, xr.Dataset], list[str]]:
    """Return the groups of the field, its draws and any records; and warnings."""
    data, seed = problem.dataset, schedule.seed
    evidence, pools = pooled_evidence(problem, parts, seed, runner)
    rng = np.random.default_rng([seed, 0, 0, 0, 2])
    count = evidence["centre"].shape[1]
    total = schedule.chains * schedule.draws
    member = in_rounds(count, total, rng).reshape(schedule.chains, -1)
    mixing = rng.standard_normal((count, -(-total // count), POOL), np.float32)
    layouts, priors = layouts_and_priors(problem)
    groups: dict[str, xr.Dataset] = {}
    if problem.spec.is_blend or data.records:  # the members then share their hyperparameters
        evidence["error_sd"][:] = evidence["error_sd"].mean(axis=1, keepdims=True)
    if data.records:
        weights = weigh_records(problem, evidence, seed, runner)
        fits = fits_with_records(problem, evidence, weights, mixing, seed, runner)
        layouts = [layout.of_lakes() for layout in layouts]
        groups = record_groups(problem, weights)
    else:
        fit = _shared_fits if problem.spec.is_blend else _separate_fits
        fits = fit(layouts, priors, evidence, mixing, seed, runner)
    field = field_group(layouts, fits, evidence, member, mixing)
    groups |= {"field": field} | draws_of_field(problem, field, data.names)
    if data.training.others and problem.is_regional:
        sites = np.concatenate([region.sites for region in parts if region.sites is not None])
        groups["held_out"] = held_out_group(
            data.training, sites, np.vstack([p["predicted"] for p in pools])
        )
        shares = [region.weights.sum() for region in parts]
        groups["held_out"]["narrowing"] = (
            dim.VARIABLE,
            np.average([p["narrowing"] for p in pools], 0, shares),
        )
    unsettled = sum(not fit["settled"] for fit in fits)
    warning = f"{unsettled} searches for the hyperparameters did not settle. Try another --seed."
    return groups, [warning] if unsettled else []


def _separate_fits(
    layouts: list[Layout],
    priors: Priors,
    evidence: Values,
    mixing: Array,
    seed: int,
    runner: Runner,
) -> list[Values]:
    """Fit the field to each member's evidence of each component."""
    calls = {
        f"fit{k}_{m}": partial(
            fitted, layouts[k], priors[k], of_member(evidence, k, m), mixing[m], [seed, k + 1, m]
        )
        for k, m in np.ndindex(len(layouts), len(mixing))
    }
    return runner.tasks("Fitting the field", calls)


def _shared_fits(
    layouts: list[Layout],
    priors: Priors,
    evidence: Values,
    mixing: Array,
    seed: int,
    runner: Runner,
) -> list[Values]:
    """Do the same where the members share their errors, and so can share hyperparameters too."""
    count, calls = len(mixing), {}
    for k, layout in enumerate(layouts):
        of_all = of_all_members(evidence, k)
        calls[f"held{k}"] = partial(held_values, layout, priors[k], of_all, [seed, k + 1, count])
    held = runner.tasks("Fitting the field", calls)
    calls = {
        f"fit{k}_{m}": partial(
            with_coefficients,
            layouts[k],
            held[k],
            of_member(evidence, k, m),
            mixing[m],
            [seed, k + 1, m],
        )
        for k, m in np.ndindex(len(layouts), count)
    }
    return runner.tasks("Drawing the field", calls)


def draws_of_field(problem: Problem, field: xr.Dataset, names: list[str]) -> dict[str, xr.Dataset]:
    """Give each draw its hyperparameters, and one of its member's responses if there are any."""
    member, training = field["member_of"], problem.dataset.training
    process = problem.parts()[0].process
    assert process
    ages = process.ages[process.chronology.reported]
    coords: dict[str, Any] = {name: np.arange(size) for name, size in member.sizes.items()}  # type: ignore[misc]
    stats = xr.Dataset(coords=coords)
    hyperparameters = field[list(HYPERPARAMETERS)].isel(member=member)
    posterior = hyperparameters.transpose(*dim.DRAWS, ...).assign_coords(
        coords | {dim.CORE: labels(names), dim.AGE: ages}
    )
    if training.others:
        posterior.coords[dim.VARIABLE] = variable_labels(training)
    else:
        posterior = posterior.squeeze(dim.COMPONENT)
    if field.sizes["member"] > 1:
        posterior["member"] = member
    if draws := problem.calibration:
        theirs = draws.get("member", np.zeros(len(next(iter(draws.values())))))
        numbers = np.zeros(member.shape, int)
        for m in range(field.sizes["member"]):
            taken = member.to_numpy() == m
            numbers[taken] = np.resize(np.flatnonzero(theirs == m), taken.sum())
        stats["calibration_draw"] = dim.DRAWS, numbers
    return {"posterior": posterior, "sample_stats": stats}


def _classical(data: Dataset, seed: int) -> Values:
    tables = [sample_table(one, seed) for one in data.each]
    columns = {
        name: np.array([table[name].tolist() for table, _ in tables]) for name in tables[0][0]
    }
    return columns | {"settings": np.array(json.dumps([settings for _, settings in tables]))}


def sample_tables(
    problem: Problem, regions: list[Region], seed: int, runner: Runner
) -> list[tuple[pd.DataFrame, dict[str, Any]]]:
    """Return each variable's `sample_table`. A core has the sites of its nearest region, if any."""
    data, every = problem.dataset, np.arange(len(problem.dataset.cores))
    parts = [Region(every, every, every >= 0)]
    if problem.is_regional:
        parts = [region._replace(cores=region.cores[region.home]) for region in regions]
    calls = {
        f"classical{k}": partial(_classical, region.of(data), seed)
        for k, region in enumerate(parts)
    }
    found = runner.tasks("Classical methods", calls)
    settings = [json.loads(str(region_table.pop("settings"))) for region_table in found]
    order = np.argsort(
        np.concatenate([np.flatnonzero(np.isin(data.core_index, r.cores)) for r in parts])
    )
    return [
        (
            pd.DataFrame(
                {
                    n: np.concatenate([region_table[n][k] for region_table in found])[
                        order
                    ].tolist()
                    for n in found[0]
                }
            ),
            settings[0][k] if len(parts) == 1 else {},
        )
        for k in range(len(data.each))
    ]


def with_tables(
    groups: dict[str, xr.Dataset],
    problem: Problem,
    samples: list[pd.DataFrame],
    schedule: Schedule,
    runner: Runner,
) -> tuple[dict[str, xr.Dataset], Array]:
    """Add the tables, and the draws if they are few enough. Return the R-hats and ESSs too."""
    data, posterior = problem.dataset, groups["posterior"]
    field = partial(
        Histories,
        problem.spec,
        problem.frame,
        groups["field"],
        posterior[dim.AGE].to_numpy(),
        schedule.seed,
    )
    numbered = [table.assign(core=data.core_index) for table in samples]
    each = [
        one.training.subset(
            np.array([one.training.climate.argmin(), one.training.climate.argmax()])
        )
        for one in data.each
    ]
    shares = np.array_split(
        np.arange(len(data.cores)), min(-(-len(data.cores) // _CORES_IN_TASK), _MOST_TASKS)
    )
    calls = {
        f"tables{k}": partial(
            summarised, field(), share, [t[t["core"].isin(share)] for t in numbered], each
        )
        for k, share in enumerate(shares)
    }
    found = runner.tasks("Drawing the cores", calls)
    groups = groups | table_groups(found, variable_labels(data.training))
    if keeps_draws(problem, schedule):
        histories, apparent = zip(*map(field().core, range(len(data.cores))), strict=True)
        x = xr.Variable((*dim.DRAWS, dim.VARIABLE, dim.CORE, dim.AGE), np.stack(histories, axis=3))
        seen = xr.Variable(
            (*dim.DRAWS, dim.COMPONENT, dim.SAMPLE), np.concatenate(apparent, axis=2).mT
        )
        if not data.training.others:
            x, seen = x.squeeze(dim.VARIABLE), seen.squeeze(dim.COMPONENT)
        groups["posterior"] = posterior.assign(temperature=x)
        groups["latent"] = xr.Dataset({"apparent": seen}, groups["sample_stats"].coords)
    return groups, np.hstack([share["checks"] for share in found])
