"""The stored form of runs and calibrations: one netCDF file, with a format version."""

import json
from dataclasses import asdict
from importlib.metadata import version
from itertools import compress
from pathlib import Path

import numpy as np
import xarray as xr

from pollenclim import arrays as dim
from pollenclim.errors import PollenclimError
from pollenclim.io.raw.files import damaged
from pollenclim.result.inputs import input_groups
from pollenclim.result.labelled import Groups, labels
from pollenclim.sampling.schedule import Schedule
from pollenclim.study import Study

# A run takes the first version that can hold it. The second is for several variables and for a
# low-rank field, the third for records of other proxies, and the fourth for the default's process.
FORMAT_VERSIONS = (1, 2, 3, 4)
POSTERIOR = "posterior.nc"
_PACKAGES = ("pollenclim", "pymc", "pytensor", "arviz-stats", "numba", "numpy", "scipy", "xarray")


def with_observations(groups: Groups, study: Study, samples: xr.Dataset) -> Groups:
    """Add the table of samples, and the observations if the draws are stored."""
    training, posterior = study.dataset.training, groups["posterior"]
    posterior[dim.AGE].attrs = {"long_name": "age in calendar years before 1950"}
    if "temperature" in posterior and study.dataset.cores:
        names, units, _ = zip(*training.variables, strict=True)
        posterior["temperature"].attrs = {"long_name": ", ".join(names), "units": ", ".join(units)}
        observed = {"counts": ((dim.SAMPLE, dim.TAXON), study.fossils.counts)}
        groups["observed_data"] = xr.Dataset(observed, {dim.TAXON: labels(training.taxa)})
    groups["constant_data"] = samples
    numbers = {dim.SAMPLE: np.arange(samples.sizes[dim.SAMPLE])}
    groups = {n: g.assign_coords(numbers) if dim.SAMPLE in g.dims else g for n, g in groups.items()}
    return groups


def stored_tree(kind: str, study: Study, schedule: Schedule, groups: Groups) -> xr.DataTree:
    """Add the inputs and the settings to the groups of a "reconstruction" or a "calibration"."""
    low_rank = "field" in groups
    is_measured = study.spec.time.walk == "measured"
    needs = True, low_rank or len(study.frame) > 1, study.dataset.records, is_measured
    attrs = {
        "kind": kind,
        "format_version": max(compress(FORMAT_VERSIONS, needs)),
        "specification": study.spec.to_toml(),
        "seed": schedule.seed,
        "knows_gaps": 1,  # earlier releases held no ages within a hiatus
        "sampling": json.dumps({k: v for k, v in asdict(schedule).items() if v is not None}),
        "versions": json.dumps({name: version(name) for name in _PACKAGES}),
    }
    groups = groups | input_groups(study.dataset, packed=low_rank)
    return xr.DataTree.from_dict(groups | {"/": xr.Dataset(attrs=attrs)})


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
