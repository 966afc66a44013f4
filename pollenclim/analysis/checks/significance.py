"""The test of Telford & Birks (2011)."""

import numpy as np
import pandas as pd

from pollenclim.analysis.run import Run
from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.classical.analogues import root_shares
from pollenclim.classical.averaging import fit_wapls
from pollenclim.classical.tuning import best_settings
from pollenclim.data.records import shares
from pollenclim.errors import PollenclimError


def explained(fossil: Array, reconstruction: Array) -> float:
    """Return the share of the variance that a redundancy analysis on one variable explains."""
    centred = fossil - fossil.mean(axis=0)
    x = reconstruction - reconstruction.mean()
    scale = (x @ x) * np.square(centred).sum()
    return float(np.square(x @ centred).sum() / scale) if scale > 0 else 0.0


@checked
def significance(
    run: Run, trials: int = 999, seed: int = 1, *, variable: str | None = None
) -> pd.DataFrame:
    """Ask whether each core's reconstruction explains more than ones trained on random variables.

    The random ones use WA-PLS at the run's settings: a Bayesian fit for each would take hours.

    Parameters
    ----------
    run
        A reconstruction.
    trials, seed
        How many random variables to try, and their seed.
    variable
        Which one, in a run of several.

    Returns
    -------
    pandas.DataFrame
        A row for each core. `p_wapls` compares like with like, and `p` sets the posterior mean
        against the same null. `most` is what the first principal component explains, which nothing
        can exceed.

    Examples
    --------
    >>> import pollenclim
    >>> table = pollenclim.significance(pollenclim.load("run"), trials=99)
    >>> bool(table["p"].between(0.01, 1).all())
    True
    """
    if trials < 1:
        raise PollenclimError("The test needs at least one trial.")
    run = run.of(variable)
    run.require_pollen()
    data, rng = run.data, np.random.default_rng(seed)
    modern, fossil = shares(data.training.counts), shares(data.counts)
    settings = run.classical.get("wapls") or best_settings("wapls", modern, data.training.climate)
    random = [
        fit_wapls(modern, rng.random(len(modern)), **settings).predict(fossil)
        for _ in range(trials)
    ]
    rows = []
    for c, name in enumerate(data.names):
        in_core, table = data.core_index == c, run.table[run.table["core"] == name]
        roots = root_shares(data.counts[in_core])
        null = np.array([explained(roots, values[in_core]) for values in random])
        model = explained(roots, np.interp(data.ages[in_core], table["age"], table["mean"]))
        wapls = explained(roots, run.samples["wapls"].to_numpy()[in_core])
        variances = np.linalg.svd(roots - roots.mean(axis=0), compute_uv=False) ** 2
        p, p_wapls = (
            (1 + (null >= value - 1e-12).sum()) / (1 + trials) for value in (model, wapls)
        )
        rows.append(
            {"core": name, "explained": model, "p": p, "explained_wapls": wapls, "p_wapls": p_wapls}
            | {
                "null_95": np.quantile(null, 0.95),
                "most": variances[0] / max(variances.sum(), 1e-300),
            }
        )
    return pd.DataFrame(rows)
