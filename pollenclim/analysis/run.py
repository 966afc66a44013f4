"""A stored run with its tables: what analyses and figures take."""

from functools import cached_property

import numpy as np
import pandas as pd

from pollenclim.analysis.members import member_table
from pollenclim.analysis.tables import result_table
from pollenclim.data.chronology import nearest
from pollenclim.result.stored import Stored


class Run(Stored):
    """A reconstruction's DataTree, and the tables that are worked out from it."""

    def _frame(self, group: str) -> pd.DataFrame:
        held = self.tree[group].to_dataset()
        return pd.DataFrame({name: column.to_numpy() for name, column in held.items()})

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each core and age: mean, sd, 95% HDI and band, classical estimates, flags."""
        return result_table(self.posterior, self._frame("constant_data"), self.data)

    @cached_property
    def samples(self) -> pd.DataFrame:
        """A row for each fossil sample: grains used, classical estimates, analogue and flags."""
        samples = self._frame("constant_data")
        flags = np.zeros(len(samples), dtype=bool)
        for name, rows in self.table.groupby("core", sort=False):
            own = (samples["core"] == name).to_numpy()
            at = nearest(rows["age"].to_numpy(), samples["age"].to_numpy()[own])
            flags[own] = rows["extrapolated"].to_numpy()[at]
        return samples.assign(extrapolated=flags)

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
        """Each member's own history, in a consensus: a row for each core, member and age."""
        if "member" not in self.posterior:
            return None
        names = tuple("robust" if n == "unimodal" else n for n in self.spec.responses.members)
        return member_table(self.posterior, names)
