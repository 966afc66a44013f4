"""From the input flags to data and a model, with every problem reported at once."""

from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pollenclim.api.calibration import Calibration
from pollenclim.api.reconstruction import load
from pollenclim.data.names import spelling
from pollenclim.data.records import Core, TrainingSet
from pollenclim.errors import PollenclimError, Problems
from pollenclim.io.cores import read_cores
from pollenclim.io.numbers import parse_angle
from pollenclim.io.settings import read_spec, read_taxa
from pollenclim.io.training import read_training
from pollenclim.model.presets import DEFAULT
from pollenclim.model.spec import Spec


@dataclass
class Inputs:
    training: TrainingSet | Calibration
    cores: tuple[Core, ...]
    taxa: dict[str, str]
    spec: Spec


def reading_options(flags: Namespace) -> dict[str, Any]:
    names = ("count_size", "age_unit", "chronology", "allow_radiocarbon")
    return {name: getattr(flags, name) for name in names} | {"ignore": tuple(flags.ignore)}


def read_inputs(flags: Namespace, model: str | None) -> Inputs:
    problems, cores = Problems(), tuple[Core, ...]()
    training: Any = None
    with problems.gather():
        training = _training(flags)
    with problems.gather():
        if flags.cores:
            cores = read_cores(flags.cores, only=flags.core, **reading_options(flags))
    with problems.gather():
        taxa = read_taxa(flags.taxa)
    with problems.gather():
        usual = training.spec if isinstance(training, Calibration) else DEFAULT
        spec = _with_flags(read_spec(model or usual), vars(flags))
    problems.raise_any()
    if flags.place or flags.today is not None:
        known = training.data.training if isinstance(training, Calibration) else training
        cores = (_single_core(cores, flags, known.variable),)
    return Inputs(training, cores, taxa, spec)


def _training(flags: Namespace) -> TrainingSet | Calibration:
    saved, training = getattr(flags, "calibration", None), None
    if flags.modern:
        options = {
            name: getattr(flags, name)
            for name in ("variable", "climate", "unit", "count_size", "ignore")
        }
        training = read_training(flags.modern, **options)
    if not saved:
        if training is None:
            raise PollenclimError("Give the training set with --modern, or a --calibration.")
        return training
    calibration = load(saved)
    if not isinstance(calibration, Calibration):
        raise PollenclimError(f"{saved} is a run. Give a file that `pollenclim calibrate` wrote.")
    own = calibration.data.training
    if spelling(flags.variable or own.variable) != spelling(own.variable):
        raise PollenclimError(f"{saved} is a calibration of {own.variable}. Leave out --variable.")
    if training and not set(zip(own.sites, own.climate, strict=True)) <= set(
        zip(training.sites, training.climate, strict=True)
    ):
        raise PollenclimError(f"{saved} was not learnt from {flags.modern}. Give only one of them.")
    return calibration


def _with_flags(spec: Spec, flags: dict[str, Any]) -> Spec:
    time = {"heavy_tails": True} if flags.get("heavy_tails") else {}
    time |= {"age_uncertainty": False} if flags.get("fixed_ages") else {}
    time |= {} if flags.get("step") is None else {"step": flags["step"]}
    return spec.replace(variant=flags.get("variant") or spec.variant, time=time)


def _single_core(cores: tuple[Core, ...], flags: Namespace, variable: str) -> Core:
    if len(cores) != 1:
        raise PollenclimError(
            "--place and --today describe one core. For several, use a cores file."
        )
    core = cores[0]
    if flags.today is not None:
        core = replace(core, modern={spelling(variable): flags.today})
    if flags.place:
        try:
            core = replace(core, place=np.array(list(map(parse_angle, flags.place, (90, 360)))))
        except ValueError as why:
            raise PollenclimError(f"--place {' '.join(flags.place)}: one value {why}.") from None
    return core
