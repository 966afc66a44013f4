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
from pollenclim.arrays import CORE
from pollenclim.errors import PollenclimError, suggestion
from pollenclim.result.bands import curve_summary, smooth_hdi
from pollenclim.result.tables import histories

_USUAL_YEARS = 1000.0  # the length of the period, if none is named
_MOST_OF_SPAN = 0.25  # of a short core, that such a period may take


@checked
def change(
    run: Run,
    reference: Period | None = None,
    cores: Sequence[str] | None = None,
    *,
    variable: str | None = None,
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
    run = run.of(variable)
    posterior, spans, tables = run.posterior, sampled_spans(run), []
    names = list(posterior[CORE].to_numpy())
    for name in cores or ():
        if name not in names:
            raise PollenclimError(f"There is no core '{name}'. {suggestion(name, names)}")
    for name, ages, draws in histories(posterior.sel({CORE: list(cores or names)})):
        young, old = sorted(reference or _youngest_years(*spans[name]))
        if reference is None or reaches(ages, reference):
            anomaly = draws - period_mean(ages, draws, (young, old))[:, None]
            columns = {"core": name, "age": ages, **curve_summary(anomaly, interval=smooth_hdi)}
            tables.append(pd.DataFrame(columns | {"reference_young": young, "reference_old": old}))
    if not tables:
        raise beyond(posterior["age"].to_numpy(), young, old)
    return pd.concat(tables, ignore_index=True)


def _youngest_years(youngest: float, oldest: float) -> Period:
    return youngest, youngest + min(_USUAL_YEARS, _MOST_OF_SPAN * (oldest - youngest))
