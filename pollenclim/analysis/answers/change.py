"""Each core's history as a change from a period. A lake's lasting bias cancels in it."""

from collections.abc import Sequence

import pandas as pd

from pollenclim.analysis.answers.questions import (
    Period,
    beyond,
    period_mean,
    reaches,
    sampled_spans,
)
from pollenclim.analysis.run import Run
from pollenclim.arguments import checked
from pollenclim.result.bands import curve_summary, smooth_hdi

_MOST_OF_SPAN = 0.25  # of a short core, that the reference may take if none is named


@checked
def change(
    run: Run,
    reference: Period | None = None,
    cores: Sequence[str] | None = None,
    *,
    variable: str | None = None,
    by: str | None = None,
) -> pd.DataFrame:
    """Return each core's anomalies from a period, with their bands.

    Parameters
    ----------
    run
        A reconstruction.
    reference
        Two ages BP. By default, the youngest 1,000 years that each core has samples of.
    cores
        The names of those that are wanted; by default all. A core whose history does not reach the
        period has no rows.
    variable
        Which one, in a run of several.
    by
        "age", or "depth" to give the periods in cm. A core with no ages goes by depth.

    Returns
    -------
    pandas.DataFrame
        A row for each core and age, with the columns of `run.table` from `mean` to `band_upper`,
        and the period as `reference_young` and `reference_old`.

    Examples
    --------
    >>> import pollenclim
    >>> run = pollenclim.load("run")
    >>> pollenclim.ask.change(run, (0, 2000))["reference_old"].unique().tolist()
    [2000]
    """
    run = run.of(variable).by(by)
    return anomalies(run, reference, cores).rename(columns={"age": run.axis.name})


def anomalies(run: Run, reference: Period | None, cores: Sequence[str] | None) -> pd.DataFrame:
    """Return what `change` does, with the column `age` for either axis."""
    spans, tables = sampled_spans(run), []
    for name, ages, draws in run.curves(cores):
        first, last = spans[name]
        usual = first, first + min(run.axis.usual, _MOST_OF_SPAN * (last - first))
        young, old = sorted(reference or usual)
        if reference is None or reaches(ages, reference):
            anomaly = draws - period_mean(ages, draws, (young, old))[:, None]
            columns = {"core": name, "age": ages, **curve_summary(anomaly, interval=smooth_hdi)}
            tables.append(pd.DataFrame(columns | {"reference_young": young, "reference_old": old}))
    if not tables:
        raise beyond(run.ages, young, old, run.axis)
    return pd.concat(tables, ignore_index=True)
