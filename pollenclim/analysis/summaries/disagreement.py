"""Where the members of a mixture disagree, and which cores disagree with their neighbours."""

import numpy as np
import pandas as pd

from pollenclim.data.axis import AGES, Axis
from pollenclim.data.records import TrainingSet
from pollenclim.errors import listing, short
from pollenclim.result.tables import SHORTEST, stretches

_MOST = 0.5  # the share of the variance above which the members are said to disagree


def disagreements(
    table: pd.DataFrame, members: pd.DataFrame, training: TrainingSet, axis: Axis = AGES
) -> list[str]:
    """Say of each core where most of the uncertainty is the choice of a response model."""
    sentences, unit = [], f" {training.unit}".rstrip()
    for core, rows in table[table["has_sample"]].groupby("core", sort=False):
        means = members[members["core"] == core].pivot(index="age", columns="member", values="mean")
        apart = rows["disagreement"].rolling(SHORTEST, center=True, min_periods=1).median() > _MOST
        found = []
        for ages in stretches(rows, apart):
            level = means.loc[ages].mean()
            found.append(
                f"at {axis.span(ages)} {level.idxmax()} has "
                f"{short(level.max())}{unit} and {level.idxmin()} has {short(level.min())}{unit}"
            )
        gap = np.median(np.ptp(means.loc[rows["age"]].to_numpy(), axis=1))
        usual = (
            f"{core}: the response models are usually within {short(gap, 2)}{unit} of each other"
        )
        if found:
            sentences.append(f"{usual}. They disagree: {'; '.join(found)}.")
        else:
            sentences.append(f"{usual}, and over no long stretch is that most of the uncertainty.")
    return sentences


def disagreeing_cores(neighbours: pd.DataFrame | None) -> list[str]:
    if neighbours is None:
        return []
    worst = neighbours[neighbours["disagrees"]].sort_values("times_usual", ascending=False)
    names = list(dict.fromkeys(worst["core"]))
    warning = (
        f"Some cores disagree with their neighbours: {listing(names)}. Check their ages, modern "
        "values and local pollen. neighbours.csv says how far, and which were given less say."
    )
    return [warning] if names else []
