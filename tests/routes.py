"""One short, seeded run down each route through the package, on simulated data.

`fixtures/v0.3` holds what release f6b4dbb made of these very calls. Only public names are used.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import pollenclim

FOLDER = Path(__file__).parent / "fixtures" / "v0.3"
INPUTS = FOLDER / "inputs"
SHORT = {"chains": 2, "tune": 20, "draws": 12, "scheduler": "serial", "progress": False}
BOTH = ["temperature", "precipitation"]
_FEW_TERMS = {"coefficients": 40}
_BY_REGION = _FEW_TERMS | {"region_sites": 24}

# Each gives the number of cores, and whatever else differs from the default.
ROUTES = {
    "one-core": {"cores": 1},
    "four-cores": {"cores": 4},
    "independent": {"cores": 2, "variant": "independent"},
    "low-rank": {"cores": 13, "field": _FEW_TERMS},
    "regional": {"cores": 13, "field": _BY_REGION},
    "variables": {"cores": 2, "variable": BOTH},
    "variables-regional": {"cores": 13, "variable": BOTH, "field": _BY_REGION},
    "records": {"cores": 2, "records": True, "field": _FEW_TERMS},
    "records-low-rank": {"cores": 13, "records": True, "field": _FEW_TERMS},
    "records-variables": {"cores": 2, "records": True, "variable": BOTH, "field": _FEW_TERMS},
    "records-alone": {"cores": 0, "records": True, "field": _FEW_TERMS},
    "age-ensemble": {"cores": 2, "dated": True},
    "age-ensemble-low-rank": {"cores": 13, "dated": True, "field": _FEW_TERMS},
    "consensus": {"cores": 2, "preset": "consensus"},
    "consensus-regional": {"cores": 13, "preset": "consensus", "field": _BY_REGION},
    "robust": {"cores": 2, "preset": "robust"},
    "paper": {"cores": 2, "preset": "paper"},
    "paper-sweeps": {"cores": 2, "preset": "paper", "sampler": "paper"},
}


def training(variable="temperature"):
    return pollenclim.read_training(INPUTS / "modern.csv", variable=variable)


def cores(count, dated=False):
    found = []
    table, counts = (pd.read_csv(INPUTS / f"{name}.csv") for name in ("places", "counts"))
    for c, row in table[:count].iterrows():
        rows = counts[counts["core"] == row["core"]].drop(columns="core")
        ages = rows.pop("age").to_numpy(float)
        stretch = np.random.default_rng(c).normal(1, 0.03, (60, 1))
        found.append(
            pollenclim.Core(
                row["core"],
                ages,
                tuple(rows),
                rows.to_numpy(float),
                place=(row["lat"], row["lon"]),
                modern=row[BOTH].to_dict(),
                age_ensemble=ages * stretch if dated else None,
            )
        )
    return found


def records():
    return [
        pollenclim.Record(
            name,
            rows["age"].to_numpy(float),
            rows["value"].to_numpy(),
            rows[["lat", "lon"]].to_numpy()[0],
            "midge",
            0.4,
            "temperature",
        )
        for name, rows in pd.read_csv(INPUTS / "records.csv").groupby("record")
    ]


def reconstructed(route, **options):
    given = dict(ROUTES[route])
    spec = pollenclim.read_spec(given.pop("preset", "blend")).replace(field=given.pop("field", {}))
    lakes = cores(given.pop("cores"), given.pop("dated", False))
    modern = training(given.pop("variable", "temperature")) if lakes else None
    proxies = records() if given.pop("records", False) else ()
    return pollenclim.reconstruct(
        modern, lakes, records=proxies, model=spec, **SHORT | given | options
    )


def figures_of(run):
    """Return what a user would take from a run: its curves, its map and its LOO scores."""
    found = {name: run.table[name] for name in ("mean", "sd", "hdi_lower", "band_upper")}
    if run.has_field:
        grid = pollenclim.ask.field(run, [57, 60], [15], [6000], variable="temperature")
        found |= {name: grid[name] for name in ("change", "change_sd")}
        area = pollenclim.ask.regional(run, box=(55, 62, 10, 20), variable="temperature")
        found["area"] = area["mean"][::5]
    if run.has_pollen:
        (scores,) = run.to_arviz(prior_draws=2)["log_likelihood"].data_vars.values()
        found["log_likelihood"] = scores.mean(["chain", "draw"])
    if run.records is not None:
        found["lasting_error"] = run.records["lasting_error"]
    return {name: np.asarray(values, dtype=float).ravel() for name, values in found.items()}
