"""From the input flags to data and a model, with every problem reported at once."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pollenclim.api.calibration import Calibration
from pollenclim.api.reconstruction import load
from pollenclim.api.setup import prepare
from pollenclim.api.sources import (
    check_same_variables,
    names_of,
    with_limits,
)
from pollenclim.arrays import Array
from pollenclim.cli.flags import site_limits
from pollenclim.cli.messages import say
from pollenclim.data.forcing import Forcing
from pollenclim.data.names import spelling
from pollenclim.data.proxies import Record
from pollenclim.data.records import Core, TrainingSet
from pollenclim.engines.choose import Plan
from pollenclim.errors import PollenclimError, Problems, listing
from pollenclim.io.raw.numbers import parse_angle
from pollenclim.io.raw.options import Options
from pollenclim.io.raw.statements import parse_roles
from pollenclim.io.readers.cores import cores_of
from pollenclim.io.readers.forcing import read_forcings
from pollenclim.io.readers.proxies import records_of
from pollenclim.io.readers.settings import Model, read_spec, read_taxa
from pollenclim.io.readers.training import training_set_of, with_units
from pollenclim.settings.presets import DEFAULT
from pollenclim.settings.spec import Spec
from pollenclim.sources.by_place import training_for
from pollenclim.sources.today import places_of


@dataclass
class Inputs:
    training: TrainingSet | Calibration | None
    cores: tuple[Core, ...]
    taxa: dict[str, str]
    spec: Spec
    records: tuple[Record, ...]
    variables: list[str] | None
    forcings: Sequence[Forcing] = ()

    def prepared(self, variant: str | None = None) -> Plan:
        named = self.variables if self.training is None else None  # or else it has them already
        given = self.training, self.cores, self.spec, variant, None, self.taxa, named, self.records
        return prepare(*given, forcing=self.forcings)


def age_options(flags: Namespace) -> dict[str, Any]:
    return {name: getattr(flags, name) for name in ("age_unit", "chronology", "allow_radiocarbon")}


def reading_options(flags: Namespace) -> Options:
    """Return the one object for all of a command's files, which also records how each was read."""
    if "options" not in flags:
        options = Options(flags.count_size, tuple(flags.ignore), **age_options(flags))
        flags.options = options.stating(parse_roles(flags.role), flags.layout, flags.reading)
    found: Options = flags.options
    return found


def cores_from(flags: Namespace) -> tuple[Core, ...]:
    return cores_of(
        flags.cores, reading_options(flags), vars(flags).get("core", ()), ages=flags.ages
    )


def read_inputs(flags: Namespace, model: Model | None) -> Inputs:
    problems, cores = Problems(), tuple[Core, ...]()
    training: TrainingSet | Calibration | None = None
    options = reading_options(flags)
    of_forcing = Options(statements=options.statements)  # which the cores' flags do not describe
    with problems.gather():
        training = _training(flags)
    with problems.gather():
        if flags.cores:
            cores = cores_from(flags)
    with problems.gather():
        records = records_of(vars(flags).get("records", []), options)
    with problems.gather():
        forcings = [
            one for f in vars(flags).get("forcing", ()) for one in read_forcings(f, of_forcing)
        ]
    with problems.gather():
        taxa = read_taxa(flags.taxa)
    with problems.gather():
        usual = training.spec if isinstance(training, Calibration) else DEFAULT
        spec = with_limits(_with_flags(read_spec(model or usual), vars(flags)), site_limits(flags))
    problems.raise_any()
    known = training.training if isinstance(training, Calibration) else training
    say(*options.check_used(every_file=not vars(flags).get("core")), kind="warning")
    if (
        (cores and flags.place)
        or flags.today
        or flags.elevation is not None
        or (known and flags.place)
    ):
        names = [v.name for v in known.variables] if known else flags.variable or ["temperature"]
        cores = (single_core(cores, flags, names),)
    needless = vars(flags).get("scheme") == "core-tops" or (records and not cores)
    if training is None and not needless:  # each core top has its own, and records need none
        training = by_place(flags, cores, spec)
    return Inputs(training, cores, taxa, spec, records, flags.variable, forcings)


def by_place(
    flags: Namespace, cores: tuple[Core, ...], spec: Spec, for_a_run: bool = True
) -> TrainingSet:
    places = _place(flags)[None] if flags.place and not cores else places_of(cores)
    variables = names_of(flags.variable)
    return training_for(places, variables, cores, flags.count_size, 0.0, spec.sites, for_a_run)


def _training(flags: Namespace) -> TrainingSet | Calibration | None:
    saved, training = getattr(flags, "calibration", None), None
    if flags.modern:
        wanted = with_units(flags.variable, flags.unit)
        training = training_set_of(flags.modern, reading_options(flags), wanted, flags.climate)
    if not saved:
        if not flags.modern and (flags.climate or flags.unit):
            raise PollenclimError(
                "--climate and --unit describe a training set. Give it with --modern."
            )
        return training
    calibration = load(saved)
    if not isinstance(calibration, Calibration):
        raise PollenclimError(f"{saved} is a run. Give a file that `pollenclim calibrate` wrote.")
    check_same_variables(
        calibrated := calibration.training, flags.variable, f"{saved} is a calibration that"
    )
    if training and not set(zip(calibrated.sites, calibrated.climate, strict=True)) <= set(
        zip(training.sites, training.climate, strict=True)
    ):
        raise PollenclimError(f"{saved} was not learnt from {flags.modern}. Give only one of them.")
    return calibration


def _with_flags(spec: Spec, flags: dict[str, Any]) -> Spec:
    time = {"heavy_tails": True} if flags.get("heavy_tails") else {}
    time |= {"age_uncertainty": False} if flags.get("fixed_ages") else {}
    time |= {} if flags.get("step") is None else {"step": flags["step"]}
    return spec.replace(variant=flags.get("variant") or spec.variant, time=time)


def single_core(cores: tuple[Core, ...], flags: Namespace, variables: list[str]) -> Core:
    if len(cores) != 1:
        raise PollenclimError(
            "--place, --today and --elevation describe one core. For several, use a cores file."
        )
    (core,), given = cores, vars(flags)
    if today := given.get("today"):
        if len(today) != len(variables):
            raise PollenclimError(f"Give --today once for each of {listing(variables)}, in order.")
        core = replace(core, modern=dict(zip(map(spelling, variables), today, strict=True)))
    if given.get("elevation") is not None:
        core = replace(core, elevation=flags.elevation)
    return replace(core, place=_place(flags)) if flags.place else core


def _place(flags: Namespace) -> Array:
    try:
        return np.array(list(map(parse_angle, flags.place, (90, 360))))
    except ValueError as why:
        raise PollenclimError(f"--place {' '.join(flags.place)}: one value {why}.") from None
