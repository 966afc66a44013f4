"""The stored form of runs and calibrations: one netCDF file, with a format version."""

import json
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from pollenclim.errors import PollenclimError
from pollenclim.io.raw.files import damaged
from pollenclim.model.problem import Problem
from pollenclim.sampling.schedule import Schedule

# A run takes the first version that can hold it. The second is for several variables and for a
# low-rank field, and the third for records of other proxies.
FORMAT_VERSIONS = (1, 2, 3)
POSTERIOR = "posterior.nc"
_PACKAGES = ("pollenclim", "pymc", "pytensor", "arviz-stats", "numba", "numpy", "scipy", "xarray")


def root_attributes(kind: str, problem: Problem, schedule: Schedule) -> dict[str, Any]:
    newer = problem.is_low_rank or bool(problem.dataset.training.others)
    return {
        "kind": kind,
        "format_version": FORMAT_VERSIONS[2 if problem.dataset.records else newer],
        "specification": problem.spec.to_toml(),
        "seed": schedule.seed,
        "knows_gaps": 1,  # earlier releases held no ages within a hiatus
        "sampling": json.dumps({k: v for k, v in asdict(schedule).items() if v is not None}),
        "versions": json.dumps({name: version(name) for name in _PACKAGES}),
    }


def write_tree(tree: xr.DataTree, path: Path) -> None:
    # HDF5 does not survive a full disk, so it writes to memory and Python writes the file.
    path.write_bytes(tree.to_netcdf(engine="h5netcdf"))


def read_tree(path: Path) -> xr.DataTree:
    """Read a run's folder or file, or a calibration. One of very many cores stays on disk."""
    path = path / POSTERIOR if path.is_dir() else path
    if not path.is_file():
        raise PollenclimError(f"{path} does not exist. Give a run's folder, or a calibration file.")
    with damaged(str(path), "run or calibration"):
        tree = xr.open_datatree(path, engine="h5netcdf")
        if "field" not in tree.children or "temperature" in tree["posterior"]:
            with tree:
                tree.load()
    if tree.attrs.get("kind") not in ("reconstruction", "calibration"):
        raise PollenclimError(f"{path} was not written by pollenclim. Give a run or a calibration.")
    if tree.attrs.get("format_version") not in FORMAT_VERSIONS:
        raise PollenclimError(
            f"{path} has format version {tree.attrs.get('format_version')}, and this pollenclim "
            f"reads up to {FORMAT_VERSIONS[-1]}. Upgrade pollenclim."
        )
    return tree
