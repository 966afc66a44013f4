"""Ranking runs of the same observations by leave-one-out cross-validation."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

import pollenclim
from pollenclim.analysis.arviz_tree import log_likelihood_group
from pollenclim.analysis.checks.same_observations import difference
from pollenclim.analysis.run import Run
from pollenclim.api.reconstruction import load_run
from pollenclim.arguments import checked
from pollenclim.errors import PollenclimError
from pollenclim.io.output.export import write_csv
from pollenclim.io.output.writing import new_folder
from pollenclim.lazy import arviz_stats
from pollenclim.report.notebook import summary_html
from pollenclim.sampling.workers import LOCAL

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RunLike = Run | str | PathLike[str]
_MOST_K = 0.7  # the Pareto k up to which importance sampling is reliable
_FEWEST_DRAWS = 10  # of a cut, that must share in a sample's score
_COLUMNS = ["run", "rank", "elpd_loo", "se", "p_loo", "elpd_diff", "dse", "weight", "max_pareto_k"]
_OF_ESTIMATES = (
    "This LOO asks how well each sample's estimate is predicted from the other samples. It can "
    "judge the prior of past climate, such as a variant or a smoothness. It cannot judge the "
    "calibration, nor an error that a whole core shares. For those, use validate or "
    "compare-records."
)
_OF_COUNTS = (
    "This LOO asks how well each sample's pollen counts are predicted. A model can win by bending "
    "its responses to the fossils, so the winner's climate need not be truer. To score climate, "
    "use validate or compare-records."
)
_SCOPES = {"estimate": _OF_ESTIMATES, "assemblage": _OF_COUNTS}  # by what is observed


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Runs that are ranked by LOO.

    Attributes
    ----------
    table
        A row for each run, the best first. Its columns are ArviZ's, and `compare` explains them.
    pointwise
        Each sample's score and Pareto k in each run, and whether it was `refitted`.
    warnings
        Why a score may be unsure.
    scope
        What this comparison can and cannot judge.
    """

    table: pd.DataFrame
    pointwise: pd.DataFrame
    warnings: tuple[str, ...]
    scope: str = ""

    def plot(self) -> "Figure":
        """Draw each run's shortfall from the best, and the Pareto k."""
        return pollenclim.plots.validation.plot_comparison(self.table, self.pointwise)

    @checked
    def save(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write comparison.csv, pointwise.csv and comparison.png."""
        with new_folder(Path(folder), force) as out:
            write_csv(self.table, out / "comparison.csv")
            write_csv(self.pointwise, out / "pointwise.csv")
            pollenclim.plots.save_figure(self.plot(), out / "comparison.png")

    def __repr__(self) -> str:
        table = self.table[_COLUMNS].round(2).to_string(index=False)
        return "\n".join([table, self.scope, *self.warnings])

    def _repr_html_(self) -> str:
        return summary_html("LOO comparison", [self.scope], self.table[_COLUMNS], self.warnings)


def named_runs(runs: Mapping[str, RunLike] | Sequence[RunLike]) -> dict[str, Run]:
    """Open runs. Those without a name take their folder's, or their variant's."""
    if isinstance(runs, Mapping):
        return {name: load_run(run) for name, run in runs.items()}
    named: dict[str, Run] = {}
    for run in runs:
        opened = load_run(run)
        name = run.spec.variant if isinstance(run, Run) else Path(run).resolve().name
        named[f"{name} ({len(named) + 1})" if name in named else name] = opened
    return named


@checked
def compare(
    runs: Mapping[str, RunLike] | Sequence[RunLike], *, refit: int = 0, scheduler: str = LOCAL
) -> Comparison:
    """Rank runs by how well each predicts a fossil sample from the others.

    The result is that of `az.compare` on each run's `to_arviz()`. Runs whose scores are not of the
    same observations are refused.

    Parameters
    ----------
    runs
        Runs or their folders, as a list or by name.
    refit
        The most samples of each run to score by sampling again without them, where Pareto k is
        over 0.7. Each takes as long as the run did. A cut needs none.
    scheduler
        Where those run, as in `reconstruct`.

    Returns
    -------
    Comparison
        `elpd_loo` is the sum of the samples' log scores, and the runs are ranked by it. `elpd_diff`
        is the shortfall from the best, and `dse` its standard error. `weight` is the run's share in
        the mixture of them that predicts best.

    Examples
    --------
    >>> import pollenclim
    >>> table = pollenclim.compare({"joint": "run", "apart": "run-independent"}).table
    >>> float(table["weight"].sum().round(6))
    1.0
    """
    named = {name: run.whole for name, run in named_runs(runs).items()}
    _check(named)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what ArviZ warns of is in the result
        found = {name: _loo(run) for name, run in named.items()}
        refitted = {name: _refit(named[name], loo, refit, scheduler) for name, loo in found.items()}
        weights = arviz_stats.compare(found)["weight"]
    order = sorted(found, key=lambda name: -found[name].elpd)
    rows, pointwise, cautions = [], [], list[str]()
    for rank, name in enumerate(order, start=1):
        run, loo = named[name], found[name]
        elpd, k = loo.elpd_i.to_numpy(), loo.pareto_k.to_numpy()
        shortfall, given_draw = (
            found[order[0]].elpd_i.to_numpy() - elpd,
            run.histories.scores.given_draw,
        )
        gap, error = shortfall.sum(), np.sqrt(len(k)) * shortfall.std()
        rows.append(
            {"run": name, "preset": run.spec.preset, "variant": run.spec.variant, "rank": rank}
            | {"elpd_loo": loo.elpd, "se": loo.se, "p_loo": loo.p, "elpd_diff": gap, "dse": error}
            | {"weight": weights[name], "max_pareto_k": k.max(), "share_k_ok": (k < _MOST_K).mean()}
            | {"n": len(k), "converged": run.diagnostics["converged"]}
            | {"elpd_by_draw": np.nan if given_draw is None else given_draw.mean(axis=0).sum()}
            | {"ranked_by": "elpd_loo", "rank_diff": gap, "rank_dse": error}
        )
        samples = run.each[0].samples[["core", "age"]]
        pointwise.append(
            samples.assign(run=name, elpd_loo=elpd, pareto_k=k, refitted=refitted[name])
        )
        cautions += _cautions(name, run, unsure=~(k < _MOST_K) & ~refitted[name])
    if weights[order[0]] < weights.max():
        cautions.append(
            f"{order[0]} scores best alone, and {weights.idxmax()} has more weight in the mixture. "
            "That happens when runs predict nearly alike: read elpd_diff against dse."
        )
    scope = _SCOPES[named[order[0]].histories.observed]
    joined = pd.concat(pointwise, ignore_index=True)
    return Comparison(pd.DataFrame(rows), joined, tuple(cautions), scope)


def _check(runs: dict[str, Run]) -> None:
    if len(runs) < 2:
        raise PollenclimError("A comparison needs at least two runs.")
    for name, run in runs.items():
        run.require_pollen()
        if run.tree.attrs.get("added_terms"):
            raise PollenclimError(
                f"'{name}' has terms that were added in PyMC, which this LOO would leave out. "
                "Score it with compare_records."
            )
    (first_name, first), *others = runs.items()
    for name, run in others:
        if reason := difference(first, run):
            raise PollenclimError(
                f"'{first_name}' and '{name}' cannot be ranked by LOO, because {reason}. Scores of "
                "different observations mean nothing side by side: use `pollenclim validate` to "
                "compare such models."
            )


def _loo(run: Run) -> Any:
    # ArviZ would average the efficiency over every temperature, which is slow. This is near to it.
    ess = run.diagnostics["variables"]["temperature"]["median_ess_bulk"]
    efficiency = ess / (run.posterior.sizes["chain"] * run.posterior.sizes["draw"])
    tree = xr.DataTree.from_dict({"log_likelihood": log_likelihood_group(run)})
    return arviz_stats.loo(tree, pointwise=True, reff=min(max(efficiency, 0.01), 1.0))


def _refit(run: Run, loo: Any, most: int, scheduler: str) -> np.ndarray:
    """Put refits in place of the least reliable scores, and return which those are."""
    k = np.nan_to_num(loo.pareto_k.to_numpy(), nan=np.inf)
    worst = [i for i in np.argsort(-k)[: max(most, 0)] if k[i] >= _MOST_K]
    refitted = run.histories.refitted_scores(list(map(int, worst)), scheduler)
    for sample, score in refitted.items():
        loo.elpd_i[sample] = score
    if refitted:
        elpd = loo.elpd_i.to_numpy()
        loo.p += loo.elpd - elpd.sum()
        loo.elpd, loo.se = elpd.sum(), np.sqrt(len(elpd)) * elpd.std()
    return np.isin(np.arange(len(k)), list(refitted))


def _cautions(name: str, run: Run, unsure: np.ndarray) -> Iterator[str]:
    if unsure.any():
        cure = (
            f"Add --refit {unsure.sum()}"
            if run.histories.observed == "assemblage"
            else "Raise --draws"
        )
        many = f"{unsure.sum()} of {len(unsure)} samples"
        yield f"{name}: Pareto k is over {_MOST_K} for {many}. {cure}."
    if (given_draw := run.histories.scores.given_draw) is not None:
        effective = 1 / np.square(softmax(given_draw, axis=0)).sum(axis=0)
        if thin := int(np.sum(effective < _FEWEST_DRAWS)):
            yield (
                f"{name}: {thin} of {len(unsure)} samples owe their score to under {_FEWEST_DRAWS} "
                "draws of the calibration, so the scores and the ranks can change with the seed."
            )
    if not run.diagnostics["converged"]:
        yield f"{name}: its chains have not converged, so its score is unsure."
