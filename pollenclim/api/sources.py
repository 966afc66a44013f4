"""From what a user passes to a training set and cores."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pollenclim.arguments import checked
from pollenclim.data.forcing import Forcing
from pollenclim.data.names import spelling
from pollenclim.data.proxies import Record
from pollenclim.data.records import Core, TrainingSet
from pollenclim.errors import PollenclimError
from pollenclim.io.raw.options import USUAL_COUNT, Source
from pollenclim.io.readers.cores import read_cores
from pollenclim.io.readers.forcing import read_forcings
from pollenclim.io.readers.proxies import read_records
from pollenclim.io.readers.training import read_training, with_units
from pollenclim.settings.presets import DEFAULT, PRESETS
from pollenclim.settings.spec import Spec
from pollenclim.sources.by_place import training_for
from pollenclim.sources.limits import limited
from pollenclim.sources.today import places_of, with_modern_values

Cores: TypeAlias = Sequence[Core] | Core | Source | Mapping[str, Source]
Records: TypeAlias = Sequence[Record] | Record | Source | Sequence[Source]
Forcings: TypeAlias = Source | Sequence[Source | Forcing] | None
Limits: TypeAlias = Mapping[str, Any] | None
Variables: TypeAlias = str | Sequence[str] | None


@checked
def fetch_training(
    place: ArrayLike,
    *,
    variable: Variables = None,
    count_size: float = USUAL_COUNT,
    sites: Limits = None,
) -> TrainingSet:
    """Choose modern samples from the public sources for a latitude and longitude, or for several.

    Each source is downloaded once. The result's `notes` say what was chosen, and its `credits`
    who made the samples. It knows no fossils, so it adds colder and warmer sites to the nearest.
    `reconstruct`, given no training set, adds those that are most like the cores' samples.

    Parameters
    ----------
    place
        A latitude and longitude, or a row for each of several.
    variable
        A name or several, such as "warmest_month" or "precipitation". By default, annual
        temperature.
    count_size
        The grains assumed in a sample that is given in percentages.
    sites
        Limits on the sites, as in `reconstruct`.

    Returns
    -------
    TrainingSet
        The chosen sites. Where they are too few for a run, the notes say so.

    Examples
    --------
    >>> import pollenclim
    >>> len(pollenclim.fetch_training((58.56, 13.67)).sites)
    600
    """
    places = np.atleast_2d(np.asarray(place, dtype=float))
    if places.shape[1:] != (2,) or not (np.abs(places) <= [90, 360]).all():
        raise PollenclimError(
            f"{places.squeeze()} is no latitude and longitude. Give them in that order."
        )
    rule = with_limits(PRESETS[DEFAULT], sites).sites
    return training_for(places, names_of(variable), (), count_size, rule=rule, for_a_run=False)


def with_limits(spec: Spec, sites: Limits) -> Spec:
    return spec.replace(sites=dict(sites)) if sites else spec


def names_of(variable: Variables) -> list[str]:
    return [name for name in with_units(variable, None) if name]


def as_cores(cores: Cores) -> tuple[Core, ...]:
    if isinstance(cores, Core):
        return (cores,)
    if isinstance(cores, list | tuple) and all(isinstance(core, Core) for core in cores):
        return tuple(cores)
    return read_cores(cores)


def as_records(records: Records | None) -> tuple[Record, ...]:
    given = records if isinstance(records, list | tuple) else [] if records is None else [records]
    each = ((one,) if isinstance(one, Record) else read_records(one) for one in given)
    return tuple(record for some in each for record in some)


def as_forcings(forcing: Forcings) -> tuple[Forcing, ...]:
    given = forcing if isinstance(forcing, list | tuple) else [] if forcing is None else [forcing]
    each = ([one] if isinstance(one, Forcing) else read_forcings(one) for one in given)
    return tuple(series for some in each for series in some)


def as_training(
    training: TrainingSet | Source | None,
    cores: Sequence[Core] = (),
    variable: Variables = None,
    count_size: float = USUAL_COUNT,
    spec: Spec = PRESETS[DEFAULT],
) -> TrainingSet:
    """Take a training set as it is, read it, or choose one for the cores as `spec` says."""
    if training is None:
        return training_for(
            places_of(cores), names_of(variable), cores, count_size, rule=spec.sites
        )
    if not isinstance(training, TrainingSet):
        training = read_training(training, variable=variable)
    else:
        check_same_variables(training, variable, "The training set")
    return limited(training, cores, spec.sites)


def check_same_variables(training: TrainingSet, variable: Variables, owner: str) -> None:
    held = [one.name for one in training.variables]
    if variable and list(map(spelling, names_of(variable))) != list(map(spelling, held)):
        raise PollenclimError(f"{owner} is of {', '.join(held)}. Leave out --variable.")


def with_today(training: TrainingSet, cores: Sequence[Core]) -> Sequence[Core]:
    """With sites that were chosen by place, estimate any modern value that a placed core lacks."""
    if not training.names:
        return cores

    return with_modern_values(cores, [variable.name for variable in training.variables])
