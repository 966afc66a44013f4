"""The notebooks' data: the real example where it is present, and simulated data otherwise.

Set POLLENCLIM_DATA to a folder that `pollenclim fetch example` wrote, or to the project's own data.
POLLENCLIM_SMALL=1 shrinks everything, to check that the notebooks run.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import pollenclim

DATA = Path(os.environ.get("POLLENCLIM_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
SMALL = os.environ.get("POLLENCLIM_SMALL") == "1"
OPTIONS = {"progress": False} | (
    {"chains": 2, "tune": 40, "draws": 60, "scheduler": "serial"} if SMALL else {}
)
SWEDISH = ["Gilltjarnen", "Flarken", "Lilla_Gloppsjon", "Holtjarnen", "Klotjarnen", "Styggtjarnen"]


def example():
    """Return a training set and cores, and say which they are."""
    for cores in (DATA / "cores.csv", DATA / "fennoscandia" / "example.csv"):
        if cores.is_file() and not SMALL:
            print(
                "Real data: 173 lakes by H. Seppä and colleagues (EMPD2), and cores from Neotoma."
            )
            return pollenclim.read_training(cores.with_name("modern.csv")), pollenclim.read_cores(
                cores
            )
    print("Simulated data.")
    data = pollenclim.simulate(
        **({"sites": 30, "taxa": 8, "cores": 2, "samples": 12} if SMALL else {})
    )
    return data.training, data.cores


def published(lakes):
    """Return each lake's published reconstruction by age. It is empty where there is none."""
    paths = (DATA / "published" / f"{lake}.csv" for lake in lakes)
    return [
        pd.read_csv(path, index_col="age")["temperature"].sort_index()
        if path.is_file() and not SMALL
        else pd.Series(index=np.zeros(0), dtype=float)
        for path in paths
    ]


def region():
    """Return a training set, some cores, and a table that lists records, and say which they are."""
    listed, nordic = DATA / "records" / "records.csv", DATA / "fennoscandia"
    if listed.is_file() and not SMALL:
        print(
            "Real data: EMPD2 and Neotoma, and records from Temperature 12k (Kaufman et al. 2020)."
        )
        training = pollenclim.read_training(
            nordic / "modern.csv", climate=nordic / "modern_sites.csv", variable="t_jul"
        )
        cores = pollenclim.read_cores(nordic / "all_cores.csv", only=SWEDISH)
        table = pd.read_csv(listed).query("59 < lat < 64 and 7 < lon < 26")
        return training, cores, table.assign(file=[str(listed.parent / f) for f in table["file"]])
    print("Simulated data.")
    data = pollenclim.simulate(sites=30, taxa=8, cores=7, samples=12)
    rng, rows = np.random.default_rng(1), []
    for core in data.cores[4:]:
        values = data.truth_at(core.name, core.ages) + rng.normal(0, 0.5, len(core.ages))
        series = pd.DataFrame({"age": core.ages, "temperature": values})
        rows.append([core.name, *core.place, "simulated", 0.5, series])
    columns = ["record", "lat", "lon", "proxy", "error", "file"]
    return data.training, data.cores[:4], pd.DataFrame(rows, columns=columns)
