"""Arrays and tables as the labelled groups of a DataTree."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim import arrays as dim
from pollenclim.arrays import Array, Values
from pollenclim.data.records import TrainingSet
from pollenclim.model.submodel import Parameter

Groups = dict[str, xr.Dataset]


def labels(names: Any) -> Array:
    """Return names as a coordinate that netCDF stores as text of any length."""
    return np.array(list(names), dtype=object)


def variable_labels(training: TrainingSet) -> Array:
    return labels(variable.name for variable in training.variables)


def flat(array: xr.DataArray) -> Array:
    """Return draws with the chains end to end."""
    return array.to_numpy().reshape(-1, *array.shape[2:])


def frame_group(table: pd.DataFrame, dimension: str) -> xr.Dataset:
    return xr.Dataset({name: (dimension, column.to_numpy()) for name, column in table.items()})


def draws_group(
    draws: Values, parameters: Mapping[str, Parameter], coords: Mapping[str, Any]
) -> xr.Dataset:
    """Label arrays that are by chain and draw. Only `parameters` have further axes."""
    dims = {name: parameter.dims for name, parameter in parameters.items()}
    group = xr.Dataset({n: ((*dim.DRAWS, *dims.get(n, ())), v) for n, v in draws.items()})
    used = {name: v for name, v in coords.items() if name in {*group.dims, *dim.DRAWS}}
    return group.assign_coords(
        {n: labels(v) if isinstance(v, list | tuple) else v for n, v in used.items()}
    )


def numbered(chains: int, draws: int) -> Values:
    return {"chain": np.arange(chains), "draw": np.arange(draws)}


def squeezed(group: xr.Dataset) -> xr.Dataset:
    """Drop the axes of variables and components if there is only one, as the stored form does."""
    lone = [name for name in (dim.VARIABLE, dim.COMPONENT) if group.sizes.get(name) == 1]
    return group.squeeze(lone, drop=True)


def by_component(draws: xr.DataArray) -> Array:
    """Return stored draws with the chains end to end, and then an axis of components."""
    has_axis = {dim.VARIABLE, dim.COMPONENT} & {*draws.dims}
    return flat(draws) if has_axis else flat(draws)[:, None]


def held_out_groups(training: TrainingSet, sites: Sequence[Array], predicted: Array) -> Groups:
    """Return what was predicted of each calibration's `sites`, while they were held out."""
    dims, joined = ("prediction", dim.VARIABLE), np.concatenate(sites)
    values = {
        "observed": (dims, training.climates[joined]),
        "predicted": (dims, predicted),
        "site": (dims[:1], joined),
        "region": (dims[:1], np.repeat(np.arange(len(sites)), list(map(len, sites)))),
    }
    return {"held_out": xr.Dataset(values, {dim.VARIABLE: variable_labels(training)})}
