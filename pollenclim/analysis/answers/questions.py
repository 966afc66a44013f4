"""Questions answered from the joint draws. Periods are pairs of ages BP, in either order."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pollenclim.analysis.run import Run
from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.data.axis import AGES, Axis
from pollenclim.data.chronology import interpolation, period_weights
from pollenclim.errors import PollenclimError
from pollenclim.numerics.spatial import Box, box_width, in_box
from pollenclim.result.bands import curve_summary, interval_of, summary
from pollenclim.result.tables import Curve

Period = tuple[float, float]
_BOX_CELLS = 20  # along each side
_LONGEST_STEP = 10  # times the usual one between samples
REGION = "(regional mean)"


def series(run: Run) -> Iterator[Curve]:
    """Yield each core's ages and draws, then their mean over the span that they share."""
    ages, total, count = run.ages, np.zeros(()), 0
    shared = np.ones(len(ages), dtype=bool)
    for name, core_ages, draws in run.curves():
        yield name, core_ages, draws
        if run.axis is not AGES:  # one depth is not one time in two cores
            continue
        total = total + (
            draws if len(core_ages) == len(ages) else draws @ interpolation(core_ages, ages)
        )
        shared, count = shared & (core_ages[0] <= ages) & (ages <= core_ages[-1]), count + 1
    if count > 1 and shared.any():
        yield REGION, ages[shared], total[:, shared] / count


def _sample_ages(run: Run) -> dict[str, Array]:
    return run.sample_ages | {REGION: np.unique(np.concatenate(list(run.sample_ages.values())))}


def sampled_spans(run: Run) -> dict[str, Period]:
    """Return the youngest and oldest sample of each core, and of the whole run."""
    return {name: (ages[0], ages[-1]) for name, ages in _sample_ages(run).items()}


def ka_question(run: Run, *periods: Period | None) -> str:
    """Return a question if the periods would make sense in ka, and hardly do in years."""
    given = np.abs([period for period in periods if period is not None]).max(initial=0)
    if run.axis is not AGES or not 0 < 1000 * given <= 1.5 * run.ages[-1]:
        return ""
    meant = " and ".join(f"{1000 * a:g} to {1000 * b:g}" for a, b in filter(None, periods))
    return (
        f"Are these ages in ka? They are taken as years BP, in a run that goes back "
        f"{run.ages[-1]:,.0f} years. If you meant ka, give {meant}."
    )


def within(run: Run, *periods: Period) -> Iterator[tuple[str, Array, Array, bool]]:
    """Yield the series that reach the periods, and whether their own samples do."""
    slack, sample_ages, none = _slack(run.ages), _sample_ages(run), True
    ends = np.array(periods, dtype=float)
    youngest, oldest = ends.min(initial=np.inf), ends.max(initial=-np.inf)
    for name, core_ages, draws in series(run):
        if core_ages[0] - slack <= youngest and oldest <= core_ages[-1] + slack:
            near, none = sample_ages[name], False
            reach = _slack(near)
            has_samples = all(
                ((min(p) - reach <= near) & (near <= max(p) + reach)).any() for p in periods
            )
            is_inside = near[0] - slack <= youngest and oldest <= near[-1] + slack
            yield name, core_ages, draws, bool(has_samples and is_inside)
    if none:
        problem = beyond(run.ages, youngest, oldest, run.axis).problems[0]
        raise PollenclimError(f"{problem} {ka_question(run, *periods)}".strip())


def _slack(ages: Array) -> float:
    """Return how far a period may reach past some ages: their longest step that is no hiatus."""
    steps = np.diff(ages)
    return float(steps[steps <= _LONGEST_STEP * np.median(steps)].max()) if len(steps) else 0.0


def reaches(ages: Array, period: Period) -> bool:
    """Say whether a period lies within some ages, give or take a step."""
    slack = _slack(ages)
    return bool(ages[0] - slack <= min(period) and max(period) <= ages[-1] + slack)


def beyond(ages: Array, youngest: float, oldest: float, axis: Axis = AGES) -> PollenclimError:
    unit = "years BP" if axis is AGES else axis.unit
    return PollenclimError(
        f"The run covers {axis.span(ages)}, and no core spans {axis.number(youngest)} to "
        f"{axis.number(oldest)}. Ask about {axis.name}s within it, in {unit}."
    )


def period_mean(ages: Array, draws: Array, period: Period) -> Array:
    knots, weights = period_weights(period, ages)
    return draws @ (interpolation(ages, knots) @ weights)


def summary_row(draws: Array, prefix: str = "") -> dict[str, float]:
    return {prefix + name: float(value) for name, value in summary(draws).items()}


def _periods(first: Any, second: Any) -> tuple[Period, Period | None]:
    if np.ndim(first) and (second is None or np.ndim(second)):
        return first, second
    if np.ndim(first) or second is None or np.ndim(second):
        raise PollenclimError("A period is two ages. Write mean(run, (2000, 6000), (0, 1000)).")
    return (first, second), None


@checked
def mean(
    run: Run,
    period: Period | float,
    reference: Period | float | None = None,
    *,
    variable: str | None = None,
    by: str | None = None,
) -> pd.DataFrame:
    """Return each core's mean over a period, or its anomaly from another.

    Parameters
    ----------
    run
        A reconstruction.
    period
        Two ages BP. They may also be given apart, as in `mean(run, 2000, 6000)`.
    reference
        The period that the anomaly is from, if one is wanted.
    variable
        Which one, in a run of several.
    by
        "age", or "depth" to give the periods in cm. A core with no ages goes by depth.

    Returns
    -------
    pandas.DataFrame
        A row for each core, and one for their mean, with `mean`, `sd` and the 95% interval.
        `sampled` says whether the core has samples in the periods.

    Examples
    --------
    >>> import pollenclim
    >>> run = pollenclim.load("run")
    >>> pollenclim.ask.mean(run, (4000, 8000), reference=(0, 1000))["sampled"].tolist()
    [True, True, True]
    """
    period, reference = _periods(period, reference)
    rows = []
    for name, ages, draws, sampled in within(run.of(variable).by(by), period, reference or period):
        value = period_mean(ages, draws, period) - (
            period_mean(ages, draws, reference) if reference else 0.0
        )
        rows.append({"core": name, **summary_row(value), "sampled": sampled})
    return pd.DataFrame(rows)


@checked
def colder(
    run: Run, period: Period, than: Period, *, variable: str | None = None, by: str | None = None
) -> pd.DataFrame:
    """Ask whether one period was colder than another.

    Parameters
    ----------
    run
        A reconstruction.
    period, than
        Each is two ages BP.
    variable
        Which one, in a run of several.
    by
        "age", or "depth" to give the periods in cm. A core with no ages goes by depth.

    Returns
    -------
    pandas.DataFrame
        A row for each core, and one for their mean. `probability` is that the mean of `period` was
        below that of `than`. The `mean`, `sd` and the 95% interval are of the first less the
        second.

    Examples
    --------
    >>> import pollenclim
    >>> run = pollenclim.load("run")
    >>> answer = pollenclim.ask.colder(run, (0, 1000), than=(5000, 7000))
    >>> bool(answer["probability"].iloc[-1] > 0.5)
    True
    """
    rows = []
    for name, ages, draws, sampled in within(run.of(variable).by(by), period, than):
        gap = period_mean(ages, draws, period) - period_mean(ages, draws, than)
        rows.append(
            {"core": name, "probability": (gap < 0).mean(), **summary_row(gap), "sampled": sampled}
        )
    return pd.DataFrame(rows)


@checked
def regional(
    run: Run,
    reference: Period | None = None,
    *,
    box: Box | None = None,
    variable: str | None = None,
) -> pd.DataFrame:
    """Return the mean curve of the cores, or of an area.

    Parameters
    ----------
    run
        A reconstruction.
    reference
        The period that the anomaly is from, if one is wanted.
    box
        South, north, west and east. The curve is then the field's mean over that area, as a change
        from the present or the reference; in per cent, if the variable is modelled in logarithms.
    variable
        Which one, in a run of several.

    Returns
    -------
    pandas.DataFrame
        A row for each age, with both bands. `cores_sampled` counts the cores, in any box, whose
        samples span that age.

    Examples
    --------
    >>> import pollenclim
    >>> int(pollenclim.ask.regional(pollenclim.load("run"))["cores_sampled"].max())
    2
    """
    run = run.of(variable).by(AGES.name)
    *spans, _ = sampled_spans(run).values()
    if box is None:
        ((name, ages, draws),) = deque(series(run), maxlen=1)
        if name != REGION and len(spans) > 1:
            raise PollenclimError("The cores share no ages. Run them with a joint variant.")
    else:
        ages, draws = _over_area(run, box)
        inside = in_box(run.places, box)
        spans = [span for span, is_inside in zip(spans, inside, strict=True) if is_inside]
    if reference:
        if not reaches(ages, reference):
            raise beyond(ages, min(reference), max(reference))
        draws = draws - period_mean(ages, draws, reference)[:, None]
    if box is not None and run.is_logged:
        draws = 100 * np.expm1(draws)
    sampled = sum(
        ((young <= ages) & (ages <= old) for young, old in spans), np.zeros(len(ages), int)
    )
    return pd.DataFrame(
        {
            "age": ages,
            **curve_summary(draws, run.is_logged and not (box or reference), interval_of(run.spec)),
            "cores_sampled": sampled,
        }
    )


def _over_area(run: Run, box: Box) -> tuple[Array, Array]:
    """Return the ages, and draws of the change since the present, averaged over a box."""
    if not (-90 <= box[0] < box[1] <= 90 and 0 < box_width(box) <= 360):
        raise PollenclimError("A box is its south, north, west and east edges, in that order.")
    middles = (np.arange(_BOX_CELLS) + 0.5) / _BOX_CELLS
    lat, lon = np.meshgrid(box[0] + (box[1] - box[0]) * middles, box[2] + box_width(box) * middles)
    places = np.column_stack([lat.ravel(), lon.ravel()])
    area = np.cos(np.radians(lat.ravel()))
    ages = run.posterior["age"].to_numpy()
    rng = np.random.default_rng(0)
    draws = []
    times = np.eye(len(ages)) - interpolation(ages, np.array([run.spec.time.present]))
    for components in run.histories.at_places(places, ages, times, area / area.sum()):
        each = []
        for mean, left, _, in_time in components:
            covariance = np.tensordot(np.maximum(left[0], 0), in_time, 1)
            root = np.linalg.cholesky(
                covariance + (1e-9 * covariance.max() + 1e-30) * np.eye(len(ages))
            )
            each.append(mean[:, 0] + rng.standard_normal(mean[:, 0].shape) @ root.T)
        draws.append(np.tensordot(run.mixing, each, 1))
    return ages, np.vstack(draws)
