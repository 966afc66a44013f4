"""A run's tables of results."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.arrays import AGE, CORE, Array
from pollenclim.data.chronology import nearest
from pollenclim.data.records import TrainingSet
from pollenclim.result.bands import Interval, curve_summary, summary
from pollenclim.result.labelled import flat

MANY_CORES = 12  # beyond which they are summarised, and not shown one by one
SHORTEST = 3  # samples in a stretch that is worth naming
_AVERAGED = ("wa", "wa_se", "wapls", "wapls_se", "mat", "mat_se", "share_used")
_WORST = ("analogue_distance", "analogue_percentile", "poor_analogue")


Curve = tuple[str, Array, Array]  # a core's name, its ages, and its draws by age


def by_core(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(name): rows for name, rows in table.groupby("core", sort=False)}


def sampled_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Return one core's rows from its youngest sample to its oldest."""
    ages = rows["age"][rows["has_sample"]]
    return rows[rows["age"].between(ages.min(), ages.max())]


def stretches(rows: pd.DataFrame, holds: pd.Series) -> list[pd.Series]:
    """Return the ages of each run of a core's rows in which something holds, unless it is short."""
    runs = rows["age"][holds].groupby((holds != holds.shift()).cumsum())
    return [ages for _, ages in runs if len(ages) >= min(SHORTEST, len(rows))]


def histories(posterior: xr.Dataset) -> Iterator[Curve]:
    """Yield each core's name, its ages, and its draws by age."""
    ages = posterior[AGE].to_numpy()
    for c, name in enumerate(posterior[CORE].to_numpy()):
        draws = flat(posterior["temperature"].isel({CORE: c}))
        held = ~np.isnan(draws[0])
        yield str(name), ages[held], draws[:, held]


def member_draws(posterior: xr.Dataset) -> Array | None:
    """Return the member that each draw took, in a mixture."""
    return flat(posterior["member"]) if "member" in posterior else None


def result_table(
    curves: Iterable[Curve],
    member: Array | None,
    samples: pd.DataFrame,
    training: TrainingSet,
    logged: bool,
    interval: Interval,
) -> pd.DataFrame:
    """Return a row for each core and age. Samples count towards the age nearest to theirs."""
    climate, parts, cores = training.climate, [], by_core(samples)
    for name, ages, draws in curves:
        core_samples = cores[name]
        at_age = core_samples.groupby(nearest(ages, core_samples["age"].to_numpy()))
        part = pd.DataFrame({"core": name, "age": ages, **curve_summary(draws, logged, interval)})
        part["has_sample"] = part.index.isin(list(at_age.groups))
        part = part.join(at_age[list(_AVERAGED)].mean()).join(at_age[list(_WORST)].max())
        part["poor_analogue"] = part["poor_analogue"].eq(True)
        part["extrapolated"] = ~part["mean"].between(climate.min(), climate.max())
        if member is not None:
            groups = [draws[member == m].astype(float) for m in np.unique(member)]
            between = sum(len(g) * (g.mean(axis=0) - part["mean"]) ** 2 for g in groups)
            part["disagreement"] = between / len(draws) / draws.var(axis=0, dtype=float)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def member_table(curves: Iterable[Curve], member: Array, names: Sequence[object]) -> pd.DataFrame:
    """Return a row for each core, member and age."""
    return pd.concat(
        [
            pd.DataFrame({"core": core, "member": name, "age": ages, **summary(draws[member == k])})
            for core, ages, draws in curves
            for k, name in enumerate(names)
            if (member == k).sum() > 1
        ],
        ignore_index=True,
    )
