"""WA, WA-PLS and modern analogues alone, with no Bayesian fit."""

from typing import NamedTuple

import pandas as pd

from pollenclim.api.check import check
from pollenclim.api.setup import Training
from pollenclim.api.sources import Cores, Limits, Variables
from pollenclim.arguments import checked
from pollenclim.data.dataset import Dataset
from pollenclim.errors import PollenclimError
from pollenclim.evidence.samples import sample_table
from pollenclim.evidence.skill import held_out_predictions, skill_table
from pollenclim.io.readers.settings import Taxa
from pollenclim.sampling.schedule import DEFAULT_SEED


class Classical(NamedTuple):
    """Each fossil sample's estimates, and each method's skill and settings."""

    samples: pd.DataFrame
    skill: pd.DataFrame


@checked
def reconstruct_classical(
    training: Training | None = None,
    cores: Cores = (),
    *,
    variable: Variables = None,
    taxa: Taxa = None,
    sites: Limits = None,
    seed: int = DEFAULT_SEED,
) -> Classical:
    """Reconstruct each fossil sample by WA, WA-PLS and modern analogues, as a run would.

    Parameters
    ----------
    training, cores, variable, taxa, sites
        As in `reconstruct`.
    seed
        Of the bootstrap.

    Returns
    -------
    Classical
        `samples` has each estimate with its error, and the nearest analogue. `skill` has each
        method's errors at held-out sites, and the settings that cross-validation chose.

    Examples
    --------
    >>> import pollenclim
    >>> data = pollenclim.simulate(cores=1)
    >>> pollenclim.reconstruct_classical(data.training, data.cores).skill["method"].tolist()
    ['wa', 'wapls', 'mat']
    """
    return classical_tables(check(training, cores, variable=variable, taxa=taxa, sites=sites), seed)


def classical_tables(data: Dataset, seed: int) -> Classical:
    if not data.cores:
        raise PollenclimError("There are no cores. Give one or more.")
    found = []
    for one in data.each:
        samples, settings = sample_table(one, seed)
        skill = skill_table(held_out_predictions(one.training, settings, {}))
        words = {
            m: ", ".join(f"{k} = {v}".lower() for k, v in s.items()) for m, s in settings.items()
        }
        named = {"variable": one.training.variable} if len(data.each) > 1 else {}
        found.append(
            [samples.assign(**named), skill.assign(settings=skill["method"].map(words), **named)]
        )
    samples, skill = (pd.concat(tables, ignore_index=True) for tables in zip(*found, strict=True))
    return Classical(samples if data.is_dated else samples.drop(columns="age"), skill)
