"""A training set and a core, as they were read."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.data.columns import ColumnRole
from pollenclim.data.names import spelling
from pollenclim.data.reading import Question, Reading
from pollenclim.data.variables import Variable, title
from pollenclim.errors import PollenclimError, suggestion


def shares(counts: Array) -> Array:
    return counts / counts.sum(axis=1, keepdims=True)


def freeze(record: Any) -> None:
    """Hold read-only copies of the arrays, and tuples of the names."""
    for item in fields(record):
        value = getattr(record, item.name)
        if item.type in (Array, Array | None) and value is not None:
            value = np.array(value, dtype=float)
            value.flags.writeable = False
        elif item.type == tuple[str, ...]:
            value = tuple(name if isinstance(name, Question) else str(name) for name in value)
        object.__setattr__(record, item.name, value)


def _check_counts(owner: str, counts: Array, samples: int, taxa: tuple[str, ...]) -> None:
    if counts.shape != (samples, len(taxa)):
        raise PollenclimError(
            f"{owner}: the counts have shape {counts.shape}, but there are {samples} samples "
            f"and {len(taxa)} taxa. Give one row for each sample and one column for each taxon."
        )
    if not (np.isfinite(counts) & (counts >= 0)).all():
        raise PollenclimError(f"{owner}: counts must be finite and not negative. Correct them.")


@dataclass(frozen=True, eq=False, repr=False)
class TrainingSet:
    """Modern assemblages and the climate at their sites. `read_training` makes one.

    Attributes
    ----------
    sites, places
        The sites' names, and any latitudes and longitudes.
    taxa, counts
        The taxa's names, and the grains by site and taxon.
    climate, variable, unit
        The value at each site, and what it measures.
    others
        Further variables, to reconstruct together with that one.
    names
        Its database's table from source names to taxa, if it came from one.
    reasons, credits
        Why each site was chosen, if by place; and whom to cite.
    columns, readings, notes
        How its file was read.
    """

    sites: tuple[str, ...]
    taxa: tuple[str, ...]
    counts: Array
    climate: Array
    places: Array | None = None  # latitude and longitude of each site; NaN where not known
    variable: str = "temperature"
    unit: str = ""
    notes: tuple[str, ...] = ()
    others: tuple[Variable, ...] = ()  # to reconstruct together with the first
    names: dict[str, str] = field(default_factory=dict)  # its database's own table of taxa
    credits: tuple[str, ...] = ()
    reasons: tuple[str, ...] = ()  # why each site was chosen, if they were chosen by place
    columns: tuple[ColumnRole, ...] = ()  # how its table was read
    readings: tuple[Reading, ...] = ()

    def __post_init__(self) -> None:
        freeze(self)
        _check_counts("The training set", self.counts, len(self.sites), self.taxa)
        others = tuple(Variable(n, unit, np.array(v, dtype=float)) for n, unit, v in self.others)
        object.__setattr__(self, "others", others)
        for name, _, values in self.variables:
            if values.shape != (len(self.sites),) or not np.isfinite(values).all():
                raise PollenclimError(f"The training set needs one {name} for each site.")

    @property
    def variables(self) -> tuple[Variable, ...]:
        return Variable(self.variable, self.unit, self.climate), *self.others

    @property
    def climates(self) -> Array:
        """Site by variable."""
        return np.column_stack([variable.values for variable in self.variables])

    def with_variables(self, first: Variable, *others: Variable) -> "TrainingSet":
        return replace(
            self, variable=first.name, unit=first.unit, climate=first.values, others=others
        )

    def number(self, variable: str) -> int:
        """Return the place of a variable among `variables`."""
        names = [known.name for known in self.variables]
        if spelling(variable) not in map(spelling, names):
            raise PollenclimError(
                f"There is no variable '{variable}'. {suggestion(variable, names)}"
            )
        return list(map(spelling, names)).index(spelling(variable))

    @property
    def label(self) -> str:
        """The variable and its unit, for an axis."""
        return title(self.variable) + (f" ({self.unit})" if self.unit else "")

    @property
    def placed(self) -> Array:
        """Whether each site has coordinates."""
        if self.places is None:
            return np.zeros(len(self.sites), dtype=bool)
        return np.asarray(np.isfinite(self.places).all(axis=1))

    def subset(self, rows: Array) -> "TrainingSet":
        """Return the sites that an index array or a mask selects."""
        return replace(
            self,
            sites=tuple(np.array(self.sites, dtype=object)[rows]),
            reasons=tuple(np.array(self.reasons)[rows]) if self.reasons else (),
            counts=self.counts[rows],
            climate=self.climate[rows],
            places=None if self.places is None else self.places[rows],
            others=tuple(other._replace(values=other.values[rows]) for other in self.others),
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a table that `read_training` reads."""
        head: dict[str, object] = {"site": self.sites}
        if self.places is not None:
            head |= {"lat": self.places[:, 0], "lon": self.places[:, 1]}
        head |= {name: values for name, _, values in self.variables}
        return pd.concat([pd.DataFrame(head), pd.DataFrame(self.counts, columns=self.taxa)], axis=1)

    def __repr__(self) -> str:
        spans = ", ".join(f"{n} from {v.min():g} to {v.max():g}" for n, _, v in self.variables)
        return f"<TrainingSet: {len(self.sites)} sites, {len(self.taxa)} taxa, {spans}>"


@dataclass(frozen=True, eq=False, repr=False)
class Core:
    """One core's fossil assemblages, with ages in calendar years before present.

    Attributes
    ----------
    name, credit
        What it is called, and whom to cite for it.
    ages, depths
        Of each sample, in years BP and in cm. The depths are optional.
    taxa, counts
        The taxa's names, and the grains by sample and taxon.
    place, elevation
        Its latitude and longitude, and its height in metres, if known.
    modern, modern_error
        Today's value of each variable, and its standard deviation if it was estimated.
    age_sd, age_ensemble
        The ages' standard deviations, or possible ages by age model and sample.
    columns, readings, notes, warnings
        How its file was read.
    dated
        False if it has depths alone. Its ages are then assumed, and its results go by depth.
    """

    name: str
    ages: Array
    taxa: tuple[str, ...]
    counts: Array
    depths: Array | None = None
    place: Array | None = None  # latitude and longitude
    modern: dict[str, float] = field(default_factory=dict)  # today's value, by variable
    age_sd: Array | None = None
    age_ensemble: Array | None = None  # age model by sample
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    elevation: float | None = None  # in metres
    modern_error: dict[str, float] = field(default_factory=dict)  # the sd of an estimated value
    credit: str = ""
    columns: tuple[ColumnRole, ...] = ()  # how its table was read
    dated: bool = True
    readings: tuple[Reading, ...] = ()  # of its file, and of any age model's

    def __post_init__(self) -> None:
        freeze(self)
        _check_counts(f"Core {self.name}", self.counts, len(self.ages), self.taxa)
        if not len(self.ages) or not np.isfinite(self.ages).all():
            raise PollenclimError(f"Core {self.name} needs samples, each with an age.")

    def to_frame(self) -> pd.DataFrame:
        """Return a tidy table: depth, age, then the taxa."""
        head = {"depth": np.nan if self.depths is None else self.depths, "age": self.ages}
        if self.age_sd is not None:
            head["age_sd"] = self.age_sd
        return pd.concat([pd.DataFrame(head), pd.DataFrame(self.counts, columns=self.taxa)], axis=1)

    def __repr__(self) -> str:
        return (
            f"<Core {self.name}: {len(self.ages)} samples, {len(self.taxa)} taxa, "
            f"{self.ages.min():g} to {self.ages.max():g} BP>"
        )
