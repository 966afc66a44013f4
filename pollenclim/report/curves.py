"""The numbers behind the report's curves, which `curves.js` draws."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pollenclim.analysis.run import Run
from pollenclim.classical.analogues import nearest_sites, root_shares
from pollenclim.result.tables import by_core, sampled_rows

_ANALOGUES = 3  # that are named for each sample
_MOST_PAIRS = 2e7  # of samples and sites. Beyond that, only the nearest analogue is named
_COLUMNS = ("age", "mean", "hdi_lower", "hdi_upper", "band_lower", "band_upper")


def _short(values: ArrayLike, digits: int = 4) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in np.asarray(values)]


def curve_data(run: Run, changes: list[pd.DataFrame] | None = None) -> dict[str, Any]:
    """With each variable's `changes`, as `ask.change` gives them, the curves are of those."""
    run = run.by(None)
    data, samples = run.data, run.each[0].samples
    if len(samples) * len(run.training.sites) <= _MOST_PAIRS:
        site, distance = nearest_sites(
            root_shares(data.counts), root_shares(run.training.counts), _ANALOGUES
        )
    else:
        number = {name: k for k, name in enumerate(run.training.sites)}
        site = samples["nearest_site"].map(number).to_numpy()[:, None]
        distance = samples[["analogue_distance"]].to_numpy()
    shown = [one.table for one in run.each]
    if changes:
        shown = [
            table[["core", "age", "has_sample"]].merge(
                change.rename(columns={"depth": "age"})[["core", *_COLUMNS]]
            )
            for table, change in zip(shown, changes, strict=True)
        ]
    each = [
        (one, by_core(table), by_core(one.samples))
        for one, table in zip(run.each, shown, strict=True)
    ]
    cores = []
    for c, (name, core_samples) in enumerate(by_core(samples).items()):
        if name not in each[0][1]:  # it does not reach the period that the change is from
            continue
        rows = core_samples.sort_values("age").index
        curves = [
            {
                column: _short(values, 7 if column == "age" else 4)
                for column, values in sampled_rows(tables[name])[list(_COLUMNS)].items()
            }
            | {"today": None if changes or np.isnan(one.data.modern[c]) else one.data.modern[c]}
            | {
                "wapls": [] if changes else _short(flags[name]["wapls"][rows]),
                "outside": (1 * flags[name]["extrapolated"][rows]).tolist(),
            }
            for one, tables, flags in each
        ]
        cores.append(
            {"name": name, "curves": curves, "ages": _short(core_samples["age"][rows], 7)}
            | {
                "poor": (1 * core_samples["poor_analogue"][rows]).tolist(),
                "sites": site[rows].tolist(),
            }
            | {"distances": distance[rows].round(3).tolist()}
        )
    variables = [
        {
            "label": one.training.label + (", change" if changes else ""),
            "unit": one.training.unit,
            "at_sites": _short(one.training.climate),
        }
        for one in run.each
    ]
    return {
        "cores": cores,
        "variables": variables,
        "sites": run.training.sites,
        "axis": {"label": run.axis.label, "unit": run.axis.unit},
        "present": run.spec.time.present,
    }
