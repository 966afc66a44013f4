"""Which taxa drive a reconstruction."""

import numpy as np
import pandas as pd

from pollenclim.arguments import checked
from pollenclim.arrays import Array, Values
from pollenclim.model.responses.base import Assemblages, some_draws
from pollenclim.result.stored import Stored


@checked
def taxon_influence(run: Stored, draws: int = 10, *, variable: str | None = None) -> pd.DataFrame:
    """Leave each taxon out of the fossil counts, and say how the samples' own estimates move.

    The responses are held at some of their `draws`, and there is no smoothing. `mean_shift` is the
    estimate with the taxon less that without, so a positive one means that it pulls upwards.
    """
    run = run.of(variable)
    run.require_pollen()
    model, data, rows = run.problem.responses, run.data, []

    def estimates(draws: list[Values], samples: Assemblages) -> Array:
        mean, sd = np.transpose([scale.unknown for scale in model.scales])[..., None]
        centre, variance = np.swapaxes([model.readings(draw, samples) for draw in draws], 0, 1)
        own = mean + (centre - mean) * sd**2 / (sd**2 + variance)
        return run.frame.variables(own.mean(axis=0).T)[:, run.number]

    for c, name in enumerate(data.names):
        own = run.problem.fossils[data.core_index == c]
        held = some_draws(run.response_draws(name), draws)
        whole, counts = estimates(held, own), own.counts
        for j in np.flatnonzero(own.included.any(axis=0)):
            others = own.included & (np.arange(counts.shape[1]) != j)
            left = (counts * others).any(axis=1)
            if left.any():
                without = estimates(held, Assemblages(counts * others, others)[left])
                shift, share = whole[left] - without, counts[:, j].sum() / counts.sum()
                rows.append(
                    (name, data.training.taxa[j], share, shift.mean(), np.sqrt(np.mean(shift**2)))
                )
    table = pd.DataFrame(rows, columns=["core", "taxon", "share", "mean_shift", "rms_shift"])
    return table.sort_values("rms_shift", ascending=False, ignore_index=True)
