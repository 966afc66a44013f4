"""Questions about a history's shape: its extremes, its rate, and the timing of a change."""

import numpy as np
import pandas as pd

from pollenclim.analysis.answers.questions import (
    Period,
    period_mean,
    sampled_spans,
    summary_row,
    within,
)
from pollenclim.analysis.run import Run
from pollenclim.arguments import checked
from pollenclim.arrays import Array
from pollenclim.data.chronology import interpolation
from pollenclim.errors import PollenclimError

_POINTS = 201  # at which a period is read
_KNOTS = 51  # at which a ramp may begin or end


@checked
def maximum(
    run: Run,
    window: float | None = None,
    reference: Period | None = None,
    *,
    variable: str | None = None,
    by: str | None = None,
) -> pd.DataFrame:
    """Find each core's warmest stretch, within its samples.

    Parameters
    ----------
    run
        A reconstruction.
    window
        The length of the stretch: by default 1,000 years, or 100 cm.
    reference
        The period that the anomaly is from. By default, the youngest age that the run reports.
    variable
        Which one, in a run of several.
    by
        "age", or "depth" to work in cm. A core with no ages goes by depth.

    Returns
    -------
    pandas.DataFrame
        The stretch's age or depth, its level and its anomaly, each with its uncertainty.

    Examples
    --------
    >>> import pollenclim
    >>> run = pollenclim.load("run")
    >>> pollenclim.ask.maximum(run, window=1000)["core"].tolist()[:2]
    ['Arapisto', 'Flarken']
    """
    return _extreme(run.of(variable).by(by), window, reference, 1)


@checked
def minimum(
    run: Run,
    window: float | None = None,
    reference: Period | None = None,
    *,
    variable: str | None = None,
    by: str | None = None,
) -> pd.DataFrame:
    """Find each core's coldest stretch, within its samples.

    Parameters
    ----------
    run
        A reconstruction.
    window
        The length of the stretch: by default 1,000 years, or 100 cm.
    reference
        The period that the anomaly is from. By default, the youngest age that the run reports.
    variable
        Which one, in a run of several.
    by
        "age", or "depth" to work in cm. A core with no ages goes by depth.

    Returns
    -------
    pandas.DataFrame
        The stretch's age or depth, its level and its anomaly, each with its uncertainty.

    Examples
    --------
    >>> import pollenclim
    >>> run = pollenclim.load("run")
    >>> pollenclim.ask.minimum(run, window=1000)["core"].tolist()[:2]
    ['Arapisto', 'Flarken']
    """
    return _extreme(run.of(variable).by(by), window, reference, -1)


def _extreme(run: Run, window: float | None, reference: Period | None, sign: int) -> pd.DataFrame:
    rows, spans, axis = [], sampled_spans(run), run.axis
    window = axis.usual if window is None else window
    for name, ages, draws, _ in within(run, *filter(None, [reference])):
        young, old = np.clip(spans[name], ages[0], ages[-1])
        if not 0 <= window <= old - young:
            raise PollenclimError(
                f"{name} spans {old - young:,.0f} {axis.length}. Give a shorter --window."
            )
        middles = np.linspace(young + window / 2, old - window / 2, 200)
        inside = np.linspace(-window / 2, window / 2, 41)
        weights = np.transpose([interpolation(ages, m + inside).mean(axis=1) for m in middles])
        means = sign * draws @ weights
        peak = sign * means.max(axis=1)
        base = period_mean(ages, draws, reference or (ages[0], ages[0]))
        rows.append(
            {"core": name, **summary_row(middles[means.argmax(axis=1)], f"{axis.name}_")}
            | summary_row(peak)
            | summary_row(peak - base, "anomaly_")
        )
    return pd.DataFrame(rows)


def _points(period: Period) -> Array:
    if period[0] == period[1]:
        raise PollenclimError("This question needs a period with two different ends.")
    return np.linspace(min(period), max(period), _POINTS)


@checked
def rate(
    run: Run, period: Period, *, variable: str | None = None, by: str | None = None
) -> pd.DataFrame:
    """Return the slope of a straight line through a period, in the direction of time.

    Parameters
    ----------
    run
        A reconstruction.
    period
        Two ages BP.
    variable
        Which one, in a run of several.
    by
        "age", or "depth" to work in cm. A core with no ages goes by depth.

    Returns
    -------
    pandas.DataFrame
        The rise in 1,000 years, or in a metre upwards, and the `probability` that it was a rise.

    Examples
    --------
    >>> import pollenclim
    >>> run = pollenclim.load("run")
    >>> pollenclim.ask.rate(run, (1000, 6000))["core"].tolist()[:2]
    ['Arapisto', 'Flarken']
    """
    run, points, rows = run.of(variable).by(by), _points(period), []
    forward = (points.mean() - points) / run.axis.usual
    for name, ages, draws, sampled in within(run, period):
        slope = draws @ (interpolation(ages, points) @ forward) / (forward @ forward)
        rows.append(
            {"core": name, "probability": (slope > 0).mean(), **summary_row(slope)}
            | {"sampled": sampled}
        )
    return pd.DataFrame(rows)


@checked
def onset(
    run: Run, period: Period, *, variable: str | None = None, by: str | None = None
) -> pd.DataFrame:
    """Find when one change began and how long it took, by fitting a ramp to each draw.

    A ramp is a level, a straight change, and another level (Mudelsee 2000).

    Parameters
    ----------
    run
        A reconstruction.
    period
        Two ages BP, which hold one change and some steady time on each side of it.
    variable
        Which one, in a run of several.
    by
        "age", or "depth" to work in cm. A core with no ages goes by depth.

    Returns
    -------
    pandas.DataFrame
        The change's `onset`, `duration` and `size`, each with its uncertainty, and the
        `probability` that it was a rise. The timing means little unless that is near 0 or 1.

    Examples
    --------
    >>> import pollenclim
    >>> run = pollenclim.load("run")
    >>> pollenclim.ask.onset(run, (1000, 8000))["core"].tolist()[:2]
    ['Arapisto', 'Flarken']
    """
    run, points, rows = run.of(variable).by(by), _points(period), []
    knots = np.linspace(points[0], points[-1], _KNOTS)
    end, start = (knots[k] for k in np.triu_indices(_KNOTS, 1))
    ramps = np.clip((start - points[:, None]) / (start - end), 0, 1)
    ramps -= ramps.mean(axis=0)
    norms = np.linalg.norm(ramps, axis=0)
    for name, ages, draws, sampled in within(run, period):
        fits = draws @ (interpolation(ages, points) @ (ramps / norms))
        best = np.abs(fits).argmax(axis=1)
        size = fits[np.arange(len(fits)), best] / norms[best]
        rows.append(
            {"core": name, "probability": (size > 0).mean()}
            | summary_row(start[best], "onset_")
            | summary_row((start - end)[best], "duration_")
            | summary_row(size, "size_")
            | {"sampled": sampled}
        )
    return pd.DataFrame(rows)
