"""How well each method predicts training sites that it has not seen, all on the same folds."""

from typing import Any

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.calibration.errors.measuring import folds_by_place
from pollenclim.classical.tuning import METHODS
from pollenclim.data.records import TrainingSet, shares

# For a training set that is divided by region, whose settings are not kept.
USUAL_SETTINGS = {"wa": {"sqrt": True}, "wapls": {"sqrt": True}, "mat": {"weighted": True}}
_SEGMENTS = 10  # of the gradient, for the maximum bias


def held_out_predictions(
    training: TrainingSet, settings: dict[str, Any], others: dict[str, Array]
) -> pd.DataFrame:
    """Return a row for each method and site. `others` were predicted on the calibration's folds."""
    y, x, found = shares(training.counts), training.climate, dict(others)
    folds = folds_by_place(training)
    for method, (fit, _) in METHODS.items():
        found[method] = np.full(len(x), np.nan)
        for out in folds:
            model = fit(y[~out], x[~out], **(settings or USUAL_SETTINGS)[method])
            found[method][out] = model.predict(y[out])
    tables = [
        pd.DataFrame({"method": name, "site": training.sites, "observed": x, "predicted": values})
        for name, values in found.items()
    ]
    return pd.concat(tables, ignore_index=True).dropna()


def error_scores(observed: pd.Series, predicted: pd.Series) -> dict[str, float]:
    """Bias is predicted less observed, and `max_bias` is its greatest size in ten segments."""
    error = predicted - observed
    varies = len(error) > 2 and observed.std() > 0 and predicted.std() > 0
    return {
        "n": len(error),
        "rmsep": np.sqrt((error**2).mean()),
        "bias": error.mean(),
        "max_bias": error.groupby(pd.cut(observed, _SEGMENTS, labels=False)).mean().abs().max(),
        "r2": predicted.corr(observed) ** 2 if varies else np.nan,
    }


def skill_table(predictions: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each method."""
    rows = [
        {"method": name} | error_scores(rows["observed"], rows["predicted"])
        for name, rows in predictions.groupby("method", sort=False)
    ]
    return pd.DataFrame(rows, columns=["method", "n", "rmsep", "bias", "max_bias", "r2"])
