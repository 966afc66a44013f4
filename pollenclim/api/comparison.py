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

from pollenclim.analysis.left_out import with_scores
from pollenclim.analysis.run import Run
from pollenclim.api.reconstruction import load_run
from pollenclim.arrays import Array
from pollenclim.errors import PollenclimError
from pollenclim.io.export import write_csv
from pollenclim.io.writing import new_folder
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
        from pollenclim.plots.validation import plot_comparison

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
    `elpd_loo`, and `dse` its standard error. A few draws of a cut can decide that score, so cuts
    are ranked by `elpd_by_draw`: the mean score over their draws, each held fixed. `ranked_by`
    names the score that was used, and `rank_diff` and `rank_dse` are the shortfall in it.
    """
    import arviz_stats

    named = named_runs(runs)
    if len(named) < 2:
        raise PollenclimError("A comparison needs at least two runs.")
    for run in named.values():
        run.require_pollen()
    _check_same_observations(named)
    named = {name: with_scores(run.whole) for name, run in named.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what ArviZ warns of is in the result
        scores = {name: _loo(run) for name, run in named.items()}
        weights = arviz_stats.compare(scores)["weight"]
    given = {name: _given_draw(run) for name, run in named.items()}
    cuts = all(run.size for run in given.values())
    ranking = {n: given[n] if cuts else s.elpd_i.to_numpy()[None] for n, s in scores.items()}
    order = sorted(scores, key=lambda name: -ranking[name].mean(axis=0).sum())
    best = max(scores.values(), key=lambda score: score.elpd)
    rows, pointwise, cautions = [], [], []
    for rank, name in enumerate(order, start=1):
        run, score = named[name], scores[name]
        elpd, k = score.elpd_i.to_numpy(), score.pareto_k.to_numpy()
        shortfall, by_draw = best.elpd_i.to_numpy() - elpd, given[name]
        rows.append(
            {"run": name, "preset": run.spec.preset, "variant": run.spec.variant, "rank": rank}
            | {"elpd_loo": score.elpd, "se": score.se, "p_loo": score.p}
            | {"elpd_diff": shortfall.sum(), "dse": np.sqrt(len(k)) * shortfall.std()}
            | {"weight": weights[name], "max_pareto_k": k.max(), "share_k_ok": (k < _MOST_K).mean()}
            | {"n": len(k), "converged": run.diagnostics["converged"]}
            | {"elpd_by_draw": by_draw.sum() / len(by_draw) if by_draw.size else np.nan}
            | {"ranked_by": "elpd_by_draw" if cuts else "elpd_loo"}
            | _shortfall(ranking[order[0]], ranking[name])
        )
        effective = 1 / np.square(softmax(by_draw, axis=0)).sum(axis=0) if by_draw.size else np.inf
        thin = int(np.sum(effective < _FEWEST_DRAWS))
        pointwise.append(run.samples[["core", "age"]].assign(run=name, elpd_loo=elpd, pareto_k=k))
        if bad := int((~(k < _MOST_K)).sum()):
            cautions.append(f"{name}: Pareto k is over {_MOST_K} for {bad} of {len(k)} samples.")
        if thin:
            cautions.append(
                f"{name}: {thin} of {len(k)} samples owe their score to under {_FEWEST_DRAWS} "
                "draws of the cut, so elpd_loo, elpd_diff and weight can change with the seed"
                + (". The ranks do not use them." if cuts else ", and so can the ranks.")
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


def _given_draw(run: Run) -> Array:
    """Return a cut's scores, draw by sample, or else an empty array."""
    latent = run.tree["latent"].to_dataset()
    return (
        flat(latent["log_predictive"]).astype(float) if "log_predictive" in latent else np.zeros(0)
    )


def _shortfall(best: Array, other: Array) -> dict[str, float]:
    """The standard error is over the samples and the draws, which are paired where they can be."""
    gap = best.mean(axis=0) - other.mean(axis=0)
    totals = [best.sum(axis=1), other.sum(axis=1)]
    totals = [totals[0] - totals[1]] if len(best) == len(other) else totals
    variance = len(gap) * gap.var() + sum(total.var() / len(total) for total in totals)
    return {"rank_diff": gap.sum(), "rank_dse": np.sqrt(variance)}


def _check_same_observations(runs: dict[str, Run]) -> None:
    (first_name, first), *others = runs.items()
    for name, run in others:
        if reason := _difference(first, run):
            raise PollenclimError(
                f"'{first_name}' and '{name}' cannot be ranked by LOO, because {reason}. Scores of "
                "different observations mean nothing side by side: use `pollenclim validate` to "
                "compare such models."
            )


def _scored(run: Run) -> object:
    """Curves that are corrected on held-out sites have a mass of 1, whatever their model."""
    return run.problem.responses.held_out or run.spec.response_model


def _difference(a: Run, b: Run) -> str | None:
    if a.data.names != b.data.names or len(a.data.ages) != len(b.data.ages):
        return "they have different cores or samples, or list them in another order"
    if a.whole.variables != b.whole.variables and (
        a.whole.training.others or b.whole.training.others
    ):
        return "they have different variables"
    if a.spec.counts.total != b.spec.counts.total:
        totals = (run.spec.counts.total for run in (a, b))
        one, other = ("raw counts" if t == "raw" else f"counts scaled to {t:g}" for t in totals)
        return f"one sees {one} and the other {other}"
    if _scored(a) != _scored(b):
        return "their response models score different summaries of the counts"
    if set(a.data.training.taxa) != set(b.data.training.taxa):
        return "they have different taxa"
    order = [b.data.training.taxa.index(taxon) for taxon in a.data.training.taxa]
    if not np.allclose(a.data.counts, b.data.counts[:, order]):
        return "their counts differ"
    included = [run.problem.fossils.included for run in (a, b)]
    if not np.array_equal(included[0], included[1][:, order]):
        return "one leaves out the taxa that a core lacks, and the other counts them as zeros"
    return None
