"""What runs and calibrations have in common: a DataTree that holds everything."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr

from pollenclim.arrays import CORE, Values
from pollenclim.data.dataset import Dataset
from pollenclim.model.presets import spec_from_toml
from pollenclim.model.problem import Problem
from pollenclim.model.spec import Spec
from pollenclim.result.draws import flat
from pollenclim.result.inputs import dataset_of


@dataclass(frozen=True, eq=False, repr=False)
class Stored:
    """A DataTree, with its settings and inputs read back."""

    tree: xr.DataTree

    @property
    def posterior(self) -> xr.Dataset:
        return self.tree["posterior"].to_dataset()

    @cached_property
    def spec(self) -> Spec:
        return spec_from_toml(self.tree.attrs["specification"], "the stored specification")

    @cached_property
    def data(self) -> Dataset:
        """The inputs after taxa were matched, with the `notes` on what was read and left out."""
        return dataset_of(self.tree)

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.spec, self.data)

    def response_draws(self, core: str | None = None) -> Values:
        """Return the responses' draws: those of one core, where each has its own."""
        posterior = self.posterior
        held = [posterior[name] for name in self.problem.responses.stored if name in posterior]
        return {str(v.name): flat(v.sel({CORE: core}) if CORE in v.dims else v) for v in held}

    @property
    def diagnostics(self) -> dict[str, Any]:
        """What diagnostics.json holds: `converged`, `max_rhat`, `warnings` and the rest."""
        return json.loads(self.tree.attrs["diagnostics"])

    @property
    def verdict(self) -> str:
        """How far to trust the result, in plain words."""
        return "\n".join([self.diagnostics["summary"], *self.diagnostics["warnings"]])
