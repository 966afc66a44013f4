"""Questions answered from the joint draws. Periods are pairs of ages BP, in either order."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pollenclim.analysis.bands import curve_summary, summary
from pollenclim.analysis.tables import histories
from pollenclim.arrays import Array
from pollenclim.errors import PollenclimError
from pollenclim.result.stored import Stored

Period = tuple[float, float]
REGION = "(regional mean)"


def interpolation(ages: Array, wanted: Array) -> Array:
    """Return the matrix that takes draws by age to draws at the wanted ages."""
    position = np.interp(wanted, ages, np.arange(len(ages)))
    return np.maximum(1 - np.abs(np.arange(len(ages))[:, None] - position), 0.0)


def series(run: Stored) -> Iterator[tuple[str, Array, Array]]:
    """Yield each core's ages and draws, then their mean over the span that they share."""
    cores = list(histories(run.posterior))
    yield from cores
    ages = run.posterior["age"].to_numpy()
    ages = ages[(ages >= max(c[1][0] for c in cores)) & (ages <= min(c[1][-1] for c in cores))]
    if len(cores) > 1 and len(ages):
        total = sum(draws @ interpolation(own, ages) for _, own, draws in cores)
        yield REGION, ages, np.asarray(total) / len(cores)


def sampled_span(run: Stored, name: str) -> Period:
    """Return the youngest and oldest sample of a core, or of the whole run."""
    ages = run.data.ages
    ages = ages if name == REGION else ages[run.data.core_index == run.data.names.index(name)]
    return ages.min(), ages.max()


def _within(run: Stored, *periods: Period) -> Iterator[tuple[str, Array, Array, bool]]:
    """Yield the series that reach the periods, and whether their own samples do."""
    ages = run.posterior["age"].to_numpy()
    slack = np.diff(ages).max(initial=0.0)
    ends = np.array(periods, dtype=float)
    youngest, oldest = ends.min(initial=np.inf), ends.max(initial=-np.inf)
    reaching = [
        s for s in series(run) if s[1][0] - slack <= youngest and oldest <= s[1][-1] + slack
    ]
    if not reaching:
        raise PollenclimError(
            f"The run covers {ages[0]:,.0f} to {ages[-1]:,.0f} BP, and no core spans "
            f"{youngest:,.0f} to {oldest:,.0f}. Ask about ages within it, in years BP."
        )
    for name, own, draws in reaching:
        first, last = sampled_span(run, name)
        yield name, own, draws, first - slack <= youngest and oldest <= last + slack


def _mean(ages: Array, draws: Array, period: Period) -> Array:
    """Average each draw over time, by the trapezoid rule."""
    young, old = sorted(period)
    knots = np.unique([young, old, *ages[(ages > young) & (ages < old)]])
    weights = np.diff(knots, prepend=young) + np.diff(knots, append=old) if old > young else [1.0]
    return draws @ np.average(interpolation(ages, knots), axis=1, weights=weights)


def _row(draws: Array, prefix: str = "") -> dict[str, float]:
    return {prefix + name: float(value) for name, value in summary(draws).items()}


def mean(run: Stored, period: Period, reference: Period | None = None) -> pd.DataFrame:
    """Return each core's mean over a period, or its anomaly from a reference period."""
    rows = []
    for name, ages, draws, sampled in _within(run, period, reference or period):
        value = _mean(ages, draws, period) - (_mean(ages, draws, reference) if reference else 0.0)
        rows.append({"core": name, **_row(value), "sampled": sampled})
    return pd.DataFrame(rows)


def colder(run: Stored, period: Period, than: Period) -> pd.DataFrame:
    """Return the probability that one period's mean was below another's, and the difference."""
    rows = []
    for name, ages, draws, sampled in _within(run, period, than):
        gap = _mean(ages, draws, period) - _mean(ages, draws, than)
        rows.append(
            {"core": name, "probability": (gap < 0).mean(), **_row(gap), "sampled": sampled}
        )
    return pd.DataFrame(rows)


def maximum(run: Stored, window: float = 1000.0, reference: Period | None = None) -> pd.DataFrame:
    """Return the age and level of the warmest `window` years within each core's own samples.

    The anomaly is from the reference period, by default the youngest age.
    """
    rows = []
    for name, ages, draws, _ in _within(run, *filter(None, [reference])):
        young, old = np.clip(sampled_span(run, name), ages[0], ages[-1])
        if not 0 <= window <= old - young:
            raise PollenclimError(
                f"{name} spans {old - young:,.0f} years. Give a shorter --window."
            )
        middles = np.linspace(young + window / 2, old - window / 2, 200)
        inside = np.linspace(-window / 2, window / 2, 41)
        means = draws @ np.transpose(
            [interpolation(ages, m + inside).mean(axis=1) for m in middles]
        )
        peak, base = means.max(axis=1), _mean(ages, draws, reference or (ages[0], ages[0]))
        rows.append(
            {"core": name, **_row(middles[means.argmax(axis=1)], "age_"), **_row(peak)}
            | _row(peak - base, "anomaly_")
        )
    return pd.DataFrame(rows)


def regional(run: Stored, reference: Period | None = None) -> pd.DataFrame:
    """Return the mean curve of the cores, or its anomaly, with both bands.

    `cores_sampled` counts the cores whose own samples span each age.
    """
    name, ages, draws = list(series(run))[-1]
    if name != REGION and len(run.data.cores) > 1:
        raise PollenclimError("The cores share no ages. Run them with a joint variant.")
    if reference:
        list(_within(run, reference))
        draws = draws - _mean(ages, draws, reference)[:, None]
    spans = [sampled_span(run, core) for core in run.data.names]
    sampled = sum((young <= ages) & (ages <= old) for young, old in spans)
    return pd.DataFrame({"age": ages, **curve_summary(draws), "cores_sampled": sampled})
