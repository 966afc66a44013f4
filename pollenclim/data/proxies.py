"""A record of another proxy, and how it is brought onto a run's variable, unit and ages."""

from dataclasses import dataclass, replace

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.chronology import age_models, core_stream, has_age_error, rounded
from pollenclim.data.names import spelling
from pollenclim.data.records import Core, TrainingSet, freeze
from pollenclim.data.units import conversion
from pollenclim.data.variables import in_sentence, is_temperature, meaning
from pollenclim.errors import PollenclimError, listing

_UNNAMED = ("", "value", "values", "anomaly", "reconstruction", "estimate", "mean", "median")
_SEASONLESS = ("temperature", "temp", "t", "air temperature")
_AGE_MODELS = 200  # over which the effect of uncertain ages is averaged


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Estimates of past climate from a proxy other than pollen. `read_records` makes them.

    Attributes
    ----------
    name
        Its own, among the records.
    ages, values
        Calendar years BP, and the estimates. Absolute values and anomalies serve alike.
    place
        Latitude and longitude.
    proxy
        Its kind, such as "chironomid". Records of one kind are trusted alike.
    error
        The stated standard error, of all the values or of each. None if there is none.
    variable, unit
        What the values are of, such as "july temperature" and "°C". Empty if not stated.
    elevation
        In metres.
    age_sd, age_ensemble
        The ages' standard errors, or a row of ages for each age model.
    credit
        Who made the record, and where it was published.
    notes
        What was done in reading it.
    dating_error
        The standard error that uncertain ages add to each value. A run works it out.
    """

    name: str
    ages: Array
    values: Array
    place: Array
    proxy: str = "unnamed proxy"
    error: Array | None = None
    variable: str = ""
    unit: str = ""
    elevation: float | None = None
    age_sd: Array | None = None
    age_ensemble: Array | None = None
    credit: str = ""
    notes: tuple[str, ...] = ()
    dating_error: Array | None = None

    def __post_init__(self) -> None:
        if self.error is not None and np.ndim(self.error) == 0:
            object.__setattr__(self, "error", np.full(len(self.ages), self.error))
        freeze(self)
        shapes = {v.shape for v in (self.ages, self.values, self.error) if v is not None}
        if len(shapes) > 1 or not self.ages.size or not np.isfinite(self.ages + self.values).all():
            raise PollenclimError(
                f"Record {self.name} needs samples, each with an age, a value and any error."
            )
        if np.shape(self.place) != (2,) or not (np.abs(self.place) <= [90, 360]).all():
            raise PollenclimError(f"Record {self.name} needs its lat and lon. Add them.")
        if self.error is not None and not (self.error > 0).all():
            raise PollenclimError(f"Record {self.name}: errors must be above 0. Correct them.")

    def as_site(self, name: str, taxa: tuple[str, ...]) -> Core:
        """Return a stand-in core, by which the climate process knows its ages and its place."""
        counts = np.ones((len(self.ages), len(taxa)))
        return Core(
            name,
            self.ages,
            taxa,
            counts,
            place=self.place,
            age_sd=self.age_sd,
            age_ensemble=self.age_ensemble,
            elevation=self.elevation,
        )

    def __repr__(self) -> str:
        return (
            f"<Record {self.name}: {self.proxy}, {len(self.ages)} values, "
            f"{self.ages.min():g} to {self.ages.max():g} BP>"
        )


def is_unnamed(variable: str) -> bool:
    return spelling(variable) in _UNNAMED


def is_seasonless(variable: str) -> bool:
    """Say whether a name says "temperature" and no more."""
    return spelling(variable) in _SEASONLESS


def converted(record: Record, training: TrainingSet) -> Record:
    """Return a record under the name and in the unit of the run's variable that it is of."""
    name, unit, _ = training.variables[_variable_number(record, training)]
    notes = list(record.notes)
    if is_unnamed(record.variable) or (is_seasonless(record.variable) and not is_seasonless(name)):
        what = "variable" if is_unnamed(record.variable) else "season"
        notes.append(f"{record.name}: it names no {what}, and is taken as {in_sentence(name)}.")
    if (change := conversion(record.unit, unit)) is None:
        raise PollenclimError(
            f"Record {record.name} is in '{record.unit}', and the run is in '{unit}'. Convert its "
            "values, or give their true unit in a column 'unit' of the list of records."
        )
    factor, shift = change
    if change != (1.0, 0.0):
        notes.append(f"{record.name}: values were converted from {record.unit} to {unit}.")
    return replace(
        record,
        values=factor * record.values + shift,
        error=None if record.error is None else factor * record.error,
        variable=name,
        unit=unit,
        notes=tuple(notes),
    )


def _variable_number(record: Record, training: TrainingSet) -> int:
    stated, names = record.variable, [variable.name for variable in training.variables]
    if is_unnamed(stated):
        fitting = names
    elif is_seasonless(stated):
        fitting = [name for name in names if spelling(name) == spelling(stated)]
        fitting = fitting or [name for name in names if is_temperature(name)]
    else:
        fitting = [
            name
            for name in names
            if spelling(name) == spelling(stated) or meaning(name) == meaning(stated) != ""
        ]
    if len(fitting) == 1:
        return names.index(fitting[0])
    if fitting:
        raise PollenclimError(
            f"Record {record.name} could be of {listing(fitting)}. Name one in a column "
            "'variable' of the list of records."
        )
    raise PollenclimError(
        f"Record {record.name} is of {in_sentence(stated)}, and the run is of "
        f"{listing(list(map(in_sentence, names)))}. Leave the record out, or add its variable with "
        f"--variable. If you judge them to be the same, write '{names[0]}' in a column 'variable' "
        "of the list of records."
    )


def windowed(record: Record, inside: Array, years: float, age_correlation: float | None) -> Record:
    """Return one value for each window of so many years: the mean of its samples.

    The mean keeps the error of one sample, since samples so close together err together. Only
    the samples `inside` count. With an `age_correlation`, uncertain ages add a `dating_error`.
    """
    _, window, sizes = np.unique(
        np.round(record.ages[inside] / years), return_inverse=True, return_counts=True
    )

    def means(values: Array) -> Array:
        return np.bincount(window, values[inside]) / sizes

    site, values, dating_error = record.as_site(record.name, ("",)), means(record.values), None
    if age_correlation and has_age_error(site):
        redated = []
        for ages in age_models(site, age_correlation, core_stream(site))[:_AGE_MODELS]:
            order = np.argsort(ages, kind="stable")
            redated.append(means(np.interp(record.ages, ages[order], record.values[order])))
        values, dating_error = np.mean(redated, axis=0), np.std(redated, axis=0)
    return replace(
        record,
        ages=rounded(means(record.ages)),
        values=values,
        error=None if record.error is None else means(record.error),
        age_sd=None,
        age_ensemble=None,
        dating_error=dating_error,
    )
