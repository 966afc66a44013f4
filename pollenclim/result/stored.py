"""What runs and calibrations have in common: a DataTree that holds everything."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd
import xarray as xr

from pollenclim.arrays import CORE, VARIABLE, Array, Values
from pollenclim.calibration.responses import ResponseModel, as_responses
from pollenclim.data.dataset import Dataset
from pollenclim.data.records import TrainingSet
from pollenclim.errors import PollenclimError, listing
from pollenclim.model.frame import Frame
from pollenclim.result.inputs import dataset_of, training_of
from pollenclim.result.labelled import flat
from pollenclim.sampling.convergence import Diagnostics
from pollenclim.sampling.schedule import Schedule
from pollenclim.settings.presets import spec_from_toml
from pollenclim.settings.spec import Spec
from pollenclim.study import Study

NEEDS_POLLEN = "This needs pollen, and the run has records alone. Add --cores."
KEEPS_NO_CALIBRATION = (
    "This run was calibrated by region, and keeps no responses. To look into a core's taxa, run it "
    "alone with --core."
)


@dataclass(frozen=True, eq=False, repr=False)
class Stored:
    """A DataTree, with its settings and inputs read back. It may show one `variable` of several."""

    tree: xr.DataTree
    variable: str | None = None

    @property
    def variables(self) -> list[str]:
        return [variable.name for variable in self.training.variables]

    def of(self, variable: str | None) -> Self:
        """Return the result for one of its variables. One of several must be told which."""
        if variable is None and len(self.variables) > 1:
            raise PollenclimError(
                f"This run has {listing(self.variables)}. Choose with --variable."
            )
        return self.each[0 if variable is None else self.training.number(variable)]

    @cached_property
    def _views(self) -> list[Self]:
        views = [replace(self, variable=name) for name in self.variables]
        for view in views:
            vars(view)["whole"] = self
        return views

    @property
    def each(self) -> list[Self]:
        """The result for each variable in turn."""
        return self._views if len(self.variables) > 1 else [self]

    @property
    def whole(self) -> Self:
        """The result for all the variables."""
        return vars(self).get("whole", self)

    def chosen(self, group: xr.Dataset) -> xr.Dataset:
        several = self.variable and VARIABLE in group.dims
        return group.sel({VARIABLE: self.variable}, drop=True) if several else group

    def stacked(self, tables: Iterable[Any]) -> Any:
        """Join a table of each variable. With several, a column `variable` tells them apart."""
        tables = list(tables)
        if len(tables) == 1 or tables[0] is None:
            return tables[0]
        named = [t.assign(**{VARIABLE: n}) for n, t in zip(self.variables, tables, strict=True)]
        return pd.concat(named, ignore_index=True)

    @property
    def posterior(self) -> xr.Dataset:
        return self.chosen(self.tree["posterior"].to_dataset())

    @property
    def schedule(self) -> Schedule:
        return Schedule(**json.loads(self.tree.attrs["sampling"]))

    @property
    def classical(self) -> dict[str, Any]:
        """The settings that cross-validation chose for each classical method, if not by region."""
        settings = json.loads(self.tree.attrs["classical"])
        return settings[self.variables[0]] if len(self.whole.variables) > 1 else settings

    @cached_property
    def spec(self) -> Spec:
        return spec_from_toml(self.tree.attrs["specification"], "the stored specification")

    @cached_property
    def training(self) -> TrainingSet:
        if not self.variable:
            return training_of(self.tree)
        whole = self.whole.training
        return whole.with_variables(whole.variables[whole.number(self.variable)])

    @cached_property
    def frame(self) -> Frame:
        return Frame.of(self.spec, self.whole.training)

    @property
    def number(self) -> int:
        """This variable's place among them all."""
        return self.whole.training.number(self.training.variable)

    @property
    def mixing(self) -> Array:
        """The components' weights in this variable."""
        return self.frame.mixing[:, self.number]

    @property
    def is_logged(self) -> bool:
        return bool(self.frame.floor[self.number])

    @cached_property
    def data(self) -> Dataset:
        """The inputs after taxa were matched, with the `notes` on what was read and left out."""
        if self.variable:
            return self.whole.data.each[self.number]
        return self.study.dataset

    @cached_property
    def study(self) -> Study:
        """The settings and data of all the variables, as the stages of a run take them."""
        if self.variable:
            return self.whole.study
        earlier = "knows_gaps" not in self.tree.attrs
        spec = self.spec.replace(time={"fill_gaps": False}) if earlier else self.spec
        return Study(spec, dataset_of(self.tree, self.training), self.frame)

    @property
    def has_pollen(self) -> bool:
        """False for a run of records alone."""
        names = self.tree.children
        return "record_inputs" not in names or "cores" in names or "core_1" in names

    def require_pollen(self) -> None:
        if not self.has_pollen:
            raise PollenclimError(NEEDS_POLLEN)

    @property
    def keeps_calibration(self) -> bool:
        """Whether it holds a calibrator's draws. A run that has one for each region does not."""
        return "field" not in self.tree.children or "calibration_draw" in self.tree["sample_stats"]

    @property
    def has_responses(self) -> bool:
        """Whether it can say how each taxon responds to climate."""
        return self.keeps_calibration and issubclass(self.study.calibrator_kind, ResponseModel)

    @property
    def responses(self) -> ResponseModel:
        self._require_calibration()
        return as_responses(self.study.calibrator)

    def response_draws(self, core: str | None = None) -> Values:
        """Return the calibrator's draws: those of one core, where each has its own."""
        self._require_calibration()
        posterior = self.tree["posterior"].to_dataset()
        held = [posterior[name] for name in self.study.calibrator.stored if name in posterior]
        return {str(v.name): flat(v.sel({CORE: core}) if CORE in v.dims else v) for v in held}

    def _require_calibration(self) -> None:
        self.require_pollen()
        if not self.keeps_calibration:
            raise PollenclimError(KEEPS_NO_CALIBRATION)

    @property
    def diagnostics(self) -> Diagnostics:
        """What diagnostics.json holds: `converged`, `max_rhat`, `warnings` and the rest."""
        return json.loads(self.tree.attrs["diagnostics"])

    @property
    def verdict(self) -> str:
        """How far to trust the result, in plain words."""
        return "\n".join([self.diagnostics["summary"], *self.diagnostics["warnings"]])
