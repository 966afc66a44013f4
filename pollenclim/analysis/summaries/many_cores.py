"""The tables and diagnostics of a low-rank run, for which each core's draws are made and let go."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from pollenclim import arrays as dim
from pollenclim.analysis.checks.convergence import rhat_and_ess
from pollenclim.analysis.summaries.members import member_table
from pollenclim.analysis.summaries.tables import result_table
from pollenclim.arrays import Array, Values, spaced
from pollenclim.data.records import TrainingSet
from pollenclim.errors import listing
from pollenclim.result.low_rank import Histories

_CHECKED_AGES = 24  # of each core, evenly spread, at which R-hat and ESS are measured
_DISAGREES = 3.0  # times the median core's departure, or the usual local variance


def summarised(
    field: Histories, cores: Array, samples: Sequence[pd.DataFrame], each: Sequence[TrainingSet]
) -> Values:
    """Return columns named "table:mean" and so on, with a row for each variable.

    `samples` and `each` have one entry for each variable. Cores and members go by their numbers.
    """
    member = field.group["member_of"]
    parts = dict[str, list[list[pd.DataFrame]]]()
    checks = []
    with threadpool_limits(1):
        for c in map(int, cores):
            draws, departure = field.core(c)[0], _departure(field, c)
            scale = max(fit.terms.v["local_scale"][c] for fits in field.fits for fit in fits)
            some = draws[..., spaced(draws.shape[-1], _CHECKED_AGES)]
            checks.append(rhat_and_ess(some.reshape(*member.shape, -1)))
            for k, (variable_samples, training) in enumerate(zip(samples, each, strict=True)):
                one = xr.Dataset(
                    {"temperature": ((*dim.DRAWS, dim.CORE, dim.AGE), draws[:, :, [k]])},
                    {dim.CORE: [c], dim.AGE: field.ages},
                )
                tables = {
                    "neighbours": pd.DataFrame({"departure": [departure[k]], "local_scale": scale})
                }
                if count := int(member.max()):
                    one["member"] = member
                    tables["members"] = member_table(one, range(count + 1))
                tables["table"] = result_table(
                    one,
                    variable_samples[variable_samples["core"] == c],
                    training,
                    field.frame.floor[k] > 0,
                    field.spec.is_blend,
                )
                for name, table in tables.items():
                    parts.setdefault(name, [[] for _ in each])[k].append(table.assign(core=c))
    found = {"checks": np.hstack(checks)}
    for name, pieces in parts.items():
        joined = [pd.concat(part) for part in pieces]
        found |= {f"{name}:{n}": np.array([t[n] for t in joined]) for n in joined[0]}
    return found


def _departure(field: Histories, c: int) -> Array:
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


def table_groups(parts: Sequence[Values], variables: Array) -> dict[str, xr.Dataset]:
    """Join what `summarised` gave, and mark the cores that disagree with their neighbours."""
    groups: dict[str, xr.Dataset] = {}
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
    one = len(variables) == 1
    return {n: g.squeeze(dim.VARIABLE, drop=True) if one else g for n, g in groups.items()}


def disagreeing(neighbours: pd.DataFrame) -> list[str]:
    worst = neighbours[neighbours["disagrees"]].sort_values("times_usual", ascending=False)
    names = list(dict.fromkeys(worst["core"]))
    warning = (
        f"Some cores disagree with their neighbours: {listing(names)}. Check their ages, modern "
        "values and local pollen. neighbours.csv says how far, and which were given less say."
    )
    return [warning] if names else []
