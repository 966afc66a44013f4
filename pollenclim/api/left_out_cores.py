"""Validation that leaves out each core in turn, and predicts its changes from the other cores."""

from collections.abc import Mapping
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pollenclim.analysis.checks.records import usual_periods
from pollenclim.analysis.run import Run
from pollenclim.analysis.validation.skill import normal_scores
from pollenclim.api.reconstruct import run_plan
from pollenclim.arrays import Array, Values
from pollenclim.data.dataset import Dataset
from pollenclim.engines.choose import features_of, plan_run
from pollenclim.engines.low_rank.engine import LowRankEngine, low_rank_settings
from pollenclim.engines.low_rank.histories import LowRankHistories
from pollenclim.engines.low_rank.left_out import left_out_misses
from pollenclim.engines.low_rank.stored import MemberFit
from pollenclim.errors import PollenclimError, listing
from pollenclim.numerics.spatial import great_circle
from pollenclim.sampling.options import Options
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.workers import workers
from pollenclim.settings.spec import Spec

SCHEME = "cores"
NOTES = (
    "What is predicted is the change in a core's own estimates between two periods. Its interval "
    "holds that lake's drift and noise. An error that all the lakes share cannot show here.",
    "The few hyperparameters were learnt once, from all the cores.",
)
_FEWEST_CORES = 3
_FEWEST_SAMPLES = 2  # in a period, for its mean to count
_DRAWS = 12  # from each chain. The predictions are in closed form, and need none
_NEAR_KM = 150.0  # within which the plain mean weighs cores about alike


class _Changes(NamedTuple):
    """Each core's changes between two periods."""

    table: pd.DataFrame  # of `site`, `fold`, `from` and `to`, core after core
    weights: list[Array]  # each core's, by change and sample

    @classmethod
    def of(cls, data: Dataset) -> "_Changes":
        rows, weights, periods = [], [], usual_periods(data.ages)
        for c, name in enumerate(data.names):
            ages = data.ages[data.core_index == c].clip(0)
            inside = {young: (young <= ages) & (ages < old) for young, old in periods}
            means = {age: v / v.sum() for age, v in inside.items() if v.sum() >= _FEWEST_SAMPLES}
            pairs = list(combinations(means, 2))
            rows += [(c + 1, name, *pair) for pair in pairs]
            weights.append(np.reshape([means[b] - means[a] for a, b in pairs], (-1, len(ages))))
        return cls(pd.DataFrame(rows, columns=["fold", "site", "from", "to"]), weights)


def predicted_changes(
    data: Dataset, models: Mapping[str, Spec], options: Options
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Return a row for each method, core and pair of periods; then notes, and warnings.

    "No change" and a mean of the other cores are scored too, on the first model's estimates.
    """
    changes = _Changes.of(data)
    if changes.table["site"].nunique() < _FEWEST_CORES:
        raise PollenclimError(
            f"--scheme cores needs {_FEWEST_CORES} cores or more that overlap in time, each with "
            "its place. List them in the file that --cores names."
        )
    tables, notes, warnings = [], list(NOTES), list(data.warnings)
    if short := [name for name in data.names if name not in set(changes.table["site"])]:
        notes.append(f"Too few samples to score {listing(short)}, which still inform the others.")
    for name, spec in models.items():
        if features_of(spec := low_rank_settings(spec), data) - LowRankEngine.supports:
            raise PollenclimError(
                f"--scheme cores needs a field that joins the cores, and {name} has none. Leave "
                "out --model."
            )
        run = run_plan(plan_run(spec, data), options._replace(draws=options.draws or _DRAWS))
        warnings += [fault for fault in run.diagnostics["warnings"] if "did not settle" in fault]
        by_variable = zip(run.variables, _scored(run, changes, options), strict=True)
        for variable, (observed, miss, sd) in by_variable:
            scores = {name: normal_scores(observed - miss, sd, observed)}
            if name == next(iter(models)):
                plain = _mean_of_others(changes.table, observed, run.places)
                scores |= {
                    "nearby mean": {"predicted": plain},
                    "no change": {"predicted": 0 * plain},
                }
            label = {"variable": variable} if len(run.variables) > 1 else {}
            note = "in logarithms" if run.of(variable).is_logged else ""
            tables += [
                changes.table.assign(
                    method=method, scheme=SCHEME, observed=observed, **found, note=note, **label
                )
                for method, found in scores.items()
            ]
    return pd.concat(tables, ignore_index=True), notes, warnings


def _scored(run: Run, changes: _Changes, options: Options) -> Array:
    """Return the observed changes, the misses and their sds, by variable."""
    histories = run.histories
    assert isinstance(histories, LowRankHistories)
    by_component = []
    with workers(options.scheduler) as executor:
        for fits in histories.field.fits:
            calls = {str(f): partial(_of_fit, fit, changes.weights) for f, fit in enumerate(fits)}
            found = Runner(executor, options.progress).tasks("Leaving out each core", calls)
            observed, miss, variance = np.swapaxes([one["figures"] for one in found], 0, 1)
            by_component.append([observed.mean(0), miss.mean(0), variance.mean(0) + miss.var(0)])
    observed, miss, variance = np.swapaxes(by_component, 0, 1)
    mixing = run.frame.mixing.T
    return np.stack([mixing @ observed, mixing @ miss, np.sqrt(mixing**2 @ variance)], axis=1)


def _of_fit(fit: MemberFit, weights: list[Array]) -> Values:
    rows = fit.terms.layout.rows
    observed = [sums @ fit.readings.centre[some] for sums, some in zip(weights, rows, strict=True)]
    with threadpool_limits(1):
        misses = np.hstack(list(left_out_misses(fit, weights)))
    return {"figures": np.vstack([np.concatenate(observed), misses])}


def _mean_of_others(table: pd.DataFrame, observed: Array, places: Array) -> Array:
    """Weigh the other cores' changes by their nearness. Where no other has a change, it is 0."""
    found, core = np.zeros(len(table)), table["fold"].to_numpy() - 1
    for rows in table.groupby(["from", "to"]).indices.values():
        at = places[core[rows]]
        weights = (1 + (great_circle(at, at) / _NEAR_KM) ** 2) ** -1.0 - np.eye(len(rows))
        found[rows] = weights @ observed[rows] / np.maximum(weights.sum(axis=1), 1e-12)
    return found
