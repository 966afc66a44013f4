"""Helpers that several test files use."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

import pollenclim
from pollenclim.cli.main import main
from pollenclim.engines.exact.posterior import SecondStage
from pollenclim.io.output.export import write_csv

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("POLLENCLIM_DATA", ROOT.parent / "shared" / "data"))
HERE = {"scheduler": "serial", "progress": False}
QUICK = {"chains": 2, "tune": 100, "draws": 150, **HERE}
TINY = {"chains": 1, "tune": 20, "draws": 10, **HERE}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
TINY_FLAGS = ("--chains", 2, "--tune", 20, "--draws", 20, "--scheduler", "serial", "--quiet")


def cli(*arguments):
    return main([str(argument) for argument in arguments])


def write_inputs(training, cores, folder):
    """Write a training set and cores as files, and return the flags that name them."""
    write_csv(training.to_frame(), folder / "modern.csv", digits=15)
    rows = []
    for c, core in enumerate(cores):
        write_csv(core.to_frame(), folder / f"core{c}.csv", digits=15)
        rows.append((core.name, *core.place, core.modern["temperature"], f"core{c}.csv"))
    table = pd.DataFrame(rows, columns=["core", "lat", "lon", "temperature", "file"])
    write_csv(table, folder / "cores.csv", digits=15)
    return "--modern", folder / "modern.csv", "--cores", folder / "cores.csv"


def mean_and_error(draws):
    """Return the mean of chain-by-draw-by-anything draws, and its Monte Carlo error."""
    draws = np.asarray(draws, dtype=float)
    error = array_stats.mcse(draws, chain_axis=0, draw_axis=1, method="mean")
    return draws.mean(axis=(0, 1)), error


def assert_mean(draws, expected, errors=4.5):
    mean, error = mean_and_error(draws)
    assert np.abs((mean - expected) / error).max() < errors


def assert_same_posterior(one, other, errors=4.5):
    """Compare the means and the variances of two sets of draws, within Monte Carlo error."""
    one, other = np.asarray(one, dtype=float), np.asarray(other, dtype=float)
    centre = (one.mean(axis=(0, 1)) + other.mean(axis=(0, 1))) / 2
    for power in (1, 2):
        (a, a_error), (b, b_error) = (mean_and_error((d - centre) ** power) for d in (one, other))
        assert np.abs((a - b) / np.hypot(a_error, b_error)).max() < errors


def with_draws(calibration, numbers):
    """Return a calibration that holds only some draws of its first chain."""
    groups = {name: group.to_dataset() for name, group in calibration.tree.children.items()}
    for name in ("posterior", "sample_stats"):
        groups[name] = groups[name].isel(chain=[0], draw=numbers)
    return pollenclim.Calibration(
        xr.DataTree.from_dict(groups | {"/": calibration.tree.to_dataset()})
    )


def second_stage(plan, errors=None):
    """Return the posterior that the exact engine would sample, of a plan's first part."""
    return SecondStage(plan.engine.parts[0], plan.evidence, errors)
