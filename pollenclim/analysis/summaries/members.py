"""What each member of a mixture says, and where they disagree."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.analysis.summaries.bands import summary
from pollenclim.analysis.summaries.tables import SHORTEST, histories, stretches
from pollenclim.data.records import TrainingSet
from pollenclim.errors import short
from pollenclim.model.spec import Spec
from pollenclim.result.draws import flat

_MOST = 0.5  # the share of the variance above which the members are said to disagree


def member_names(spec: Spec) -> tuple[str, ...]:
    if spec.is_blend:
        return spec.blend.members
    return tuple("robust" if name == "unimodal" else name for name in spec.responses.members)


def member_table(posterior: xr.Dataset, names: Sequence[object]) -> pd.DataFrame:
    """Return a row for each core, member and age."""
    member = flat(posterior["member"])
    return pd.concat(
        [
            pd.DataFrame({"core": core, "member": name, "age": ages, **summary(draws[member == k])})
            for core, ages, draws in histories(posterior)
            for k, name in enumerate(names)
            if (member == k).sum() > 1
        ],
        ignore_index=True,
    )


def disagreements(table: pd.DataFrame, members: pd.DataFrame, training: TrainingSet) -> list[str]:
    """Say of each core where most of the uncertainty is the choice of a response model."""
    sentences, unit = [], f" {training.unit}".rstrip()
    for core, rows in table[table["has_sample"]].groupby("core", sort=False):
        means = members[members["core"] == core].pivot(index="age", columns="member", values="mean")
        apart = rows["disagreement"].rolling(SHORTEST, center=True, min_periods=1).median() > _MOST
        found = []
        for ages in stretches(rows, apart):
            level = means.loc[ages].mean()
            found.append(
                f"at {ages.min():,.0f} to {ages.max():,.0f} BP {level.idxmax()} has "
                f"{short(level.max())}{unit} and {level.idxmin()} has {short(level.min())}{unit}"
            )
        gap = np.median(np.ptp(means.loc[rows["age"]].to_numpy(), axis=1))
        usual = f"{core}: the members are usually within {short(gap, 2)}{unit} of each other"
        if found:
            sentences.append(f"{usual}. They disagree: {'; '.join(found)}.")
        else:
            sentences.append(f"{usual}, and over no long stretch is that most of the uncertainty.")
    return sentences
