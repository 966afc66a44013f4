"""What the benchmarks share: where the data are, and how a command is measured."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import loky
import numpy as np
import pandas as pd
import psutil

import pollenclim

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("POLLENCLIM_DATA", ROOT.parent / "shared" / "data"))
NORDIC = DATA / "fennoscandia"
MODERN, EXAMPLE, ALL_CORES = (NORDIC / f"{name}.csv" for name in ("modern", "example", "all_cores"))
OUT = Path(os.environ.get("POLLENCLIM_BENCHMARKS", ROOT / "build" / "benchmarks"))


def main(*parts, needs_data=True):
    """Run the parts that are named on the command line, or all of them."""
    if needs_data and not DATA.is_dir():
        print(f"Skipped: no data in {DATA}. Set POLLENCLIM_DATA.")
        return
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No part {', '.join(unknown)}. Choose from {', '.join(by_name)}.")
    OUT.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or by_name:
        print(f"\n## {name}", flush=True)
        by_name[name]()


def show(rows):
    print(pd.DataFrame(rows).round(3).to_string(index=False), flush=True)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def measured(*arguments, env=None):
    """Run a command. Return its seconds, and the peak memory of all its processes in GB."""
    start, peak = time.monotonic(), 0
    process = subprocess.Popen(list(map(str, arguments)), env=os.environ | (env or {}))
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.2)
    if process.returncode:
        sys.exit(process.returncode)
    return {"seconds": time.monotonic() - start, "peak_gb": peak / 1e9}


def command(*arguments, env=None):
    return measured(sys.executable, "-m", "pollenclim", *arguments, "--force", "--quiet", env=env)


def reconstructed(name, *flags, cores=EXAMPLE, env=None):
    """Run `pollenclim reconstruct` into a folder of this name. Return the run and its figures."""
    training = () if {"--calibration", "--modern"} & set(flags) else ("--modern", MODERN)
    cost = command("reconstruct", *training, "--cores", cores, "--out", OUT / name, *flags, env=env)
    run = pollenclim.load(OUT / name)
    keys = ("converged", "max_rhat", "min_ess_bulk", "divergences", "max_rhat_all")
    return run, {"run": name, **cost, **{key: run.diagnostics[key] for key in keys}}


def earlier(name, *flags, **options):
    """Return a run that another part has made, or else make it."""
    done = (OUT / name).is_dir()
    return pollenclim.load(OUT / name) if done else reconstructed(name, *flags, **options)[0]


def calibration(seed=1):
    path = OUT / f"calibration-{seed}.nc"
    if not path.exists():
        command("calibrate", "--modern", MODERN, "--model", "robust", "--seed", seed, "--out", path)
    return path


def curve(run, core, ages, column="mean"):
    rows = run.table[run.table["core"] == core]
    return np.interp(ages, rows["age"], rows[column])


def gap(run, other):
    """Return each core's RMS difference between two runs' means, at the first one's samples."""
    ages = {core.name: core.ages for core in run.data.cores}
    return {name: rms(curve(run, name, at) - curve(other, name, at)) for name, at in ages.items()}


def pool():
    return loky.get_reusable_executor(env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"})


def replicates(function, count, **options):
    """Call function(seed) for seeds 1 to count, on all cores, and stack its rows."""
    results = pool().map(partial(function, **options), range(1, count + 1))
    return pd.DataFrame([row for rows in results for row in rows])
