"""How often the verdict's checks cry wolf, how often they miss, and what they cost."""

import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from common import ALL_CORES, DATA, MODERN, OUT, ROOT, main, pool, replicates, show

import pollenclim
from pollenclim.analysis.checks.cautions import cautions
from pollenclim.evidence.inputs import input_warnings

sys.path.insert(0, str(ROOT))
from tests import faults

SHORT = {"chains": 1, "draws": 150, "scheduler": "serial", "progress": False}


def failed(training, core):
    run = pollenclim.reconstruct(training, core, **SHORT)
    found = faults.found_in(run.diagnostics["warnings"])
    return {name: name in found for name in faults.WORDS}


def alone(training):
    cores = pollenclim.read_cores(ALL_CORES)
    table = pd.DataFrame(pool().map(failed, [training] * len(cores), cores))
    others = table.drop(columns="analogues").any(axis=1)
    show(
        [
            dict(table.sum())
            | {"none": (~table.any(axis=1)).sum(), "none but analogues": (~others).sum()}
        ]
    )


def fennoscandia():
    """The 39 cores, each alone, with the example's lakes."""
    alone(MODERN)


def by_place():
    """The same, with sites chosen by place."""
    pollenclim.check(None, pollenclim.read_cores(ALL_CORES)[0])  # which parses the sources once
    alone(None)


def sound():
    """Two cores that should have no warning at all."""
    (flarken,) = pollenclim.read_cores(ALL_CORES.parent / "unharmonised" / "Flarken.csv")
    diatoms = DATA / "benchmarks" / "swap_modern.csv", DATA / "benchmarks" / "rlgh_core.csv", "pH"
    for training, core, variable in (
        (None, replace(flarken, place=np.array([58.56, 13.67])), None),
        diatoms,
    ):
        print(pollenclim.reconstruct(training, core, variable=variable, progress=False))


def one_seed(seed):
    cases = {fault or "none": faults.case(fault, seed) for fault in (None, *faults.WORDS)}
    return [{"fault": name} | failed(*case) for name, case in cases.items()]


def simulated():
    table = replicates(one_seed, 20).groupby("fault").mean()
    show(
        {
            "check": name,
            "false alarms": table.loc["none", name],
            "misses": 1 - table.loc[name, name],
        }
        for name in faults.WORDS
    )


def cost():
    """The checks and the skill of Flarken, which `releases.py flarken` has run and timed."""
    run = pollenclim.load(OUT / "flarken-present")
    _, start = run.table, time.monotonic()
    list(input_warnings(run.data)), cautions(run)
    pollenclim.plots.save_figure(pollenclim.plots.plot_skill(run))
    print(f"The checks, the skill and its figure: {time.monotonic() - start:.2f} seconds")


if __name__ == "__main__":
    main(sound, fennoscandia, by_place, simulated, cost)
