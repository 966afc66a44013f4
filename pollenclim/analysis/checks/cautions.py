"""The verdict on the science: where a result rests on little, whatever the chains did.

Each check takes the run of one variable, and says what is wrong with each core that fails it. One
warning then names those cores, and says what to do.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pollenclim.analysis.answers.variables import followers
from pollenclim.analysis.checks.records import record_warnings
from pollenclim.analysis.checks.significance import significance
from pollenclim.analysis.run import Run
from pollenclim.analysis.summaries.disagreement import disagreeing_cores
from pollenclim.arrays import Array
from pollenclim.data.chronology import has_age_error
from pollenclim.data.variables import in_sentence
from pollenclim.errors import listing, short
from pollenclim.result.tables import SHORTEST, by_core

_FAR = 0.25  # of the training range
_MANY_POOR = 1 / 3  # of a core's samples
TRIALS = 199  # random variables
_SIGNIFICANT = 0.05  # the share of those that may do as well as the posterior mean
_CHANCE = 0.2  # and else as well as WA-PLS. The first test alone fails many sound cores
_SMEAR = 0.3  # of the range of a core's values
_APART = 1.5  # training sds, that the response models may lie apart
_FLAT = 0.3  # of the variation that WA-PLS shows
_NO_SKILL = (
    0.85  # of the training set's sd: an error that leaves a value nearly as unsure as before
)
_SMOOTHING = 5  # samples in a running mean
Findings = Iterator[tuple[str, str]]  # a core's name, and what is wrong with it


class Check(NamedTuple):
    find: Callable[[Run], Findings]
    warning: str  # with places for the {variable} and the {cores}


def _size(run: Run, value: float) -> str:
    return f"{short(value)} {run.training.unit}".rstrip()


def _where(run: Run, samples: pd.DataFrame) -> str:
    axis = run.by(None).axis
    return axis.span(samples[axis.name])


def _running_mean(values: Array, size: int = _SMOOTHING) -> Array:
    return np.asarray(pd.Series(values).rolling(size, center=True, min_periods=1).mean())


def _in_order(run: Run) -> dict[str, pd.DataFrame]:
    return by_core(run.samples.sort_values("age", kind="stable"))


def _held_out_error(run: Run) -> float:
    return float(run.skill["rmsep"].min()) if len(run.skill) else np.nan


def _far_outside(run: Run) -> Findings:
    low, high = run.training.climate.min(), run.training.climate.max()
    for name, rows in by_core(run.samples).items():
        beyond = np.maximum(low - rows["mean"], rows["mean"] - high)
        if beyond.max() > _FAR * (high - low):
            worst = rows.loc[[beyond.idxmax()]]
            limits = f"the sites span {short(low)} to {_size(run, high)}"
            yield (
                name,
                f"{_size(run, worst['mean'].item())} at {_where(run, worst)}, where {limits}",
            )


def _unlike_any_site(run: Run) -> dict[str, float]:
    shares = run.samples.groupby("core", sort=False)["poor_analogue"].mean()
    return {str(name): share for name, share in shares.items() if share > _MANY_POOR}


def _poor_analogues(run: Run) -> Findings:
    gaps = dict(_gaps_between_models(run))
    for name, share in _unlike_any_site(run).items():
        yield name, f"{share:.0%}" + (f"; the models differ {gaps[name]}" if name in gaps else "")


def _models_disagree(run: Run) -> Findings:
    """Where analogues are poor that is to be expected, and their own warning says where."""
    warned = _unlike_any_site(run)
    return (found for found in _gaps_between_models(run) if found[0] not in warned)


def _no_better_than_chance(run: Run) -> Findings:
    for row in significance(run, TRIALS).to_dict("records"):
        fails = row["p"] > _SIGNIFICANT and row["p_wapls"] > _CHANCE
        if fails and len(run.sample_ages[row["core"]]) >= 2 * _SMOOTHING:
            yield row["core"], f"p = {row['p']:.2f}, and {row['p_wapls']:.2f} for WA-PLS"


def _smeared_by_dating(run: Run) -> Findings:
    uncertain = {core.name for core in run.data.cores if has_age_error(core)}
    tables = by_core(run.table)
    for name, rows in _in_order(run).items():
        if name in uncertain:
            by_age = np.interp(rows["age"], tables[name]["age"], tables[name]["mean"])
            by_age, by_sample = (_running_mean(v, SHORTEST) for v in (by_age, rows["mean"]))
            k = int(np.abs(by_age - by_sample).argmax())
            least = max(_SMEAR * np.ptp(by_sample), _held_out_error(run))
            if abs(by_age[k] - by_sample[k]) > least:
                sample, curve = _size(run, by_sample[k]), _size(run, by_age[k])
                where = _where(run, rows.iloc[[k]])
                yield name, f"near {where} the samples say {sample}, and the curve {curve}"


def _gaps_between_models(run: Run) -> Findings:
    if run.members is None:
        return
    members, most = by_core(run.members), _APART * run.training.climate.std()
    kept, took = run.histories.sample_climates, run.posterior["member"].to_numpy().ravel()
    for name, rows in _in_order(run).items():
        if kept is None:
            curves = members[name].groupby("member", sort=False)
            means = np.array([np.interp(rows["age"], c["age"], c["mean"]) for _, c in curves])
        else:
            draws = kept[:, run.number, rows.index]
            means = np.array([draws[took == m].mean(axis=0) for m in np.unique(took)])
        gap = _running_mean(np.ptp(means, axis=0), SHORTEST)
        if (apart := gap > most).any():
            stretch = np.cumsum(~apart)
            worst = rows[apart & (stretch == stretch[gap.argmax()])]
            yield name, f"by up to {_size(run, gap.max())}, at {_where(run, worst)}"


def says_little(run: Run) -> Findings:
    """Find a posterior that is nearly the prior, or is flat where the evidence is not."""
    error, spread = _held_out_error(run), run.training.climate.std()
    for name, rows in _in_order(run).items():
        shown = _running_mean(rows["wapls"].to_numpy())
        noise = np.diff(rows["wapls"], prepend=rows["wapls"].iloc[0]).std()
        if error > _NO_SKILL * spread:
            yield name, "the assemblages hardly predict it, even at the training sites"
        elif shown.std() > max(error / 2, noise) and rows["mean"].std() < _FLAT * shown.std():
            ours, theirs = (_size(run, np.ptp(v)) for v in (rows["mean"], shown))
            yield name, f"its curve varies by {ours}, and WA-PLS by {theirs}"


CHECKS = {
    "outside": Check(
        _far_outside,
        "The reconstructed {variable} lies far outside the training range in {cores}. No site "
        "supports such values, and the bands do not allow for that. Add sites of that kind, or "
        "report only that it lay beyond the range.",
    ),
    "analogues": Check(
        _poor_analogues,
        "Many samples have no close modern analogue in {cores}. Their values rest on the shape of "
        "the responses, which modern sites cannot test there. Say so, or try other training sites.",
    ),
    "chance": Check(
        _no_better_than_chance,
        "The reconstructed {variable} explains the fossil assemblages no better than random "
        "variables do, in {cores}. Something else may drive them, or it changed little. Read its "
        "changes only where other evidence agrees, or try another variable.",
    ),
    "dating": Check(
        _smeared_by_dating,
        "Uncertain ages hide changes in {variable} that the pollen shows, in {cores}. Read the "
        "results by depth: in samples.csv, or with --by depth in figures and questions.",
    ),
    "models": Check(
        _models_disagree,
        "The response models disagree on {variable} in {cores}. The mean there is a compromise "
        "that none of them need give. Report the interval, and show the figure 'members'.",
    ),
    "little": Check(
        says_little,
        "The data say little of {variable} in {cores}. The curve is mostly the prior, so a flat "
        "curve is no sign that nothing changed. Add cores or records, or find better sites.",
    ),
}


def cautions(run: Run) -> list[str]:
    found = []
    for one in run.each if run.has_pollen else ():
        for find, warning in CHECKS.values():
            if cores := [f"{name} ({fault})" for name, fault in find(one)]:
                variable = in_sentence(one.training.variable)
                found.append(warning.format(variable=variable, cores=listing(cores)))
    found += disagreeing_cores(run.neighbours) + followers(run) + record_warnings(run)
    return list(dict.fromkeys([*run.data.warnings, *map(run.data.wording, found)]))
