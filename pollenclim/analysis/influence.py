"""Which taxa drive a reconstruction."""

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.model.problem import Problem
from pollenclim.model.responses import kernel_arguments, one_draw
from pollenclim.numerics import curves
from pollenclim.result.draws import response_draws, spaced
from pollenclim.result.stored import Stored


def taxon_influence(run: Stored, draws: int = 10) -> pd.DataFrame:
    """Leave each taxon out of the fossil counts, and say how the samples' own estimates move.

    The responses are held at some of their `draws`, and there is no smoothing. `mean_shift` is the
    estimate with the taxon less that without, so a positive one means that it pulls upwards.
    """
    problem, data, rows = Problem(run.spec, run.data), run.data, []
    for c, name in enumerate(data.names):
        counts, included = (table[data.core_index == c] for table in problem.fossils)
        responses = response_draws(run.posterior, name)
        numbers = spaced(len(responses["optimum"]), draws)
        kernels = [kernel_arguments(one_draw(responses, number)) for number in numbers]
        whole = _estimates(problem, kernels, counts, included)
        for j in np.flatnonzero(included.any(axis=0)):
            others = included & (np.arange(counts.shape[1]) != j)
            left = (counts * others).any(axis=1)
            if left.any():
                without = _estimates(problem, kernels, (counts * others)[left], others[left])
                shift, share = whole[left] - without, counts[:, j].sum() / counts.sum()
                rows.append(
                    (name, data.training.taxa[j], share, shift.mean(), np.sqrt(np.mean(shift**2)))
                )
    table = pd.DataFrame(rows, columns=["core", "taxon", "share", "mean_shift", "rms_shift"])
    return table.sort_values("rms_shift", ascending=False, ignore_index=True)


def _estimates(
    problem: Problem, kernels: list[tuple[Array, float]], counts: Array, included: Array
) -> Array:
    packed = curves.in_blocks(counts, included)
    tables = (curves.curves_at(*kernel, packed, problem.curve_nodes) for kernel in kernels)
    return np.mean([curves.moments(table, *problem.climate_prior)[1] for table in tables], axis=0)
