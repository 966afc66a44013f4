"""What a run learnt of its records, as groups of its DataTree."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.arrays import Values
from pollenclim.data.chronology import nearest
from pollenclim.data.proxies import Record
from pollenclim.evidence.records import RecordEvidence
from pollenclim.result.bands import curve_summary, smooth_hdi
from pollenclim.result.labelled import Groups, frame_group
from pollenclim.result.tables import histories
from pollenclim.study import Study

_WILD = 2.5  # times the lasting error of its kind, beyond which a record is said to disagree


def record_groups(study: Study, weights: Values) -> Groups:
    """Return `records` and `record_curves`, given what `fit_record_errors` found."""
    records, evidence = study.dataset.records, RecordEvidence(study)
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


def table_at_records(records: Sequence[Record], posterior: xr.Dataset) -> xr.Dataset:
    """Return the table of a run with no pollen: the history at each record's place."""
    tables = []
    for (name, ages, draws), record in zip(histories(posterior), records, strict=True):
        table = pd.DataFrame(
            {"core": name, "age": ages, **curve_summary(draws, interval=smooth_hdi)}
        )
        tables.append(table.assign(has_sample=table.index.isin(nearest(ages, record.ages))))
    return frame_group(pd.concat(tables), "row")
