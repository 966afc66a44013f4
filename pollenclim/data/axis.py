"""What a curve runs along, age or depth, and the words for it."""

from collections.abc import Iterable
from typing import NamedTuple

from pollenclim.errors import short

YEARS_IN_CM = 10.0  # that a core with no ages is given: the order of a usual lake's


class Axis(NamedTuple):
    name: str
    unit: str
    label: str  # for a figure
    length: str  # the unit of a difference
    usual: float  # the length of a period, where none is given
    usual_words: str  # the same, for a rate
    first: str  # the word for its least value

    def span(self, values: Iterable[float]) -> str:
        """Return the least and the greatest of some values in words, as in "0 to 1,000 BP"."""
        ends = dict.fromkeys(self.number(pick(values)) for pick in (min, max))
        return f"{' to '.join(ends)} {self.unit}"

    def number(self, value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 100 else short(value + 0.0)


AGES = Axis("age", "BP", "Age (calendar years BP)", "years", 1000.0, "1,000 years", "youngest")
DEPTHS = Axis("depth", "cm", "Depth (cm)", "cm", 100.0, "metre", "highest")
