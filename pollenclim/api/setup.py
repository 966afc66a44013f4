"""From what a user passes to a plan that is ready to sample."""

from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from pollenclim.api.calibration import Calibration, saved_draws
from pollenclim.api.sources import (
    Cores,
    Forcings,
    Limits,
    Records,
    Variables,
    as_cores,
    as_forcings,
    as_records,
    as_training,
    check_same_variables,
    names_of,
    with_limits,
    with_today,
)
from pollenclim.calibration.reuse import reuse_calibration
from pollenclim.data.dataset import Dataset, assemble, attach
from pollenclim.data.records import TrainingSet
from pollenclim.engines.choose import Plan, plan_run
from pollenclim.errors import PollenclimError
from pollenclim.evidence.record_choice import stand_in_training
from pollenclim.io.online.names import neotoma_names
from pollenclim.io.raw.options import Source
from pollenclim.io.readers.settings import Model, Taxa, read_spec, read_taxa
from pollenclim.settings.presets import DEFAULT

Training: TypeAlias = TrainingSet | Calibration | Source


def prepare(
    training: Training | None,
    cores: Cores,
    model: Model | None = None,
    variant: str | None = None,
    step: float | None = None,
    taxa: Taxa = None,
    variable: Variables = None,
    records: Records = (),
    sites: Limits = None,
    forcing: Forcings = None,
) -> Plan:
    """Read, match and check everything. The dataset's notes then say all that was decided."""
    usual = training.spec if isinstance(training, Calibration) else DEFAULT
    spec = with_limits(read_spec(usual if model is None else model), sites)
    cores, records = as_cores(cores), as_records(records)
    planned = partial(plan_run, forcings=as_forcings(forcing))
    changes: dict[str, Any] = {} if variant is None else {"variant": variant}
    spec = spec.replace(**changes, time={} if step is None else {"step": step})
    if records and not cores:
        if training is not None or len(names := names_of(variable)) > 1:
            raise PollenclimError(
                "Records alone take no training set, and one variable at a time. Add --cores, or "
                "leave out --modern, --calibration and any second --variable."
            )
        stand_in = stand_in_training(records, names[0] if names else None)
        return planned(spec, Dataset(stand_in, (), (), pd.DataFrame()), records)
    if isinstance(training, Calibration):
        known = training.training
        check_same_variables(known, variable, "The calibration")
        dataset = attach(
            training.data,
            with_today(known, cores),
            read_taxa(taxa),
            neotoma_names,
            spec.sites.pollen_sum,
        )
        spec, draws, notes = reuse_calibration(spec, training.spec, known, saved_draws(training))
        return planned(spec, dataset, records, draws, notes)
    known = as_training(training, cores, variable, spec=spec)
    return planned(
        spec,
        assemble(
            known, with_today(known, cores), read_taxa(taxa), neotoma_names, spec.sites.pollen_sum
        ),
        records,
    )
