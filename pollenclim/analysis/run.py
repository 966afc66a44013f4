"""A stored run with its tables: what analyses and figures take."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.arrays import Array
from pollenclim.data.chronology import nearest
from pollenclim.engines.choose import open_histories
from pollenclim.engines.histories import Histories
from pollenclim.numerics.spatial import unwrapped
from pollenclim.result.bands import interval_of
from pollenclim.result.stored import Stored
from pollenclim.result.tables import by_core, member_table, result_table


class Run(Stored):
    """A reconstruction's DataTree, and the tables that are worked out from it.

    With several variables, each table has rows for each, and a column `variable`.
    """

    def _frame(self, group: str) -> pd.DataFrame:
        held = self.chosen(self.tree[group].to_dataset())
        frame = pd.DataFrame({name: column.to_numpy() for name, column in held.items()})
        return frame.assign(
            **{n: self._words(n)[frame[n]] for n in held.attrs.get("numbered", "").split()}
        )

    def _words(self, column: str) -> Any:
        names = self.posterior["core"].to_numpy() if column == "core" else self.spec.member_names
        return np.array(names, dtype=object)

    @cached_property
    def histories(self) -> Histories:
        """The draws of all the variables: at the cores, at their samples and at other places."""
        return self.whole.histories if self.variable else open_histories(self)

    @property
    def posterior(self) -> xr.Dataset:
        posterior = self.tree["posterior"].to_dataset()
        return self.chosen(posterior.assign(temperature=self.histories.at_cores()))

    @property
    def places(self) -> Array:
        """Each core's latitude and longitude, or NaN."""
        return self.histories.places

    @property
    def has_field(self) -> bool:
        """Whether the run says anything of places that have no core."""
        return self.histories.has_field

    def _optional(self, group: str) -> pd.DataFrame | None:
        return self._frame(group) if group in self.tree.children else None

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each core and age: mean, sd, 95% HDI and band, classical estimates, flags."""
        return self.stacked(one._table for one in self.each)

    @cached_property
    def _table(self) -> pd.DataFrame:
        if "table" in self.tree.children:
            return self._frame("table")
        samples, interval = self._frame("constant_data"), interval_of(self.spec)
        return result_table(self.posterior, samples, self.training, self.is_logged, interval)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """A row for each fossil sample: grains used, classical estimates, analogue and flags."""
        return self.stacked(one._samples for one in self.each)

    @cached_property
    def _samples(self) -> pd.DataFrame:
        samples, tables = self._frame("constant_data"), by_core(self.table)
        flags = np.zeros(len(samples), dtype=bool)
        for name, core_samples in by_core(samples).items():
            at = nearest(tables[name]["age"].to_numpy(), core_samples["age"].to_numpy())
            flags[core_samples.index] = tables[name]["extrapolated"].to_numpy()[at]
        return samples.assign(extrapolated=flags)

    @property
    def truth(self) -> pd.DataFrame | None:
        """The true histories, if the data were simulated."""
        return self._optional("truth")

    @property
    def modes(self) -> pd.DataFrame | None:
        """The history in each mode that a search found, if the model has a search."""
        return self._optional("modes")

    @cached_property
    def members(self) -> pd.DataFrame | None:
        """Each member's own history, in a mixture: a row for each core, member and age."""
        return self.stacked(one._members for one in self.each)

    @cached_property
    def _members(self) -> pd.DataFrame | None:
        if "member" not in self.posterior or "members" in self.tree.children:
            return self._optional("members")
        return member_table(self.posterior, self.spec.member_names)

    @cached_property
    def records(self) -> pd.DataFrame | None:
        """A row for each record of another proxy: its learnt errors, and how well it agrees."""
        if "records" not in self.tree.children:
            return None
        table = self._frame("records")
        return table[table["variable"].isin(self.variables)].reset_index(drop=True)

    @property
    def every_place(self) -> Array:
        """The latitude and longitude of each core, and then of any records beside them."""
        if self.records is None or not self.has_pollen:
            return unwrapped(self.places)
        return unwrapped(np.vstack([self.places, self.records[["lat", "lon"]]]))

    @cached_property
    def record_curves(self) -> pd.DataFrame | None:
        """Each record's `anomaly` by age, beside the climate `without` it and from `pollen` alone.

        All are anomalies from their own mean over the record's ages, on the model's scale.
        """
        if self.records is None:
            return None
        curves = self._frame("record_curves")
        return curves[curves["record"].isin(self.records["record"])].reset_index(drop=True)

    @cached_property
    def neighbours(self) -> pd.DataFrame | None:
        """How far each of many cores departs from its region, and whether it `disagrees`."""
        return self.stacked(one._optional("neighbours") for one in self.each)
