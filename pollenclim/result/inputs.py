"""A run's inputs as groups of a DataTree, and back again."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.arrays import SITE, TAXON, Array
from pollenclim.data.dataset import Dataset
from pollenclim.data.records import Core, TrainingSet

_LEVEL = "level"
_CORE_ARRAYS = {
    "ages": (_LEVEL,),
    "counts": (_LEVEL, TAXON),
    "depths": (_LEVEL,),
    "place": ("lat_lon",),
    "age_sd": (_LEVEL,),
    "age_ensemble": ("member", _LEVEL),
}
_TRAINING_ARRAYS = {"counts": (SITE, TAXON), "climate": (SITE,), "places": (SITE, "lat_lon")}


def labels(names: Any) -> Array:
    """Return names as a coordinate that netCDF stores as text of any length."""
    return np.array(list(names), dtype=object)


def _group(record: Any, arrays: dict[str, Any], attrs: dict[str, Any]) -> xr.Dataset:
    held = {n: (dims, v) for n, dims in arrays.items() if (v := getattr(record, n)) is not None}
    return xr.Dataset(held, {TAXON: labels(record.taxa)}, attrs)


def input_groups(dataset: Dataset) -> dict[str, xr.Dataset]:
    training = dataset.training
    about = {
        "variable": training.variable,
        "unit": training.unit,
        "notes": json.dumps(dataset.notes),
        "warnings": json.dumps(dataset.warnings),
        "taxon_table": json.dumps(dataset.taxon_table.to_dict("list")),
    }
    group = _group(training, _TRAINING_ARRAYS, about)
    groups = {"training": group.assign_coords({SITE: labels(training.sites)})}
    for c, (core, grains) in enumerate(zip(dataset.cores, dataset.grains, strict=True)):
        group = _group(core, _CORE_ARRAYS, {"name": core.name, "modern": json.dumps(core.modern)})
        groups[f"core_{c + 1}"] = group.assign(grains=(_LEVEL, grains))
    return groups


def dataset_of(tree: xr.DataTree) -> Dataset:
    def arrays(group: Any, names: Any) -> dict[str, Any]:
        return {name: group[name].to_numpy() for name in names if name in group}

    group = tree["training"]
    about, taxa = group.attrs, tuple(group[TAXON].to_numpy())
    training = TrainingSet(
        tuple(group[SITE].to_numpy()),
        taxa,
        variable=about["variable"],
        unit=about["unit"],
        **arrays(group, _TRAINING_ARRAYS),
    )
    count = sum(name.startswith("core_") for name in tree.children)
    groups = [tree[f"core_{c + 1}"] for c in range(count)]
    cores = tuple(
        Core(
            g.attrs["name"],
            taxa=taxa,
            modern=json.loads(g.attrs["modern"]),
            **arrays(g, _CORE_ARRAYS),
        )
        for g in groups
    )
    return Dataset(
        training,
        cores,
        tuple(g["grains"].to_numpy() for g in groups),
        pd.DataFrame(json.loads(about["taxon_table"])),
        tuple(json.loads(about["notes"])),
        tuple(json.loads(about["warnings"])),
    )
