"""Which taxa drive a reconstruction."""

import numpy as np
import pandas as pd

from pollenclim.analysis.run import Run
from pollenclim.arguments import checked
from pollenclim.arrays import Array, Values
from pollenclim.calibration.base import some_draws
from pollenclim.model.assemblages import Assemblages


@checked
def taxon_influence(run: Run, draws: int = 10, *, variable: str | None = None) -> pd.DataFrame:
    """Leave each taxon out of the fossil counts, and say how far the samples' estimates move.

    Parameters
    ----------
    run
        A reconstruction.
    draws
        How many draws of the responses to use. They are held fixed, and there is no smoothing.
    variable
        Which one, in a run of several.

    Returns
    -------
    pandas.DataFrame
        A row for each core and taxon. `mean_shift` is the estimate with the taxon less that
        without, so a positive one means that it pulls upwards.

    Examples
    --------
    >>> import pollenclim
    >>> list(pollenclim.taxon_influence(pollenclim.load("run")))
    ['core', 'taxon', 'share', 'mean_shift', 'rms_shift']
    """
    run = run.of(variable)
    run.require_pollen()
    model, data, rows = run.study.calibrator, run.data, []

    def estimates(draws: list[Values], samples: Assemblages) -> Array:
        mean, sd = np.transpose([scale.unknown for scale in model.scales])[..., None]
        centre, variance = np.swapaxes([model.readings(draw, samples) for draw in draws], 0, 1)
        climate = mean + (centre - mean) * sd**2 / (sd**2 + variance)
        return run.frame.variables(climate.mean(axis=0).T)[:, run.number]

    for c, name in enumerate(data.names):
        fossils = run.study.fossils[data.core_index == c]
        held = some_draws(run.response_draws(name), draws)
        whole, counts = estimates(held, fossils), fossils.counts
        for j in np.flatnonzero(fossils.included.any(axis=0)):
            others = fossils.included & (np.arange(counts.shape[1]) != j)
            left = (counts * others).any(axis=1)
            if left.any():
                without = estimates(held, Assemblages(counts * others, others)[left])
                shift, share = whole[left] - without, counts[:, j].sum() / counts.sum()
                rows.append(
                    (name, data.training.taxa[j], share, shift.mean(), np.sqrt(np.mean(shift**2)))
                )
    table = pd.DataFrame(rows, columns=["core", "taxon", "share", "mean_shift", "rms_shift"])
    return table.sort_values("rms_shift", ascending=False, ignore_index=True)
