"""A stored run with its tables: what analyses and figures take."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.arrays import AGE, CORE, VARIABLE, Array
from pollenclim.data.axis import AGES, DEPTHS, Axis
from pollenclim.data.chronology import interpolation, nearest
from pollenclim.engines.choose import open_histories
from pollenclim.engines.histories import Histories
from pollenclim.errors import PollenclimError, suggestion
from pollenclim.evidence.skill import held_out_predictions, skill_table
from pollenclim.numerics.spatial import unwrapped
from pollenclim.result.bands import interval_of, summary
from pollenclim.result.stored import Stored
from pollenclim.result.tables import (
    Curve,
    by_core,
    histories,
    member_draws,
    member_table,
    result_table,
)

_OF_POSTERIOR = ["mean", "sd", "hdi_lower", "hdi_upper"]


class Run(Stored):
    """A reconstruction's DataTree, and the tables that are worked out from it.

    With several variables, each table has rows for each, and a column `variable`.
    """

    axis: ClassVar[Axis] = AGES  # what its curves, and its tables' column `age`, run along

    def by(self, axis: str | None) -> "Run":
        """Return the run along "age" or "depth". With None, a core with no ages goes by depth."""
        is_dated = "field" in self.tree.children or self.data.is_dated
        if axis == AGES.name and not is_dated:
            raise PollenclimError("This core has no ages. Ask by depth, or run it with --ages.")
        if axis not in (None, AGES.name, DEPTHS.name):
            raise PollenclimError(f"There is no axis '{axis}'. Choose age or depth.")
        if axis == DEPTHS.name or not is_dated:
            self.require_pollen()
            return self.whole._by_depth.of(self.variable) if self.variable else self._by_depth
        return self

    @cached_property
    def _by_depth(self) -> "Run":
        return ByDepth(self.tree)

    @property
    def core_names(self) -> list[str]:
        return [str(name) for name in self.tree["posterior"][CORE].to_numpy()]

    def chosen_cores(self, names: Sequence[str] | None) -> list[str]:
        """Return these names, or by default those of all the cores."""
        for name in set(names or ()) - set(self.core_names):
            raise PollenclimError(f"There is no core '{name}'. {suggestion(name, self.core_names)}")
        return list(names or self.core_names)

    @property
    def ages(self) -> Array:
        """Those at which any core has a value."""
        return self.tree["posterior"][AGE].to_numpy()

    @cached_property
    def sample_ages(self) -> dict[str, Array]:
        """Those of each core's samples, in order."""
        cores = by_core(self.each[0]._frame("constant_data"))
        return {name: np.unique(rows[AGE]) for name, rows in cores.items()}

    def curves(self, cores: Sequence[str] | None = None) -> Iterator[Curve]:
        """Yield each core's name, its ages, and its draws of one variable by age."""
        return histories(self.posterior.sel({CORE: self.chosen_cores(cores)}))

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
        if self._keeps("table"):
            return self._frame("table")
        given = member_draws(self.posterior), self._frame("constant_data"), self.training
        return result_table(self.curves(), *given, self.is_logged, interval_of(self.spec))

    def _keeps(self, table: str) -> bool:
        """Say whether a table is stored, as those of a low-rank run are."""
        return table in self.tree.children and self.axis is AGES

    @cached_property
    def samples(self) -> pd.DataFrame:
        """A row for each fossil sample: classical estimates, analogue, flags and the posterior."""
        return self.stacked(one._samples for one in self.each)

    @cached_property
    def _samples(self) -> pd.DataFrame:
        samples, tables = self._frame("constant_data"), by_core(self.table)
        values = np.zeros((len(samples), len(_OF_POSTERIOR)))
        if (draws := self.histories.sample_climates) is not None:
            values = pd.DataFrame(summary(draws[:, self.number], interval_of(self.spec))).to_numpy()
            values = values[samples.index]
        else:
            for name, rows in by_core(samples).items():
                at = nearest(tables[name][AGE].to_numpy(), rows[AGE].to_numpy())
                values[samples.index.get_indexer(rows.index)] = tables[name][_OF_POSTERIOR].iloc[at]
        low, high = self.training.climate.min(), self.training.climate.max()
        outside = (values[:, 0] < low) | (values[:, 0] > high)
        return samples.assign(
            extrapolated=outside, **dict(zip(_OF_POSTERIOR, values.T, strict=True))
        )

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """What each `method` predicted of each training site, while that site was held out."""
        return self.stacked(one._held_out for one in self.each)

    @cached_property
    def _held_out(self) -> pd.DataFrame:
        self.require_pollen()
        if "region" not in self.tree.children.get("held_out", ()):
            return held_out_predictions(self.training, self.classical, {})
        group = self.tree["held_out"].to_dataset().isel({VARIABLE: self.number})
        return pd.concat(
            held_out_predictions(
                self.training.subset(one["site"].to_numpy()),
                self.classical,
                {self.spec.preset: one["predicted"].to_numpy()},
            )
            for _, one in group.groupby("region")
        ).reset_index(drop=True)

    @cached_property
    def skill(self) -> pd.DataFrame:
        """Each method's RMSEP, bias, maximum bias and R² on those sites."""
        return self.stacked(skill_table(one._held_out) for one in self.each)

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
        if (member := member_draws(self.posterior)) is None or self._keeps("members"):
            return self._optional("members")
        return member_table(self.curves(), member, self.spec.member_names)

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


class ByDepth(Run):
    """The same run, in which each sample's depth stands for its age.

    So every table, question and figure works by depth. Cores with no depths are left out.
    """

    axis = DEPTHS

    def by(self, axis: str | None) -> Run:
        return self if axis in (None, DEPTHS.name) else Run(self.tree, self.variable).by(axis)

    def _frame(self, group: str) -> pd.DataFrame:
        frame = super()._frame(group)
        if group != "constant_data":
            return frame
        if frame["depth"].isna().all():
            raise PollenclimError("No core of this run has depths. Add a column 'depth (cm)'.")
        return frame.assign(age=frame["depth"]).dropna(subset=AGE)

    @property
    def core_names(self) -> list[str]:
        return list(self.sample_ages)

    @property
    def ages(self) -> Array:
        return np.unique(np.concatenate(list(self.sample_ages.values())))

    @property
    def truth(self) -> pd.DataFrame | None:
        truth = super().truth  # which is by age, and here only marks the data as simulated
        return None if truth is None else truth[:0]

    def curves(self, cores: Sequence[str] | None = None) -> Iterator[Curve]:
        """Where a run keeps no draws at its samples, each has the history's at its stated age."""
        samples, kept = by_core(super()._frame("constant_data")), self.histories.sample_climates
        for name in self.chosen_cores(cores):
            rows, depths = samples[name], self.sample_ages[name]
            if kept is None:
                ((_, ages, draws),) = super().curves([name])
                draws = draws @ interpolation(ages, rows[AGE].to_numpy())
            else:
                draws = kept[:, self.number, rows.index]
            at_depth = rows["depth"].to_numpy()[:, None] == depths
            yield name, depths, draws @ (at_depth / at_depth.sum(axis=0))
