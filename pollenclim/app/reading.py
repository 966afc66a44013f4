"""Reading the draft as a run would, with each problem kept beside the input that caused it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

import pollenclim
from pollenclim.api.sources import as_training, with_limits
from pollenclim.app import fields
from pollenclim.app.choices import FILES, CoreChoices, folder_of, path_of
from pollenclim.app.commands import source_row
from pollenclim.app.draft import Draft
from pollenclim.app.words import UNITS, VARIABLES
from pollenclim.data.dataset import Dataset
from pollenclim.data.names import spelling
from pollenclim.data.proxies import Record
from pollenclim.data.reading import Reading
from pollenclim.data.records import Core, TrainingSet
from pollenclim.data.variables import in_sentence, title
from pollenclim.errors import PollenclimError
from pollenclim.io.raw.lists import only_within
from pollenclim.io.raw.options import Options
from pollenclim.io.readers.cores import cores_of
from pollenclim.io.readers.proxies import records_of
from pollenclim.io.readers.training import training_set_of, with_units
from pollenclim.io.tables.headers import without_unit

T = TypeVar("T")


@dataclass
class Outcome(Generic[T]):
    """What was read, or why it could not be."""

    value: T | None = None
    problems: tuple[str, ...] = ()
    readings: tuple[Reading, ...] = ()  # of its files, as far as they were decided
    sheets: tuple[str, ...] = ()  # to choose from


@dataclass
class CoreState:
    chosen: CoreChoices
    outcome: Outcome[Core]
    typed: fields.Typed
    at_sea: list[tuple[float, ...]] | None  # the places that may be meant, if it is asked about
    core: Core | None  # with what was typed
    needs_place: bool = False

    @property
    def is_ready(self) -> bool:
        return (
            bool(self.core) and not (self.typed.faults or self.needs_place) and self.at_sea is None
        )


@dataclass
class State:
    """All that the first page shows."""

    variables: list[str]
    cores: list[CoreState]
    training: Outcome[TrainingSet]
    site_faults: dict[str, str]
    records: dict[str, Outcome[tuple[Record, ...]]]  # by file
    data: Outcome[Dataset] = field(default_factory=Outcome)

    @property
    def readings(self) -> dict[str, Reading]:
        outcomes: list[Outcome[Any]] = [core.outcome for core in self.cores]
        outcomes += [self.training, *self.records.values()]
        return {reading.file: reading for one in outcomes for reading in one.readings}

    @property
    def offered(self) -> dict[str, str]:
        """The variables that can be reconstructed, each with its label."""
        if not self.training.readings:
            return VARIABLES
        columns = (found for reading in self.training.readings for found in reading.columns)
        names = [without_unit(found.column) for found in columns if found.role == "variable"]
        chosen = self.variables if self.training.value else []
        others = [name for name in names if spelling(name) not in map(spelling, chosen)]
        return {name: title(name) for name in sorted([*chosen, *others], key=spelling)}

    @property
    def other_warnings(self) -> list[str]:
        """Those that no core shows beside itself."""
        shown = {warning for one in self.cores if one.core for warning in one.core.warnings}
        warnings = self.data.value.warnings if self.data.value else ()
        return [warning for warning in warnings if not any(one in warning for one in shown)]

    def label(self, variable: str) -> str:
        """Return a variable's words, with its unit."""
        known = self.training.value.variables if self.training.value else ()
        unit = next((v.unit for v in known if v.name == variable), UNITS.get(variable, ""))
        return in_sentence(variable) + f" ({unit})" * bool(unit)

    def today(self, core: CoreState, variable: str) -> float | None:
        """Return the value that a run would use, whether it was typed, read or estimated."""
        if self.data.value is None:
            return None
        row = next(k for k, one in enumerate(self.cores) if one is core)
        value = float(self.data.value.each[self.variables.index(variable)].modern[row])
        return None if np.isnan(value) else value


class Reader:
    """It keeps the outcomes of its last two readings, so that one change reads no other file."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._kept: list[dict[str, Outcome[Any]]] = [{}, {}, {}]

    def forget_failures(self) -> None:
        """A new upload may be the file that was missing."""
        self._kept = [{k: v for k, v in kept.items() if not v.problems} for kept in self._kept]

    def read(self) -> State:
        choices, self._kept = self.draft.choices, [{}, *self._kept[:2]]
        self._owned = set(map(path_of, choices.files))
        training = self._uploaded_training() if choices.modern else Outcome()
        variables = choices.variables or ["temperature"]
        variables = [v.name for v in training.value.variables] if training.value else variables
        limits, faults = fields.site_limits(choices.sites, variables, not choices.modern)
        records = {file: self._records(file) for file in choices.records}
        cores = [self._core(chosen, variables) for chosen in choices.cores]
        state = State(variables, cores, training, faults, records)
        needs_places = not choices.modern or len(cores) + len(records) > 1 or "radius" in limits
        for one in cores:
            one.needs_place = needs_places and one.core is not None and one.core.place is None
        if not cores or faults or not all(one.is_ready for one in cores):
            return state
        ready = [one.core for one in cores if one.core]
        spec = with_limits(pollenclim.read_spec(choices.model), limits)
        if not choices.modern:
            # The choice of sites rests on the places and the counts, and on nothing else of a core.
            counted = [(core.place, core.taxa, hash(core.counts.tobytes())) for core in ready]
            state.training = self._tried(
                ("by place", counted, variables, choices.model, limits),
                lambda _: as_training(None, ready, choices.variables, spec=spec),
                remember_failure=False,  # it may be a download's
            )
        if state.training.value and not any(one.problems for one in records.values()):
            given = {"records": [r for one in records.values() for r in one.value or ()]}
            given |= {"taxa": choices.links, "model": spec}  # type: ignore[dict-item]
            state.data = self._tried(
                choices.model_dump_json(exclude={"refused", "is_long", "name"}),
                lambda _: pollenclim.check(state.training.value, ready, **given),  # type: ignore[arg-type]
            )
        return state

    def _tried(
        self, key: object, read: Callable[[Options], T], remember_failure: bool = True
    ) -> Outcome[T]:
        name = repr(key)
        if (outcome := next((kept[name] for kept in self._kept if name in kept), None)) is None:
            options, outcome = self.draft.options(), Outcome()
            try:
                with only_within(self.draft.folder / FILES):
                    outcome.value = read(options)
                readings = getattr(outcome.value, "readings", None)
            except PollenclimError as error:
                outcome.problems, outcome.sheets = error.problems, getattr(error, "sheets", ())
                readings = () if outcome.sheets else None
            if readings is None:
                readings = [file.decided for file in options.statements.files.values()]
            outcome.readings = tuple(filter(None, map(self._within_draft, readings)))
        if remember_failure or not outcome.problems:
            self._kept[0][name] = outcome
        return outcome

    def _within_draft(self, reading: Reading) -> Reading | None:
        if not (path := Path(reading.file)).is_relative_to(self.draft.folder):
            return None
        return replace(reading, file=path.relative_to(self.draft.folder).as_posix())

    def _stated_of(self, *files: str) -> list[Reading]:
        """Return what is stated of some files, and of those beside them that a list may name."""
        paths, folders = set(map(path_of, files)), set(map(folder_of, files))
        beside = (r for r in self.draft.choices.readings if folder_of(r.file) in folders)
        return [r for r in beside if path_of(r.file) in paths or path_of(r.file) not in self._owned]

    def _core(self, chosen: CoreChoices, variables: list[str]) -> CoreState:
        row = source_row(chosen, self.draft.folder)
        outcome = self._tried(
            (row, self._stated_of(chosen.file, chosen.ages)),
            lambda options: cores_of(pd.DataFrame([row]), options)[0],
        )
        typed, core = fields.of_core(chosen, variables), outcome.value
        if core:
            place, values = typed.together("lat", "lon"), typed.values
            today = {spelling(v): values[f"today {v}"] for v in variables if f"today {v}" in values}
            core = replace(
                core,
                place=core.place if place is None else np.array(place),
                elevation=values.get("elevation", core.elevation),
                modern=core.modern | today,
            )
        return CoreState(chosen, outcome, typed, fields.places_meant(chosen, typed), core)

    def _uploaded_training(self) -> Outcome[TrainingSet]:
        choices = self.draft.choices
        path, wanted = self.draft.folder / choices.modern, with_units(choices.variables, None)
        key = path, wanted, self._stated_of(choices.modern)
        return self._tried(key, lambda options: training_set_of(path, options, wanted))

    def _records(self, file: str) -> Outcome[tuple[Record, ...]]:
        key = file, self._stated_of(file)
        return self._tried(key, lambda options: records_of(self.draft.folder / file, options))
