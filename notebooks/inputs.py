"""The notebooks' data: the real example where it is present, and simulated data otherwise.

Set POLLENCLIM_DATA to a folder that `pollenclim fetch example` wrote, or to the project's own data.
POLLENCLIM_SMALL=1 shrinks everything, to check that the notebooks run.
"""

import os
from pathlib import Path

import pollenclim

SMALL = os.environ.get("POLLENCLIM_SMALL") == "1"
OPTIONS = {"progress": False} | (
    {"chains": 2, "tune": 40, "draws": 60, "scheduler": "serial"} if SMALL else {}
)


def example():
    """Return a training set and cores, and say which they are."""
    usual = Path(__file__).resolve().parents[2] / "shared" / "data"
    root = Path(os.environ.get("POLLENCLIM_DATA", usual))
    for cores in (root / "cores.csv", root / "fennoscandia" / "example.csv"):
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
