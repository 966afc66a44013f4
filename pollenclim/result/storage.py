"""The stored form of runs and calibrations: one netCDF file, with a format version."""

import json
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from pollenclim.errors import PollenclimError
from pollenclim.io.files import damaged
from pollenclim.model.spec import Spec
from pollenclim.sampling.schedule import Schedule

FORMAT_VERSION = 1
POSTERIOR = "posterior.nc"
_PACKAGES = ("pollenclim", "pymc", "pytensor", "arviz-stats", "numba", "numpy", "scipy", "xarray")


def root_attributes(kind: str, spec: Spec, schedule: Schedule) -> dict[str, Any]:
    return {
        "kind": kind,
        "format_version": FORMAT_VERSION,
        "specification": spec.to_toml(),
        "seed": schedule.seed,
        "sampling": json.dumps(asdict(schedule)),
        "versions": json.dumps({name: version(name) for name in _PACKAGES}),
    }


def write_tree(tree: xr.DataTree, path: Path) -> None:
    # HDF5 does not survive a full disk, so it writes to memory and Python writes the file.
    path.write_bytes(tree.to_netcdf(engine="h5netcdf"))


def read_tree(path: Path) -> xr.DataTree:
    """Read a run's folder or file, or a calibration, wholly into memory."""
    path = path / POSTERIOR if path.is_dir() else path
    if not path.is_file():
        raise PollenclimError(f"{path} does not exist. Give a run's folder, or a calibration file.")
    with (
        damaged(str(path), "run or calibration"),
        xr.open_datatree(path, engine="h5netcdf") as file,
    ):
        tree = file.load()
    if tree.attrs.get("kind") not in ("reconstruction", "calibration"):
        raise PollenclimError(f"{path} was not written by pollenclim. Give a run or a calibration.")
    if tree.attrs.get("format_version") != FORMAT_VERSION:
        raise PollenclimError(
            f"{path} has format version {tree.attrs.get('format_version')}, and this pollenclim "
            f"reads {FORMAT_VERSION}. Upgrade pollenclim."
        )
    return tree
