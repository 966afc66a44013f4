"""Reading the draft as a run would, with each problem kept beside the input that caused it."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import pandas as pd

import pollenclim
from pollenclim.api.sources import as_training
from pollenclim.app.choices import CoreChoices
from pollenclim.app.draft import Draft
from pollenclim.data.columns import ColumnRole
from pollenclim.data.dataset import Dataset
from pollenclim.data.proxies import Record
from pollenclim.data.records import Core, TrainingSet
from pollenclim.errors import PollenclimError
from pollenclim.io.raw.lists import only_within

T = TypeVar("T")
_MOST_KEPT = 200  # readings, so that a change to one input reads no other again


@dataclass
class Outcome(Generic[T]):
    """What was read, or why it could not be."""

    value: T | None = None
    problems: tuple[str, ...] = ()
    columns: tuple[ColumnRole, ...] = ()  # as far as they were decided
    sheets: tuple[str, ...] = ()  # to choose from


@dataclass
class Reading:
    variable: str
    cores: list[Outcome[Core]]
    training: Outcome[TrainingSet]
    records: Outcome[tuple[Record, ...]]
    data: Outcome[Dataset] = field(default_factory=Outcome)


class Reader:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._kept: dict[str, Outcome[Any]] = {}

    def forget(self) -> None:
        self._kept.clear()

    def plain(self, text: str) -> str:
        """Name uploads as the user knows them, without the folder that they are kept in."""
        for folder in (f"{self.draft.files}{os.sep}", f"{self.draft.files.as_posix()}/"):
            text = text.replace(folder, "")
        return text

    def read(self) -> Reading:
        choices = self.draft.choices
        training = self._uploaded_training() if choices.modern else Outcome()
        variable = training.value.variable if training.value else choices.variable or "temperature"
        outcomes = [self._core(chosen, variable) for chosen in choices.cores]
        reading = Reading(variable, outcomes, training, self._records())
        cores = [outcome.value for outcome in outcomes if outcome.value]
        if not cores or len(cores) < len(outcomes):
            return reading
        spec = pollenclim.read_spec(choices.model)
        if not choices.modern:
            # The choice of sites rests on the places and the counts, and on nothing else of a core.
            counted = [(core.place, core.taxa, hash(core.counts.tobytes())) for core in cores]
            reading.training = self._tried(
                ("by place", counted, variable, choices.model),
                lambda: as_training(None, cores, choices.variable or None, spec=spec),
                remember_failure=False,  # it may be a download's
            )
        if reading.training.value and not reading.records.problems:
            options: dict[str, Any] = {"records": reading.records.value, "taxa": choices.links}
            reading.data = self._tried(
                choices.model_dump_json(exclude={"refused", "is_long"}),
                lambda: pollenclim.check(reading.training.value, cores, model=spec, **options),
            )
        return reading

    def _tried(
        self, key: object, read: Callable[[], T], remember_failure: bool = True
    ) -> Outcome[T]:
        if (name := repr(key)) in self._kept:
            return self._kept[name]
        try:
            with only_within(self.draft.files):
                value = read()
            outcome = Outcome(value, columns=getattr(value, "columns", ()))
        except PollenclimError as error:
            hints = {part: getattr(error, part, ()) for part in ("columns", "sheets")}
            outcome = Outcome(None, tuple(error.problems), **hints)
        if len(self._kept) >= _MOST_KEPT:
            self.forget()
        if remember_failure or not outcome.problems:
            self._kept[name] = outcome
        return outcome

    def _core(self, chosen: CoreChoices, variable: str) -> Outcome[Core]:
        choices = self.draft.choices
        row, options = chosen.row(self.draft.files, variable, choices.count_size), choices.dating
        table = pd.DataFrame([row])
        return self._tried((row, options), lambda: pollenclim.read_cores(table, **options)[0])

    def _uploaded_training(self) -> Outcome[TrainingSet]:
        choices = self.draft.choices
        path, options = self.draft.files / choices.modern, choices.training_options
        return self._tried((path, options), lambda: pollenclim.read_training(path, **options))

    def _records(self) -> Outcome[tuple[Record, ...]]:
        choices = self.draft.choices
        paths, options = [self.draft.files / file for file in choices.records], choices.dating
        return self._tried((paths, options), lambda: pollenclim.read_records(paths, **options))
