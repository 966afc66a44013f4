"""What a run observed, as the groups that ArviZ expects."""

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim import arrays as dim
from pollenclim.model.problem import Problem
from pollenclim.result.inputs import input_groups, labels


def frame_group(table: pd.DataFrame, dimension: str) -> xr.Dataset:
    return xr.Dataset({name: (dimension, column.to_numpy()) for name, column in table.items()})


def with_observations(
    groups: dict[str, xr.Dataset], problem: Problem, samples: pd.DataFrame
) -> dict[str, xr.Dataset]:
    """Add the observations, the table of samples and the inputs."""
    training, counts = problem.dataset.training, problem.fossils.counts
    groups["posterior"]["temperature"].attrs = {
        "long_name": training.variable,
        "units": training.unit,
    }
    groups["posterior"][dim.AGE].attrs = {"long_name": "age in calendar years before 1950"}
    observed = {"counts": ((dim.SAMPLE, dim.TAXON), counts)}
    groups["observed_data"] = xr.Dataset(observed, {dim.TAXON: labels(training.taxa)})
    groups["constant_data"] = frame_group(samples, dim.SAMPLE)
    numbered = {dim.SAMPLE: np.arange(len(counts))}
    groups = {
        n: g.assign_coords(numbered) if dim.SAMPLE in g.dims else g for n, g in groups.items()
    }
    return groups | input_groups(problem.dataset)
