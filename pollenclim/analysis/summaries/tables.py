"""A run's table of results, and the cautions that its figures call for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.analysis.summaries.bands import curve_summary
from pollenclim.arrays import AGE, CORE, Array
from pollenclim.data.chronology import nearest
from pollenclim.data.dataset import Dataset
from pollenclim.data.records import TrainingSet
from pollenclim.data.variables import title
from pollenclim.errors import listing, short
from pollenclim.result.draws import flat

MANY_CORES = 12  # beyond which they are summarised, and not shown one by one
_FAR = 0.25  # of the training range
_MANY_POOR = 0.5  # the share of poor analogues above which a core gets a warning
SHORTEST = 3  # samples in a stretch that is worth naming
_AVERAGED = ("wa", "wa_se", "wapls", "wapls_se", "mat", "mat_se", "share_used")
_WORST = ("analogue_distance", "analogue_percentile", "poor_analogue")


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


def histories(posterior: xr.Dataset) -> Iterator[tuple[str, Array, Array]]:
    """Yield each core's name, its ages, and its draws by age."""
    ages = posterior[AGE].to_numpy()
    for c, name in enumerate(posterior[CORE].to_numpy()):
        draws = flat(posterior["temperature"].isel({CORE: c}))
        held = ~np.isnan(draws[0])
        yield str(name), ages[held], draws[:, held]


def result_table(
    posterior: xr.Dataset, samples: pd.DataFrame, training: TrainingSet, logged: bool, smooth: bool
) -> pd.DataFrame:
    """Return a row for each core and age. Samples count towards the age nearest to theirs.

    The default's intervals are `smooth`. Other models keep those that earlier releases gave.
    """
    climate, parts, cores = training.climate, [], by_core(samples)
    for name, ages, draws in histories(posterior):
        core_samples = cores[name]
        at_age = core_samples.groupby(nearest(ages, core_samples["age"].to_numpy()))
        part = pd.DataFrame({"core": name, "age": ages, **curve_summary(draws, logged, smooth)})
        part["has_sample"] = part.index.isin(list(at_age.groups))
        part = part.join(at_age[list(_AVERAGED)].mean()).join(at_age[list(_WORST)].max())
        part["poor_analogue"] = part["poor_analogue"].eq(True)
        part["extrapolated"] = ~part["mean"].between(climate.min(), climate.max())
        if "member" in posterior:
            member = flat(posterior["member"])
            groups = [draws[member == m].astype(float) for m in np.unique(member)]
            between = sum(len(g) * (g.mean(axis=0) - part["mean"]) ** 2 for g in groups)
            part["disagreement"] = between / len(draws) / draws.var(axis=0, dtype=float)
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def cautions(table: pd.DataFrame, samples: pd.DataFrame, dataset: Dataset) -> list[str]:
    """Say where the result rests on little, whatever the chains did."""
    training, sampled = dataset.training, table[table["has_sample"]]
    low, high = training.climate.min(), training.climate.max()
    margin, unit = _FAR * (high - low), f" {training.unit}".rstrip()
    span = f"the training range ({short(low)} to {short(high)}{unit})"
    beyond = np.maximum(low - sampled["mean"], sampled["mean"] - high)
    worst = sampled.loc[beyond[beyond > margin].groupby(sampled["core"], sort=False).idxmax()]
    found = list(dataset.warnings)
    subject = (
        "The reconstruction" if training.variable == "temperature" else title(training.variable)
    )
    if len(worst):
        places = [
            f"{row.core} reaches {short(row.mean)}{unit} at {row.age:,.0f} BP"
            for row in worst.itertuples()
        ]
        found.append(
            f"{subject} lies far outside {span}: {listing(places)}. No training site "
            "supports such values, and the bands do not allow for that."
        )
    poor = samples.groupby("core", sort=False)["poor_analogue"].mean()
    if many := [f"{name} ({share:.0%})" for name, share in poor.items() if share > _MANY_POOR]:
        found.append(
            f"Most samples have no close modern analogue in {listing(many)}. Their values rest on "
            "the shape of the responses, which validation on modern sites cannot test there."
        )
    return found
