"""The test of Telford & Birks (2011)."""

import numpy as np
import pandas as pd

from pollenclim.analysis.run import Run
from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.classical.analogues import root_shares
from pollenclim.classical.averaging import wapls_coefficients
from pollenclim.data.records import shares
from pollenclim.errors import PollenclimError
from pollenclim.evidence.skill import USUAL_SETTINGS
from pollenclim.result.tables import by_core

LIMITS = (
    "The test asks only whether the reconstruction follows the main change in the assemblages. A "
    "sound one can fail it, where the variable changed little or the core has few samples. A wrong "
    "one can pass, since the random variables have no pattern in space."
)


def explained(fossil: Array, reconstructions: Array) -> Array:
    """Return the share of the variance that a redundancy analysis on each column explains."""
    centred, x = fossil - fossil.mean(axis=0), reconstructions - reconstructions.mean(axis=0)
    scale = np.square(x).sum(axis=0) * np.square(centred).sum()
    return np.square(centred.T @ x).sum(axis=0) / np.where(scale > 0, scale, np.inf)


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
    settings = {"components": 2} | (run.classical or USUAL_SETTINGS)["wapls"]
    modern, fossil = (
        shares(counts) ** (0.5 if settings["sqrt"] else 1)
        for counts in (data.training.counts, data.counts)
    )
    random = wapls_coefficients(modern, rng.random((trials, len(modern))), settings["components"])
    rows = []
    for name, samples in by_core(run.samples).items():
        roots, y = root_shares(data.counts[samples.index]), fossil[samples.index]
        null = explained(roots, shares(y) @ random.T)
        model, wapls = found = explained(roots, samples[["mean", "wapls"]].to_numpy())
        p, p_wapls = (1 + (null >= found[:, None] - 1e-12).sum(axis=1)) / (1 + trials)
        variances = np.linalg.svd(roots - roots.mean(axis=0), compute_uv=False) ** 2
        rows.append(
            {"core": name, "explained": model, "p": p, "explained_wapls": wapls, "p_wapls": p_wapls}
            | {
                "null_95": np.quantile(null, 0.95),
                "most": variances[0] / max(variances.sum(), 1e-300),
            }
        )
    return pd.DataFrame(rows)
