"""A series that climate may follow, such as insolation, and how it is brought onto a run's ages."""

from dataclasses import dataclass, replace

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.chronology import regular_ages
from pollenclim.errors import PollenclimError

_MOST_SHORTFALL = 0.02  # of a run's span, over which a series' last value may stand for the rest


@dataclass(frozen=True, eq=False)
class Forcing:
    """`ages` are in calendar years BP, and rise."""

    name: str
    ages: Array
    values: Array
    unit: str = ""
    notes: tuple[str, ...] = ()

    def over(self, young: float, old: float, spacing: float) -> "Forcing":
        """Return it every `spacing` years. Where it is finer than that, its values are averaged."""
        first, last = self.ages[[0, -1]]
        shortfall = max(first - young, old - last)
        if shortfall > max(_MOST_SHORTFALL * (old - young), spacing):
            raise PollenclimError(
                f"The forcing '{self.name}' spans {first:,.0f} to {last:,.0f} BP, and the run "
                f"{young:,.0f} to {old:,.0f}. Give a series that covers the run, and check the "
                "unit of its ages."
            )
        window = np.unique(np.round(self.ages / spacing), return_inverse=True)[1]
        at, means = (np.bincount(window, v) / np.bincount(window) for v in (self.ages, self.values))
        ages = regular_ages(young, old, spacing)
        values = np.interp(ages, at, means)
        if not np.ptp(values) > 1e-12 * np.abs(values).max():
            raise PollenclimError(
                f"The forcing '{self.name}' does not change from {young:,.0f} to {old:,.0f} BP, so "
                "nothing can follow it. Leave it out."
            )
        notes = [f"Climate may follow the forcing '{self.name}', taken every {spacing:g} years."]
        if shortfall > 0:
            notes.append(
                f"The forcing '{self.name}' ends up to {shortfall:,.0f} years short of the run, "
                "and its nearest value stands for those."
            )
        return replace(self, ages=ages, values=values, notes=(*self.notes, *notes))
