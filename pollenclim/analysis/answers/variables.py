"""Which of several variables the pollen can tell apart."""

import numpy as np
import pandas as pd

from pollenclim.analysis.run import Run
from pollenclim.arguments import checked
from pollenclim.arrays import AGE, CORE, VARIABLE, Array, spaced
from pollenclim.data.variables import in_sentence, title
from pollenclim.errors import PollenclimError
from pollenclim.result.labelled import flat

_LEAST_OWN = 0.1  # held-out R², given the others, below which a variable only follows them
_MOST_CORES = 20  # over which the posterior correlation is averaged


def _covariance(run: Run) -> Array:
    """Return the posterior covariance on the model's scale, averaged over the sampled ages."""
    x, table, found = run.whole.posterior["temperature"], run.whole.each[0].table, []
    for c in spaced(x.sizes[CORE], _MOST_CORES):
        rows = table[(table["core"] == x[CORE][c].item()) & table["has_sample"]]
        core_draws = x.isel({CORE: c}).load().sel({AGE: rows["age"].to_numpy()})
        draws = run.frame.logged(flat(core_draws.transpose(..., VARIABLE)).astype(float))
        found.append((draws - draws.mean(axis=0)).reshape(-1, draws.shape[-1]))
    return np.cov(np.vstack(found).T)


def _has_several(run: Run) -> bool:
    return "held_out" in run.tree.children and len(run.whole.variables) > 1


def _held_out(run: Run) -> tuple[Array, Array]:
    if not _has_several(run):
        raise PollenclimError("This run has one variable. Give --variable for each of several.")
    group = run.tree["held_out"].to_dataset().dropna("prediction")
    return group["observed"].to_numpy(), group["predicted"].to_numpy()


def _unexplained(values: Array, by: Array) -> float:
    """Return the residual variance of a linear regression."""
    design = np.column_stack([np.ones(len(by)), by - by.mean(axis=0)])
    residual = values - design @ np.linalg.lstsq(design, values)[0]
    return float(residual @ residual / max(len(values) - design.shape[1], 1))


def _skill(run: Run) -> pd.DataFrame:
    observed, predicted = _held_out(run)
    truth = run.frame.logged(observed)
    error = run.frame.logged(predicted) - truth
    names, own_r2 = np.array(run.whole.variables), np.zeros(truth.shape[1])
    for k, values in enumerate(truth.T):
        others = np.delete(truth, k, axis=1)
        own_r2[k] = 1 - _unexplained(values, np.hstack([others, truth + error])) / _unexplained(
            values, others
        )
    nearest = names[np.abs(np.corrcoef(truth.T) - np.eye(len(names))).argmax(axis=1)]
    r2 = 1 - np.mean(error**2, axis=0) / truth.var(axis=0)
    return pd.DataFrame(
        {"variable": names, "rmsep": np.sqrt(np.mean((predicted - observed) ** 2, axis=0))}
        | {"r2": r2, "own_r2": own_r2, "follows": np.where(own_r2 < _LEAST_OWN, nearest, "")}
    )


@checked
def separation(run: Run) -> pd.DataFrame:
    """Say how far the pollen tells each of several variables from the others.

    Parameters
    ----------
    run
        A reconstruction of several variables.

    Returns
    -------
    pandas.DataFrame
        A row for each variable. `rmsep` and `r2` are from held-out training sites, and `own_r2` is
        for the part of the variable that the others do not give. Under 0.1, it only `follows` the
        one that it is most like today. `narrowing` is the share of its prior sd, given the others,
        that a usual fossil sample removes. The last columns are the posterior correlations at the
        sampled ages.

    Examples
    --------
    >>> import pollenclim
    >>> pollenclim.ask.separation(pollenclim.load("run-of-two"))["variable"].tolist()
    ['temperature', 'precipitation']
    """
    table, covariance = _skill(run), _covariance(run)
    table["narrowing"] = run.tree["held_out"]["narrowing"].to_numpy()
    sd = np.sqrt(covariance.diagonal())
    columns = [f"correlation_with_{name}" for name in table["variable"]]
    return table.join(pd.DataFrame(covariance / np.outer(sd, sd), columns=columns))


def any_separation(run: Run) -> pd.DataFrame | None:
    """Return the `separation`, if the run has variables to tell apart."""
    return separation(run) if _has_several(run) else None


def followers(run: Run) -> list[str]:
    """Warn of each variable that the pollen cannot tell from the others."""
    rows = _skill(run).query("follows != ''").to_dict("records") if _has_several(run) else []
    return [
        f"{title(row['variable'])} only follows the other variables, chiefly "
        f"{in_sentence(row['follows'])}, "
        "through today's correlation: the pollen tells almost nothing of it that they do not. Do "
        "not read their difference as a finding."
        for row in rows
    ]
