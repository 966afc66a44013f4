"""Scoring a finished run against records of other proxies."""

from collections.abc import Sequence
from os import PathLike

import pandas as pd

from pollenclim.analysis.answers.questions import Period
from pollenclim.analysis.checks.records import ALL, paired_changes, scores, usual_periods
from pollenclim.analysis.run import Run
from pollenclim.api.reconstruction import load_run
from pollenclim.api.sources import Records, as_records
from pollenclim.arguments import checked
from pollenclim.data.proxies import converted
from pollenclim.errors import PollenclimError, Problems
from pollenclim.evidence.record_choice import check_values


@checked
def compare_records(
    run: Run | str | PathLike[str],
    records: Records,
    *,
    periods: Sequence[Period] | None = None,
    variable: str | None = None,
) -> pd.DataFrame:
    """Score a run against records that it has not seen.

    Each record gives the change between every two periods, so its level does not matter. The run
    gives the same change at the record's place: from its field, or else from its nearest core.

    Parameters
    ----------
    run
        A reconstruction, or its folder.
    records
        Records, or anything that `read_records` takes.
    periods
        Pairs of ages BP. By default the run's ages are divided into six or more equal periods.
    variable
        Which one, in a run of several.

    Returns
    -------
    pandas.DataFrame
        A row for each record, and a last one for them all. `error` is the root mean square gap
        between the two changes, and `no_change` is that of a climate that never changed. So a
        `ratio` under 1 is skill. `r` is their correlation, and `sd` is the run's own uncertainty.
        `seen` marks a record that the run itself took, which is no test of it and is left out of
        the last row. A record with values in fewer than two periods has no `pairs` and no scores.

    Examples
    --------
    >>> import pollenclim
    >>> scores = pollenclim.compare_records("run", "records.csv")
    >>> bool(scores["ratio"].iloc[-1] < 1)  # it beats "no change"
    True
    """
    run, problems, matched = load_run(run).of(variable), Problems(), []
    for record in as_records(records):
        with problems.gather():
            matched.append(converted(record, run.training))
            check_values(matched[-1], run.is_logged)
    problems.raise_any()
    spans = periods or usual_periods(run.posterior["age"].to_numpy())
    if len(spans) < 2 or not matched:
        raise PollenclimError("A change needs a record and two periods or more. Give them.")
    changes = paired_changes(run, matched, sorted((min(span), max(span)) for span in spans))
    taken = [record.name for record in run.whole.data.records]
    unseen = changes[~changes["record"].isin(taken)]
    if unseen.empty:
        raise PollenclimError(
            "No record that the run has not seen has two values in each of two periods. Give "
            "other records, or longer --periods."
        )
    table = pd.concat([scores(changes)[:-1], scores(unseen)[-1:]]).set_index("record")
    table = table.reindex([*(record.name for record in matched), ALL]).reset_index()
    pairs = table["pairs"].fillna(0).astype(int)
    return table.assign(pairs=pairs, seen=table["record"].isin(taken))
