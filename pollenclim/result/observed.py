"""What a run observed, as the groups that ArviZ expects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim import arrays as dim
from pollenclim.arrays import Array
from pollenclim.classical.tuning import METHODS
from pollenclim.data.records import TrainingSet
from pollenclim.model.problem import Problem
from pollenclim.result.inputs import input_groups, labels, variable_labels


def frame_group(table: pd.DataFrame, dimension: str) -> xr.Dataset:
    return xr.Dataset({name: (dimension, column.to_numpy()) for name, column in table.items()})


def samples_group(tables: Sequence[pd.DataFrame], training: TrainingSet) -> xr.Dataset:
    """Join each variable's table of samples. Only the classical estimates differ among them."""
    groups = [frame_group(table, dim.SAMPLE) for table in tables]
    if not training.others:
        return groups[0]
    per_variable = [name for name in tables[0] if name.removesuffix("_se") in METHODS]
    joined = xr.concat(
        groups, dim.VARIABLE, data_vars=per_variable, compat="override", coords="minimal"
    )
    return joined[list(tables[0])].assign_coords({dim.VARIABLE: variable_labels(training)})


def held_out_group(training: TrainingSet, sites: Array, predicted: Array) -> xr.Dataset:
    """Return what was predicted of these sites while they were held out."""
    dims = "prediction", dim.VARIABLE
    values = {"observed": (dims, training.climates[sites]), "predicted": (dims, predicted)}
    return xr.Dataset(values, {dim.VARIABLE: variable_labels(training)})


def with_observations(
    groups: dict[str, xr.Dataset], problem: Problem, samples: xr.Dataset
) -> dict[str, xr.Dataset]:
    """Add the table of samples and the inputs, and the observations if the draws are stored."""
    training, posterior = problem.dataset.training, groups["posterior"]
    posterior[dim.AGE].attrs = {"long_name": "age in calendar years before 1950"}
    if "temperature" in posterior:
        names, units, _ = zip(*training.variables, strict=True)
        posterior["temperature"].attrs = {"long_name": ", ".join(names), "units": ", ".join(units)}
        observed = {"counts": ((dim.SAMPLE, dim.TAXON), problem.fossils.counts)}
        groups["observed_data"] = xr.Dataset(observed, {dim.TAXON: labels(training.taxa)})
    groups["constant_data"] = samples
    numbered = {dim.SAMPLE: np.arange(samples.sizes[dim.SAMPLE])}
    groups = {
        n: g.assign_coords(numbered) if dim.SAMPLE in g.dims else g for n, g in groups.items()
    }
    return groups | input_groups(problem.dataset, packed=problem.is_low_rank)
