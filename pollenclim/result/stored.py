"""What runs and calibrations have in common: a DataTree that holds everything."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from pollenclim.arrays import AGE, COMPONENT, CORE, VARIABLE, Array, Values
from pollenclim.data.dataset import Dataset
from pollenclim.data.records import TrainingSet
from pollenclim.errors import PollenclimError, listing
from pollenclim.model.frame import Frame
from pollenclim.model.presets import spec_from_toml
from pollenclim.model.problem import Problem
from pollenclim.model.spec import Spec
from pollenclim.result.draws import flat
from pollenclim.result.inputs import dataset_of, training_of
from pollenclim.result.low_rank import Histories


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
        if variable is None and self.training.others:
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
        return self._views if self.training.others else [self]

    @property
    def whole(self) -> Self:
        """The result for all the variables."""
        return vars(self).get("whole", self)

    def chosen(self, group: xr.Dataset) -> xr.Dataset:
        several = self.variable and VARIABLE in group.dims
        return group.sel({VARIABLE: self.variable}, drop=True) if several else group

    @property
    def posterior(self) -> xr.Dataset:
        posterior = self.tree["posterior"].to_dataset()
        if "temperature" not in posterior and self.field:
            posterior["temperature"] = self.field.temperature()
        return self.chosen(posterior)

    @cached_property
    def field(self) -> Histories | None:
        """The low-rank field of a run with many cores."""
        if self.variable or "field" not in self.tree.children:
            return self.whole.field if self.variable else None
        ages = self.tree["posterior"][AGE].to_numpy()
        seed = int(self.tree.attrs["seed"])
        return Histories(self.spec, self.frame, self.tree["field"].to_dataset(), ages, seed)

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
        return dataset_of(self.tree, self.training)

    @cached_property
    def problem(self) -> Problem:
        if self.variable:
            return self.whole.problem
        earlier = "knows_gaps" not in self.tree.attrs
        return Problem(
            self.spec.replace(time={"fill_gaps": False}) if earlier else self.spec, self.data
        )

    @property
    def places(self) -> Array:
        """Each core's latitude and longitude, or NaN."""
        if self.field:
            return self.field.group["places"].to_numpy()
        return np.array(
            [[np.nan] * 2 if core.place is None else core.place for core in self.data.cores]
        )

    @property
    def has_pollen(self) -> bool:
        """False for a run of records alone."""
        names = self.tree.children
        return "record_inputs" not in names or "cores" in names or "core_1" in names

    def require_pollen(self) -> None:
        if not self.has_pollen:
            raise PollenclimError("This needs pollen, and the run has records alone. Add --cores.")

    @property
    def has_field(self) -> bool:
        """Whether the run says anything of places that have no core."""
        if self.field:
            return True
        process = self.problem.parts()[0].process
        return bool(process and process.space) and self.spec.time.walk != "none"

    @property
    def is_regional(self) -> bool:
        """Whether each region had a calibration of its own."""
        by_region = "calibration_draw" not in self.tree["sample_stats"]
        return bool(self.field) and self.has_pollen and by_region

    def response_draws(self, core: str | None = None) -> Values:
        """Return the responses' draws: those of one core, where each has its own."""
        self.require_pollen()
        if self.is_regional:
            raise PollenclimError(
                "This run was calibrated by region, and keeps no responses. To look into a core's "
                "taxa, run it alone with --core."
            )
        posterior = self.tree["posterior"].to_dataset()
        held = [posterior[name] for name in self.problem.responses.stored if name in posterior]
        return {str(v.name): flat(v.sel({CORE: core}) if CORE in v.dims else v) for v in held}

    def process_draws(self, component: int = 0) -> Values:
        """Return the draws of one component's process, on the model's scale."""
        posterior = self.whole.posterior
        process = self.problem.parts()[0].process
        assert process
        posterior = posterior.isel({COMPONENT: component}, missing_dims="ignore")
        draws = {name: flat(posterior[name]) for name in process.parameters}
        if "at_records" in self.tree.children:
            for name, more in self.tree["at_records"].data_vars.items():
                draws[str(name)] = np.concatenate([draws[str(name)], flat(more)], axis=1)
        x = draws["temperature"].reshape(
            len(draws["temperature"]), -1, *draws["temperature"].shape[-2:]
        )
        return draws | {
            "temperature": self.frame.components(x.transpose(0, 2, 3, 1))[..., component]
        }

    @property
    def diagnostics(self) -> dict[str, Any]:
        """What diagnostics.json holds: `converged`, `max_rhat`, `warnings` and the rest."""
        return json.loads(self.tree.attrs["diagnostics"])

    @property
    def verdict(self) -> str:
        """How far to trust the result, in plain words."""
        return "\n".join([self.diagnostics["summary"], *self.diagnostics["warnings"]])
