"""The tables and diagnostics of a low-rank run, for which each core's draws are made and let go."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from pollenclim import arrays as dim
from pollenclim.arrays import Array, Values, spaced
from pollenclim.data.records import TrainingSet
from pollenclim.engines.low_rank.stored import StoredField
from pollenclim.result.bands import interval_of
from pollenclim.result.labelled import Groups, squeezed, variable_labels
from pollenclim.result.tables import member_table, result_table
from pollenclim.sampling.convergence import rhat_and_ess
from pollenclim.sampling.runner import Runner
from pollenclim.study import Study

_CHECKED_AGES = 24  # of each core, evenly spread, at which R-hat and ESS are measured
_CORES_IN_TASK = 20  # that a worker summarises at a time
_MOST_TASKS = 8  # since each is sent the whole field
_DISAGREES = 3.0  # times the median core's departure, or the usual local variance


def summary_groups(
    study: Study, field: StoredField, samples: Sequence[pd.DataFrame], runner: Runner
) -> tuple[Groups, Array]:
    """Return the tables, and the R-hats and ESSs of the histories."""
    data = study.dataset
    samples = [table.assign(core=data.core_index) for table in samples]
    ends = [
        np.array([one.training.climate.argmin(), one.training.climate.argmax()])
        for one in data.each
    ]
    each = [one.training.subset(rows) for one, rows in zip(data.each, ends, strict=True)]
    tasks = min(math.ceil(len(data.cores) / _CORES_IN_TASK), _MOST_TASKS)
    calls = {
        f"tables{k}": partial(
            _summarise_cores,
            replace(field),
            cores,
            [t[t["core"].isin(cores)] for t in samples],
            each,
        )
        for k, cores in enumerate(np.array_split(np.arange(len(data.cores)), tasks))
    }
    found = runner.tasks("Drawing the cores", calls)
    return _table_groups(found, variable_labels(data.training)), np.hstack(
        [one["checks"] for one in found]
    )


def _summarise_cores(
    field: StoredField, cores: Array, samples: Sequence[pd.DataFrame], each: Sequence[TrainingSet]
) -> Values:
    """Return columns named "table:mean" and so on, with a row for each variable.

    `samples` and `each` have one entry for each variable. Cores and members go by their numbers.
    """
    member = field.member_of.ravel()
    parts = dict[str, list[list[pd.DataFrame]]]()
    checks = []
    with threadpool_limits(1):
        for c in map(int, cores):
            draws, departure = field.core(c)[0], _departure(field, c)
            scale = max(fit.terms.v["local_scale"][c] for fits in field.fits for fit in fits)
            some = draws[..., spaced(draws.shape[-1], _CHECKED_AGES)]
            checks.append(rhat_and_ess(some.reshape(*field.member_of.shape, -1)))
            for k, (variable_samples, training) in enumerate(zip(samples, each, strict=True)):
                curves = [(str(c), field.ages, draws[:, :, k].reshape(len(member), -1))]
                tables = {
                    "neighbours": pd.DataFrame({"departure": [departure[k]], "local_scale": scale})
                }
                if count := int(member.max()):
                    tables["members"] = member_table(curves, member, range(count + 1))
                tables["table"] = result_table(
                    curves,
                    member if count else None,
                    variable_samples[variable_samples["core"] == c],
                    training,
                    field.frame.floor[k] > 0,
                    interval_of(field.spec),
                )
                for name, table in tables.items():
                    parts.setdefault(name, [[] for _ in each])[k].append(table.assign(core=c))
    found = {"checks": np.hstack(checks)}
    for name, pieces in parts.items():
        joined = [pd.concat(part) for part in pieces]
        found |= {f"{name}:{n}": np.array([t[n] for t in joined]) for n in joined[0]}
    return found


def _departure(field: StoredField, c: int) -> Array:
    """Return the RMS gap between a core's smoothed evidence and the field, on the model's scale."""
    gaps = []
    for fit in (fit for fits in field.fits for fit in fits):
        terms, rows = fit.terms, fit.terms.layout.rows[c]
        gap = fit.readings.centre[rows] - terms.seen(c, fit.mean_coefficients)[0]
        gaps.append(
            gap - fit.readings.variance[rows] * np.linalg.solve(terms.scatter(c, fit.readings), gap)
        )
    mean = np.reshape(gaps, (len(field.fits), -1, len(gaps[0]))).mean(axis=1).T @ field.frame.mixing
    return np.sqrt(np.mean(mean**2, axis=0))


def _table_groups(parts: Sequence[Values], variables: Array) -> Groups:
    """Join what `_summarise_cores` gave, and mark the cores that disagree with their neighbours."""
    groups: Groups = {}
    for key in (key for key in parts[0] if ":" in key):
        name, column = key.split(":")
        values = np.hstack([part[key] for part in parts])
        groups.setdefault(name, xr.Dataset(coords={dim.VARIABLE: variables}))
        groups[name][column] = (dim.VARIABLE, "row"), values
    departures = groups["neighbours"][["core", "departure", "local_scale"]]
    departures["times_usual"] = departures["departure"] / departures["departure"].median("row")
    departures["disagrees"] = (departures["times_usual"] > _DISAGREES) | (
        departures["local_scale"] > _DISAGREES
    )
    groups["neighbours"] = departures
    for group in groups.values():
        group.attrs["numbered"] = " ".join(name for name in ("core", "member") if name in group)
    return {name: squeezed(group) for name, group in groups.items()}
