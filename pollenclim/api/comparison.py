"""Ranking runs of the same observations by leave-one-out cross-validation."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from pollenclim.analysis.run import Run
from pollenclim.api.reconstruction import load_run
from pollenclim.errors import PollenclimError
from pollenclim.io.export import write_csv
from pollenclim.io.writing import new_folder
from pollenclim.model.problem import Problem
from pollenclim.result.draws import flat

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RunLike = Run | str | PathLike[str]
_MOST_K = 0.7
_FEWEST_DRAWS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A `table` of the runs, best first, and each sample's `pointwise` score and Pareto k."""

    table: pd.DataFrame
    pointwise: pd.DataFrame
    warnings: tuple[str, ...]

    def plot(self) -> "Figure":
        """Draw each run's shortfall from the best, and the Pareto k."""
        from pollenclim.plots.scores import plot_comparison

        return plot_comparison(self.table, self.pointwise)

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write comparison.csv, pointwise.csv and comparison.png."""
        from pollenclim.plots.style import save_figure

        with new_folder(Path(folder), force) as out:
            write_csv(self.table, out / "comparison.csv")
            write_csv(self.pointwise, out / "pointwise.csv")
            save_figure(self.plot(), out / "comparison.png")

    def __repr__(self) -> str:
        return "\n".join([self.table.round(2).to_string(index=False), *self.warnings])


def named_runs(runs: Mapping[str, RunLike] | Sequence[RunLike]) -> dict[str, Run]:
    """Open runs. Those without a name take their folder's, or their variant's."""
    if isinstance(runs, Mapping):
        return {name: load_run(run) for name, run in runs.items()}
    named: dict[str, Run] = {}
    for run in runs:
        name = run.spec.variant if isinstance(run, Run) else Path(run).resolve().name
        named[f"{name} ({len(named) + 1})" if name in named else name] = load_run(run)
    return named


def compare(runs: Mapping[str, RunLike] | Sequence[RunLike]) -> Comparison:
    """Rank runs by PSIS-LOO over their fossil samples, with stacking weights.

    Each sample's own temperature is integrated out. `elpd_diff` is the shortfall from the best
    run, and `dse` its standard error. A cut also has `elpd_by_draw`: the mean score over its
    draws, each held fixed, which is steady where a few of them decide `elpd_loo`.
    """
    import arviz_stats

    named = named_runs(runs)
    if len(named) < 2:
        raise PollenclimError("A comparison needs at least two runs.")
    _check_same_observations(named)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what ArviZ warns of is in the result
        scores = {name: _loo(run) for name, run in named.items()}
        weights = arviz_stats.compare(scores)["weight"]
    order = sorted(scores, key=lambda name: -scores[name].elpd)
    rows, pointwise, cautions = [], [], []
    for rank, name in enumerate(order, start=1):
        run, score = named[name], scores[name]
        elpd, k = score.elpd_i.to_numpy(), score.pareto_k.to_numpy()
        shortfall = scores[order[0]].elpd_i.to_numpy() - elpd
        by_draw, thin = _by_draw(run)
        rows.append(
            {"run": name, "preset": run.spec.preset, "variant": run.spec.variant, "rank": rank}
            | {"elpd_loo": score.elpd, "se": score.se, "p_loo": score.p}
            | {"elpd_diff": shortfall.sum(), "dse": np.sqrt(len(k)) * shortfall.std()}
            | {"weight": weights[name], "max_pareto_k": k.max(), "share_k_ok": (k < _MOST_K).mean()}
            | {"n": len(k), "converged": run.diagnostics["converged"], "elpd_by_draw": by_draw}
        )
        pointwise.append(run.samples[["core", "age"]].assign(run=name, elpd_loo=elpd, pareto_k=k))
        if bad := int((~(k < _MOST_K)).sum()):
            cautions.append(f"{name}: Pareto k is over {_MOST_K} for {bad} of {len(k)} samples.")
        if thin:
            cautions.append(
                f"{name}: {thin} of {len(k)} samples owe their score to under {_FEWEST_DRAWS} "
                "draws of the cut, so elpd_loo and the ranks can change with the seed. Use "
                "elpd_by_draw, among runs with the same calibration and seed."
            )
        if not run.diagnostics["converged"]:
            cautions.append(f"{name}: its chains have not converged, so its score is unsure.")
    return Comparison(pd.DataFrame(rows), pd.concat(pointwise, ignore_index=True), tuple(cautions))


def _loo(run: Run) -> Any:
    import arviz_stats

    # ArviZ would average the efficiency over every temperature, which is slow; this is the same.
    ess = run.diagnostics["variables"]["temperature"]["median_ess_bulk"]
    efficiency = ess / (run.posterior.sizes["chain"] * run.posterior.sizes["draw"])
    return arviz_stats.loo(run.tree, pointwise=True, reff=min(max(efficiency, 0.01), 1.0))


def _by_draw(run: Run) -> tuple[float, int]:
    """Return a cut's mean score given its draw, and how many samples hang on a few draws."""
    latent = run.tree["latent"].to_dataset()
    if "log_predictive" not in latent:
        return np.nan, 0
    scores = flat(latent["log_predictive"]).astype(float)
    effective = 1 / np.square(softmax(scores, axis=0)).sum(axis=0)
    return scores.mean(axis=0).sum(), int((effective < _FEWEST_DRAWS).sum())


def _check_same_observations(runs: dict[str, Run]) -> None:
    (first_name, first), *others = runs.items()
    for name, run in others:
        if reason := _difference(first, run):
            raise PollenclimError(
                f"'{first_name}' and '{name}' cannot be ranked by LOO, because {reason}. Scores of "
                "different observations mean nothing side by side: use `pollenclim validate` to "
                "compare such models."
            )


def _difference(a: Run, b: Run) -> str | None:
    if a.data.names != b.data.names or len(a.data.ages) != len(b.data.ages):
        return "they have different cores or samples, or list them in another order"
    if a.spec.counts.total != b.spec.counts.total:
        totals = (run.spec.counts.total for run in (a, b))
        one, other = ("raw counts" if t == "raw" else f"counts scaled to {t:g}" for t in totals)
        return f"one sees {one} and the other {other}"
    if set(a.data.training.taxa) != set(b.data.training.taxa):
        return "they have different taxa"
    order = [b.data.training.taxa.index(taxon) for taxon in a.data.training.taxa]
    if not np.allclose(a.data.counts, b.data.counts[:, order]):
        return "their counts differ"
    included = [Problem(run.spec, run.data).fossils[1] for run in (a, b)]
    if not np.array_equal(included[0], included[1][:, order]):
        return "one leaves out the taxa that a core lacks, and the other counts them as zeros"
    return None
