"""The present code beside release f6b4dbb, which is taken from git and timed in the same run.

Point POLLENCLIM_SMPDS_URL at a local copy to spare the download.
"""

import io
import shutil
import subprocess
import sys
import tarfile
import time

import pandas as pd
from common import DATA, EXAMPLE, MODERN, NORDIC, OUT, ROOT, main, measured, show

import pollenclim
from pollenclim.classical.tuning import estimate

RELEASE = "f6b4dbb"
PARSED = ("smpds/parsed", "smpds/joined", "smpds/names")
FLARKEN = ("--cores", NORDIC / "unharmonised" / "Flarken.csv", "--place", 58.56, 13.67)
EUROPE = (
    *("--modern", DATA / "sets" / "empd2.csv", "--variable", "july_temperature"),
    *("--cores", DATA / "sets" / "europe" / "cores.csv"),
)


def sources():
    if not (OUT / RELEASE).is_dir():
        archive = subprocess.check_output(["git", "archive", RELEASE, "pollenclim"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(OUT / RELEASE, filter="data")
    return {RELEASE: OUT / RELEASE, "present": ROOT}


def timed(source, *arguments):
    env = {"PYTHONPATH": str(source), "POLLENCLIM_CACHE": str(OUT / "cache")}
    return measured(sys.executable, "-P", "-m", "pollenclim", *arguments, env=env)


def reconstructed(source, name, *flags):
    return timed(source, "reconstruct", *flags, "--out", OUT / name, "--force", "--quiet")


def forget(*kinds):
    for kind in kinds:
        shutil.rmtree(OUT / "cache" / kind, ignore_errors=True)


def compared(rows):
    before = {row["step"]: row["seconds"] for row in rows if row["code"] == RELEASE}
    show(row | {"ratio": row["seconds"] / before[row["step"]]} for row in rows)


def check():
    """One call of each downloads the data. They then take turns, and each time is a median."""
    rows = []
    for source in sources().values():
        timed(source, "check", *FLARKEN)
    for _ in range(3):
        forget(*PARSED)
        for step in ("nothing parsed", *["check"] * 5):
            for name, source in sources().items():
                rows.append({"code": name, "step": step, **timed(source, "check", *FLARKEN)})
    compared(pd.DataFrame(rows).groupby(["code", "step"]).median().reset_index().to_dict("records"))


def flarken():
    """A very short run of each first downloads the data and compiles the kernels."""
    rows = []
    for name, source in sources().items():
        reconstructed(source, "warm-up", *FLARKEN, "--chains", 2, "--tune", 4, "--draws", 8)
        forget(*PARSED, "calibrations")
        for step in ("first reconstruct", "second reconstruct"):
            cost = reconstructed(source, f"flarken-{name}", *FLARKEN)
            rows.append({"code": name, "step": step, **cost})
    compared(rows)
    data, start = pollenclim.load(OUT / "flarken-present").data, time.monotonic()
    estimate("wapls", data.training.counts, data.training.climate, data.counts, seed=1)
    print(f"WA-PLS, tuned and with its bootstrap: {time.monotonic() - start:.2f} seconds")


def held_out():
    for name, source in sources().items():
        print(name, flush=True)
        env = {"PYTHONPATH": str(source), "POLLENCLIM_CACHE": str(OUT / "cache")}
        measured(sys.executable, ROOT / "benchmarks" / "held_out_sites.py", env=env)


def example():
    rows = []
    for name, source in sources().items():
        forget("calibrations")
        cost = reconstructed(source, f"example-{name}", "--modern", MODERN, "--cores", EXAMPLE)
        rows.append({"code": name, "step": "example", **cost})
    compared(rows)


def europe():
    for name, source in sources().items():
        show([{"code": name, **reconstructed(source, f"europe-{name}", *EUROPE)}])


if __name__ == "__main__":
    main(check, flarken, held_out, example, europe)
