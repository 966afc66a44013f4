"""What a run learnt of its records, as groups of its DataTree."""

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.arrays import Values
from pollenclim.model.problem import Problem
from pollenclim.result.observed import frame_group

_WILD = 2.5  # times the lasting error of its kind, beyond which a record is said to disagree


def record_groups(problem: Problem, weights: Values) -> dict[str, xr.Dataset]:
    """Return `records` and `record_curves`, given what `weighed` found."""
    records, evidence = problem.dataset.records, problem.records
    curves = pd.DataFrame(
        {
            "record": np.array([record.name for record in records], object)[evidence.record],
            "age": np.concatenate([record.ages for record in records]),
            "anomaly": evidence.anomaly,
        }
        | {name: weights[name] for name in ("without", "without_sd", "pollen", "pollen_sd")}
    )
    facts = ("proxy", "variable")
    table = pd.DataFrame(
        {"record": record.name, "lat": record.place[0], "lon": record.place[1]}
        | {name: getattr(record, name) for name in facts}
        | {"values": len(record.ages), "youngest": record.ages.min(), "oldest": record.ages.max()}
        for record in records
    )
    stated = [record.error is not None for record in records]
    table["stated_error"] = np.where(stated, evidence.usual_stated, np.nan)
    table["noise"] = weights["noise"] * evidence.usual_stated
    table["lasting_error"] = weights["drift"]
    for name in ("without", "pollen"):
        table[f"r_{name}"] = [_correlation(curves.iloc[rows], name) for rows in evidence.rows]
    table["times_usual"] = weights["times_usual"]
    table["upside_down"] = weights["upside_down"]
    table["disagrees"] = (table["times_usual"] > _WILD) | (table["upside_down"] > 0.5)
    return {"records": frame_group(table, "row"), "record_curves": frame_group(curves, "row")}


def _correlation(rows: pd.DataFrame, name: str) -> float:
    """Both columns have a mean of zero. Without pollen its column is all zeros, and has none."""
    size = np.linalg.norm(rows["anomaly"]) * np.linalg.norm(rows[name])
    return float(rows["anomaly"] @ rows[name] / size) if size else np.nan
