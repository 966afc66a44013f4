"""How a run and records of other proxies agree: those that it took, and those that it never saw."""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from pollenclim.analysis.answers.field import change_moments, differences
from pollenclim.analysis.answers.questions import Period, period_mean, reaches
from pollenclim.analysis.run import Run
from pollenclim.arrays import Array
from pollenclim.data.chronology import regular_ages, round_step
from pollenclim.data.proxies import Record
from pollenclim.errors import PollenclimError, listing, short
from pollenclim.numerics.spatial import great_circle
from pollenclim.result.tables import histories

ALL = "(all records)"
_PERIODS = 6  # at least, into which a run's ages are divided where none are named
_FEWEST_VALUES = 2  # of a record in a period, for its mean to count
_FEWEST_RECORDS = 3  # in a period, for their spread to measure their mean's error
_CLEAR = 2.0  # standard errors, beyond which a gap is reported


def usual_periods(ages: Array) -> list[Period]:
    """Divide some ages into periods of a round length."""
    edges = regular_ages(max(ages.min(), 0), ages.max(), round_step(np.ptp(ages) / _PERIODS))
    edges = np.clip(edges, None, ages.max())
    return list(pairwise(edges))


def record_warnings(run: Run) -> list[str]:
    if (table := run.records) is None:
        return []
    turned, found = table["upside_down"] > 0.5, []
    treated = "given less say" if run.spec.records.learn_errors else "taken at face value"
    if turned.any():
        found.append(
            f"Some records would fit better upside down, and are {treated}: "
            f"{listing(list(table['record'][turned]))}. Check their sign and their ages."
        )
    if (wild := table["disagrees"] & ~turned).any():
        found.append(
            f"Some records disagree with the other evidence, and are {treated}: "
            f"{listing(list(table['record'][wild]))}. Check their units, ages and places."
        )
    return found


def against_pollen(run: Run) -> list[str]:
    """Say in which periods the records, taken together, are above or below the pollen alone."""
    curves, table = run.record_curves, run.records
    if curves is None or table is None or not run.has_pollen:
        return []
    curves = curves[curves["record"].isin(table["record"][table["upside_down"] <= 0.5])]
    unit = " in logarithms" if run.is_logged else f" {run.training.unit}".rstrip()
    lines = []
    for young, old in usual_periods(curves["age"].to_numpy()) if len(curves) else ():
        rows = curves[curves["age"].between(young, old)]
        by_record = rows.assign(gap=rows["anomaly"] - rows["pollen"]).groupby("record")
        gaps = by_record["gap"].mean()
        error = gaps.sem() if len(gaps) >= _FEWEST_RECORDS else rows["pollen_sd"].mean()
        if len(gaps) and abs(gaps.mean()) > _CLEAR * error:
            who = f"the {len(gaps)} records are" if len(gaps) > 1 else f"{gaps.index[0]} is"
            lines.append(
                f"From {old:,.0f} to {young:,.0f} BP, {who} {short(abs(gaps.mean()), 2)}{unit} "
                f"{'above' if gaps.mean() > 0 else 'below'} what the pollen alone gives."
            )
    return lines or ["In no period do the records, taken together, clearly differ from the pollen."]


def paired_changes(run: Run, records: Sequence[Record], periods: Sequence[Period]) -> pd.DataFrame:
    """Return a row for each record and pair of periods: its own change, and the run's.

    `records` are in the run's variable and unit. Changes are on the model's scale.
    """
    pairs = list(combinations(periods, 2))
    mean, sd = _run_changes(run, np.array([record.place for record in records]), pairs)
    rows = []
    for r, record in enumerate(records):
        values = np.log(record.values) if run.is_logged else record.values
        for p, (young, old) in enumerate(pairs):
            ends = [values[_inside(record.ages, period)] for period in (young, old)]
            if min(map(len, ends)) >= _FEWEST_VALUES:
                change = ends[1].mean() - ends[0].mean()
                rows.append((record.name, young[0], old[0], change, mean[r, p], sd[r, p]))
    return pd.DataFrame(rows, columns=["record", "from", "to", "recorded", "run", "sd"])


def _inside(ages: Array, period: Period) -> Array:
    """A period that starts at 0 BP takes the years since then too."""
    return np.asarray(((period[0] or -np.inf) <= ages) & (ages < period[1]))


def _run_changes(
    run: Run, places: Array, pairs: list[tuple[Period, Period]]
) -> tuple[Array, Array]:
    """Return the mean and sd by place and pair: of the field, or else of the nearest core."""
    held = run.posterior["age"].to_numpy()
    if outside := [period for pair in pairs for period in pair if not reaches(held, period)]:
        raise PollenclimError(
            f"The run covers {held[0]:,.0f} to {held[-1]:,.0f} BP, and not {outside[0][0]:,.0f} to "
            f"{outside[0][1]:,.0f}. Give periods within it."
        )
    if run.has_field:
        spans = [(old, young) for young, old in pairs]
        mean, variance, _ = change_moments(run, places, *differences(spans, held))
        return mean, np.sqrt(variance)
    by_core = []
    for _, ages, draws in histories(run.posterior):
        draws = np.log(draws) if run.is_logged else draws
        changes = [period_mean(ages, draws, b) - period_mean(ages, draws, a) for a, b in pairs]
        by_core.append([np.mean(changes, axis=1), np.std(changes, axis=1)])
    away = np.nan_to_num(great_circle(places, run.places), nan=np.inf)
    mean, sd = np.swapaxes(np.array(by_core)[away.argmin(axis=1)], 0, 1)
    return mean, sd


def scores(changes: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each record, and one for them all in which each counts once."""

    def score(rows: pd.DataFrame) -> dict[str, float]:
        weights = 1 / rows.groupby("record")["run"].transform("size")

        def rms(values: pd.Series) -> float:
            return float(np.sqrt(np.average(values**2, weights=weights)))

        error, still = rms(rows["run"] - rows["recorded"]), rms(rows["recorded"])
        together = np.average(rows["run"] * rows["recorded"], weights=weights)
        return {
            "pairs": len(rows),
            "no_change": still,
            "error": error,
            "ratio": error / still if still else np.nan,
            "r": together / (still * rms(rows["run"])) if still else np.nan,
            "sd": rms(rows["sd"]),
        }

    groups = [*changes.groupby("record", sort=False), (ALL, changes)]
    return pd.DataFrame({"record": name} | score(rows) for name, rows in groups)
