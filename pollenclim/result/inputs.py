"""A run's inputs as groups of a DataTree, and back again."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.arrays import SITE, TAXON, Array
from pollenclim.data.dataset import Dataset
from pollenclim.data.forcing import Forcing
from pollenclim.data.proxies import Record
from pollenclim.data.reading import with_short_names
from pollenclim.data.records import Core, TrainingSet
from pollenclim.data.variables import Variable
from pollenclim.io.raw.statements import to_toml
from pollenclim.result.labelled import labels

_LEVEL = "level"
_CORE_ARRAYS = {
    "ages": (_LEVEL,),
    "counts": (_LEVEL, TAXON),
    "depths": (_LEVEL,),
    "place": ("lat_lon",),
    "age_sd": (_LEVEL,),
    "age_ensemble": ("member", _LEVEL),  # the stored name of the axis of age models
}
_ABOUT = ("modern", "modern_error", "elevation", "credit", "dated")
_RECORD_ARRAYS = ("ages", "values", "place", "error", "dating_error")
_ABOUT_RECORD = ("name", "proxy", "variable", "unit", "elevation", "credit")
_TRAINING_ARRAYS = {"counts": (SITE, TAXON), "climate": (SITE,), "places": (SITE, "lat_lon")}


def _group(record: Any, arrays: dict[str, Any], attrs: dict[str, Any]) -> xr.Dataset:
    held = {n: (dims, v) for n, dims in arrays.items() if (v := getattr(record, n)) is not None}
    return xr.Dataset(held, {TAXON: labels(record.taxa)}, attrs)


def input_groups(dataset: Dataset, packed: bool = False) -> dict[str, xr.Dataset]:
    """Each core has a group, unless they are `packed` into one, which is far quicker for many."""
    training = dataset.training
    about = {
        "variable": training.variable,
        "unit": training.unit,
        "notes": json.dumps(dataset.notes),
        "warnings": json.dumps(dataset.warnings),
        "taxon_table": json.dumps(dataset.taxon_table.to_dict("list")),
        "others": json.dumps([variable[:2] for variable in training.others]),
        "names": json.dumps(training.names),
        "credits": json.dumps(training.credits),
        "reasons": json.dumps(training.reasons),
    }
    if readings := [*training.readings, *(r for core in dataset.cores for r in core.readings)]:
        about["reading"] = to_toml(with_short_names(readings))
    group = _group(training, _TRAINING_ARRAYS, about)
    group = group.assign(
        {f"climate_{k}": (SITE, v.values) for k, v in enumerate(training.others, 2)}
    )
    groups = {"training": group.assign_coords({SITE: labels(training.sites)})}
    if dataset.records:
        records = [vars(record) for record in dataset.records]
        groups["record_inputs"] = _packed(records, _RECORD_ARRAYS, _ABOUT_RECORD)
    if dataset.forcings:
        forcings = [vars(forcing) for forcing in dataset.forcings]
        groups["forcing_inputs"] = _packed(forcings, ("ages", "values"), ("name", "unit"))
    if packed and dataset.cores:
        pairs = zip(dataset.cores, dataset.grains, strict=True)
        cores = [vars(core) | {"grains": grains} for core, grains in pairs]
        groups["cores"] = _packed(cores, [*_CORE_ARRAYS, "grains"], ("name", *_ABOUT))
        groups["cores"]["counts"].encoding = {"zlib": True, "complevel": 1}
        return groups
    for c, (core, grains) in enumerate(zip(dataset.cores, dataset.grains, strict=True)):
        about = {"name": core.name} | {name: json.dumps(getattr(core, name)) for name in _ABOUT}
        groups[f"core_{c + 1}"] = _group(core, _CORE_ARRAYS, about).assign(grains=(_LEVEL, grains))
    return groups


def _packed(items: list[dict[str, Any]], arrays: Sequence[str], facts: Sequence[str]) -> xr.Dataset:
    """Each kind of array is laid end to end. The `shapes` of a core or record say which are its."""
    about, flat = [], dict[str, list[Array]]()
    for item in items:
        held = {name: item[name] for name in arrays if item[name] is not None}
        for name, values in held.items():
            flat.setdefault(name, []).append(values.ravel())
        shapes = {name: values.shape for name, values in held.items()}
        about.append({name: item[name] for name in facts} | {"shapes": shapes})
    group = xr.Dataset(
        {name: (f"{name}_cell", np.concatenate(parts)) for name, parts in flat.items()}
    )
    return group.assign_attrs(cores=json.dumps(about))


def _unpacked(group: xr.DataTree) -> Iterator[dict[str, Any]]:
    left = {name: values.to_numpy() for name, values in group.data_vars.items()}
    for core in json.loads(group.attrs["cores"]):
        for name, shape in core.pop("shapes").items():
            taken, left[name] = np.split(left[name], [np.prod(shape)])
            core[name] = taken.reshape(shape)
        yield core


def _arrays(group: Any, names: Any) -> dict[str, Any]:
    return {name: group[name].to_numpy() for name in names if name in group}


def training_of(tree: xr.DataTree) -> TrainingSet:
    group = tree["training"]
    about = {
        name: json.loads(group.attrs.get(name, "[]"))
        for name in ("others", "names", "credits", "reasons")
    }
    return TrainingSet(
        tuple(group[SITE].to_numpy()),
        tuple(group[TAXON].to_numpy()),
        variable=group.attrs["variable"],
        unit=group.attrs["unit"],
        others=tuple(
            Variable(n, unit, group[f"climate_{k}"].to_numpy())
            for k, (n, unit) in enumerate(about["others"], 2)
        ),
        names=dict(about["names"]),
        credits=about["credits"],
        reasons=about["reasons"],
        **_arrays(group, _TRAINING_ARRAYS),
    )


def dataset_of(tree: xr.DataTree, training: TrainingSet) -> Dataset:
    about = tree["training"].attrs
    count = sum(name.startswith("core_") for name in tree.children)
    cores = [
        {"name": group.attrs["name"], **_arrays(group, [*_CORE_ARRAYS, "grains"])}
        | {name: json.loads(group.attrs[name]) for name in _ABOUT if name in group.attrs}
        for group in (tree.children[f"core_{c + 1}"] for c in range(count))
    ]
    cores += _unpacked(tree.children["cores"]) if "cores" in tree.children else []
    records = _unpacked(tree.children["record_inputs"]) if "record_inputs" in tree.children else ()
    forcings = tree.children.get("forcing_inputs")
    grains = tuple(core.pop("grains") for core in cores)
    return Dataset(
        training,
        tuple(Core(taxa=training.taxa, **core) for core in cores),
        grains,
        pd.DataFrame(json.loads(about["taxon_table"])),
        tuple(json.loads(about["notes"])),
        tuple(json.loads(about["warnings"])),
        tuple(Record(**record) for record in records),
        tuple(Forcing(**one) for one in _unpacked(forcings)) if forcings is not None else (),
    )
