"""Several variables together, against each alone."""

import sys

import numpy as np
from common import DATA, ROOT, main, reconstructed, replicates, show

import pollenclim

sys.path.insert(0, str(ROOT))
from tests.worlds import two_seasons

THREE = ["july_temperature", "january_temperature", "precipitation"]
FLAGS = [flag for name in THREE for flag in ("--variable", name)]
SHORT = {"chains": 2, "draws": 150, "tune": 100, "scheduler": "serial", "progress": False}


def example():
    run, figures = reconstructed("three", "--modern", DATA / "sets" / "empd2_north.csv", *FLAGS)
    july, january, rain = (one.table for one in run.each)
    least = {"July less January": (july["mean"] - january["mean"]).min()}
    show([figures | least | {"least rain": rain["band_lower"].min()}])
    show(pollenclim.ask.separation(run))


def blocks():
    """Six blocks, so that each is a large region which the rest must predict."""
    options = {"scheme": "block", "blocks": 6, "models": ["consensus"], "tune": 100, "draws": 45}
    for name in ("empd2_north", "empd2_lakes"):
        for variable in (THREE, *THREE):
            path = DATA / "sets" / f"{name}.csv"
            found = pollenclim.validate(path, variable=variable, progress=False, **options)
            print(name, variable)
            show(found.skill.query("method == 'consensus'"))


def _false_summer(seed):
    training, core = two_seasons(seed)
    rows = []
    for name, own in (
        ("joint", training),
        ("single", training.with_variables(training.variables[0])),
    ):
        run = pollenclim.reconstruct(own, core, **SHORT).each[0]
        change = pollenclim.ask.mean(run, (6000, 10_000), (0, 2000)).iloc[0]
        inside = change["hdi_lower"] < 0 < change["hdi_upper"]
        rows.append({"run": name, "false change": np.abs(change["mean"]), "covers 0": inside})
    return rows


def winter():
    """Simulated: winter was 6 °C colder and summer the same, though they correlate today."""
    show(replicates(_false_summer, 6).groupby("run").mean().reset_index())


if __name__ == "__main__":
    main(example, blocks, winter)
