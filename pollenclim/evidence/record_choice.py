"""Which records a run can take, and what is said of the others."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.dataset import Dataset
from pollenclim.data.proxies import Record, converted, is_seasonless, is_unnamed, windowed
from pollenclim.data.records import TrainingSet
from pollenclim.data.variables import usual_unit
from pollenclim.errors import PollenclimError, Problems, listing
from pollenclim.model.frame import Frame
from pollenclim.numerics.spatial import great_circle
from pollenclim.process.timeline import grid_spacing
from pollenclim.settings.spec import Spec

_FEWEST_WINDOWS = 2  # in a record, since only its changes count
_WINDOWS_IN_RUN = 50  # at least, so that a short run has short windows
_SPREAD = 3.0  # a training set's climate spreads about so many times as widely as one record's


def with_records(spec: Spec, dataset: Dataset, records: Sequence[Record], coarse: bool) -> Dataset:
    """Add records to the data, on the run's variables and in its windows of time.

    In a `coarse` run, a window is no shorter than a step of the grid.
    """
    _check_inputs(dataset, records)
    problems, matched = Problems(), []
    floors = Frame.of(spec, dataset.training).floor
    for record in records:
        with problems.gather():
            matched.append(record := converted(record, dataset.training))
            check_values(record, logged=floors[dataset.training.number(record.variable)] > 0)
    problems.raise_any()
    span, years = _windows(spec, replace(dataset, records=tuple(matched)), coarse)
    correlation = spec.time.age_correlation if spec.time.age_uncertainty else None
    kept: list[Record] = []
    notes: list[str] = []
    warnings: list[str] = []
    for record in matched:
        notes += record.notes
        inside = (span[0] - years / 2 <= record.ages) & (record.ages <= span[1] + years / 2)
        within = f"the run's ages ({span[0]:,.0f} to {span[1]:,.0f} BP)"
        taken = windowed(record, inside, years, correlation) if inside.any() else None
        if taken is None or len(taken.ages) < _FEWEST_WINDOWS or not np.ptp(taken.values):
            warnings.append(
                f"Record {record.name} is left out: it spans {record.ages.min():,.0f} to "
                f"{record.ages.max():,.0f} BP, and shows no change within {within}. Check its ages."
            )
            continue
        kept.append(taken)
        if outside := int((~inside).sum()):
            notes.append(f"{record.name}: left out {outside} of its values, beyond {within}.")
        if record.error is None:
            notes.append(f"{record.name}: it states no error, so its error is learnt.")
    if kept:
        notes.append(f"A record's values within a window of {years:g} years count as one.")
    dataset = replace(dataset, records=tuple(kept), notes=(*dataset.notes, *notes))
    dataset = replace(dataset, warnings=(*dataset.warnings, *warnings, *_far(spec, dataset)))
    if not dataset.cores and len(kept) < 2:
        raise PollenclimError(*warnings, "Without cores, a run needs two records or more. Add one.")
    return dataset


def stand_in_training(records: Sequence[Record], variable: str | None) -> TrainingSet:
    """Return what gives a run without pollen its variable, its unit and its priors' scale."""
    stated = [record.variable for record in records if not is_unnamed(record.variable)]
    stated = [name for name in stated if not is_seasonless(name)] or stated or ["temperature"]
    units = Counter(record.unit for record in records if record.unit)
    name = variable or Counter(stated).most_common(1)[0][0]
    values = np.concatenate([record.values for record in records])
    training = TrainingSet(
        sites=("low", "high"),
        taxa=("none",),
        counts=np.ones((2, 1)),
        climate=np.array([-1.0, 1.0]),
        variable=name,
        unit=units.most_common(1)[0][0] if units else usual_unit(name, values),
    )
    problems, sds = Problems(), []
    for record in records:
        with problems.gather():
            sds.append(converted(record, training).values.std())
    problems.raise_any()
    return replace(training, climate=_SPREAD * (np.median(sds) or 1.0) * training.climate)


def _check_inputs(dataset: Dataset, records: Sequence[Record]) -> None:
    names = Counter(record.name for record in records)
    if repeated := [name for name, uses in names.items() if uses > 1]:
        raise PollenclimError(f"Two records are named {listing(repeated)}. Rename one.")
    if unplaced := [core.name for core in dataset.cores if core.place is None]:
        raise PollenclimError(
            f"No coordinates for {listing(unplaced)}, so the records cannot be set beside it. Give "
            "--place, or add lat and lon to the list of cores."
        )


def check_values(record: Record, logged: bool) -> None:
    if logged and record.values.min() <= 0:
        raise PollenclimError(
            f"Record {record.name} has a value of {record.values.min():g}, and {record.variable} "
            "is modelled in logarithms. Give absolute values, not anomalies."
        )


def _windows(spec: Spec, dataset: Dataset, coarse: bool) -> tuple[Array, float]:
    """Return the run's span of ages, and a window's length. Cores set them, if there are any."""
    ruling = dataset if dataset.cores else dataset.as_sites
    span = np.array([min(ruling.ages.min(), spec.time.present), ruling.ages.max()])
    shortest = min(spec.records.window, np.ptp(span) / _WINDOWS_IN_RUN)
    spacing = grid_spacing(ruling, spec.time) if coarse or not dataset.cores else 0.0
    return span, float(max(shortest, spacing)) or 1.0


def _far(spec: Spec, dataset: Dataset) -> list[str]:
    if not (dataset.cores and dataset.records):
        return []
    cores, records = (
        np.array([v.place for v in kind]) for kind in (dataset.cores, dataset.records)
    )
    away = zip(dataset.records, great_circle(records, cores).min(axis=1), strict=True)
    far = [f"{record.name} ({km:,.0f} km)" for record, km in away if km > spec.records.reach]
    warning = (
        f"Some records lie far from every core: {listing(far)}. They inform the map where they "
        "are, and say little of the cores. Check their coordinates."
    )
    return [warning] if far else []
