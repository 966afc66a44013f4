"""Where a result rests on little, whatever the chains did."""

import numpy as np
import pandas as pd

from pollenclim.analysis.answers.variables import followers
from pollenclim.analysis.checks.records import record_warnings
from pollenclim.analysis.run import Run
from pollenclim.analysis.summaries.disagreement import disagreeing_cores
from pollenclim.data.records import TrainingSet
from pollenclim.data.variables import title
from pollenclim.errors import listing, short

_FAR = 0.25  # of the training range
_MANY_POOR = 0.5  # the share of poor analogues above which a core gets a warning


def cautions(run: Run) -> list[str]:
    found = list(run.data.warnings)
    for one in run.each if run.has_pollen else ():
        found += _beyond_training(one.table, one.samples, one.training)
    found += disagreeing_cores(run.neighbours) + followers(run) + record_warnings(run)
    return list(dict.fromkeys(found))


def _beyond_training(
    table: pd.DataFrame, samples: pd.DataFrame, training: TrainingSet
) -> list[str]:
    sampled = table[table["has_sample"]]
    low, high = training.climate.min(), training.climate.max()
    margin, unit = _FAR * (high - low), f" {training.unit}".rstrip()
    span = f"the training range ({short(low)} to {short(high)}{unit})"
    beyond = np.maximum(low - sampled["mean"], sampled["mean"] - high)
    worst = sampled.loc[beyond[beyond > margin].groupby(sampled["core"], sort=False).idxmax()]
    found = []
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
