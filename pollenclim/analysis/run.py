"""A stored run with its tables: what analyses and figures take."""

import json
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pollenclim.analysis.summaries.members import member_names, member_table
from pollenclim.analysis.summaries.tables import by_core, result_table
from pollenclim.arrays import VARIABLE, Array
from pollenclim.data.chronology import nearest
from pollenclim.numerics.spatial import unwrapped
from pollenclim.result.stored import Stored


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
        names = self.posterior["core"].to_numpy() if column == "core" else member_names(self.spec)
        return np.array(names, dtype=object)

    def stacked(self, tables: Iterable[Any]) -> pd.DataFrame:
        """Join a table of each variable. With several, a column `variable` tells them apart."""
        if not self.training.others:
            return next(iter(tables))
        named = [t.assign(**{VARIABLE: n}) for n, t in zip(self.variables, tables, strict=True)]
        return pd.concat(named, ignore_index=True)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each core and age: mean, sd, 95% HDI and band, classical estimates, flags."""
        if self.training.others:
            return self.stacked(one.table for one in self.each)
        if "table" in self.tree.children:
            return self._frame("table")
        return result_table(
            self.posterior,
            self._frame("constant_data"),
            self.training,
            self.is_logged,
            self.spec.is_blend,
        )

    @cached_property
    def samples(self) -> pd.DataFrame:
        """A row for each fossil sample: grains used, classical estimates, analogue and flags."""
        if self.training.others:
            return self.stacked(one.samples for one in self.each)
        samples, tables = self._frame("constant_data"), by_core(self.table)
        flags = np.zeros(len(samples), dtype=bool)
        for name, core_samples in by_core(samples).items():
            at = nearest(tables[name]["age"].to_numpy(), core_samples["age"].to_numpy())
            flags[core_samples.index] = tables[name]["extrapolated"].to_numpy()[at]
        return samples.assign(extrapolated=flags)

    @property
    def classical(self) -> dict[str, Any]:
        """The settings that cross-validation chose for each classical method, if not by region."""
        settings = json.loads(self.tree.attrs["classical"])
        return settings[self.variables[0]] if self.whole.training.others else settings

    @property
    def truth(self) -> pd.DataFrame | None:
        """The true histories, if the data were simulated."""
        return self._frame("truth") if "truth" in self.tree.children else None

    @property
    def modes(self) -> pd.DataFrame | None:
        """The history in each mode that a search found, if the model has a search."""
        return self._frame("modes") if "modes" in self.tree.children else None

    @cached_property
    def members(self) -> pd.DataFrame | None:
        """Each member's own history, in a mixture: a row for each core, member and age."""
        if "member" not in self.posterior:
            return None
        if self.training.others:
            return self.stacked(one.members for one in self.each)
        if "members" in self.tree.children:
            return self._frame("members")
        return member_table(self.posterior, member_names(self.spec))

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
        if "neighbours" not in self.tree.children:
            return None
        several = self.training.others
        return (
            self.stacked(one.neighbours for one in self.each)
            if several
            else self._frame("neighbours")
        )
