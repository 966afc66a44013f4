"""The choices that all figures of curves share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from string import ascii_lowercase
from typing import Literal

from matplotlib.axis import Axis as Ruler

from pollenclim.analysis.answers.questions import Period
from pollenclim.analysis.run import Run
from pollenclim.classical.tuning import METHODS
from pollenclim.data.axis import AGES
from pollenclim.data.forcing import Forcing
from pollenclim.errors import PollenclimError, suggestion
from pollenclim.io.raw.options import Source
from pollenclim.io.readers.forcing import read_forcings

_BANDS = {"both": ("band", "hdi"), "pointwise": ("hdi",), "simultaneous": ("band",), "none": ()}


@dataclass(frozen=True)
class Look:
    """How curves are drawn. Pass one as `look=`.

    Attributes
    ----------
    by
        "age" or "depth". A core with no ages goes by depth.
    limits, value_limits
        The ages in years BP or the depths in cm that are shown, and the values.
    ka
        Whether the ages are labelled in ka. They are still given in years.
    age_label, value_label, titles
        Words for the axes, and for each panel in turn. An empty text leaves one out.
    letters
        Whether the panels are lettered.
    shade
        Periods to shade.
    bands
        "both", "pointwise", "simultaneous" or "none".
    classical
        Which of "wa", "wapls" and "mat" are drawn beside a reconstruction.
    beside
        A table of ages and other series, such as an ice core's. Each gets a panel.
    """

    by: str | None = None
    limits: Period | None = None
    value_limits: Period | None = None
    ka: bool = False
    age_label: str | None = None
    value_label: str | None = None
    titles: Sequence[str] = ()
    letters: bool = False
    shade: Sequence[Period] = ()
    bands: Literal["both", "pointwise", "simultaneous", "none"] = "both"
    classical: Sequence[str] = ("wapls",)
    beside: Source | None = None

    def __post_init__(self) -> None:
        for word, known in ((self.bands, [*_BANDS]), *((n, [*METHODS]) for n in self.classical)):
            if word not in known:
                raise PollenclimError(f"There is no '{word}' to draw. {suggestion(word, known)}")
        if any(ends and ends[0] == ends[1] for ends in (self.limits, self.value_limits)):
            raise PollenclimError("The two limits of an axis are equal. Give a range.")

    def view(self, run: Run) -> Run:
        """Return the run along the axis that is drawn."""
        run = run.by(self.by)
        if run.axis is not AGES and (self.ka or self.beside is not None):
            raise PollenclimError("A figure by depth takes no --ka or --beside. Leave them out.")
        return run

    @property
    def band_names(self) -> tuple[str, ...]:
        return _BANDS[self.bands]

    @cached_property
    def series(self) -> list[Forcing]:
        return [] if self.beside is None else read_forcings(self.beside)

    def axis_label(self, run: Run) -> str:
        usual = "Age (cal ka BP)" if self.ka else run.axis.label
        return usual if self.age_label is None else self.age_label

    def label_of_values(self, usual: str) -> str:
        return usual if self.value_label is None else self.value_label

    def mark_ages(self, ruler: Ruler) -> None:
        """Shade the periods along a panel's axis of ages, and set its numbers."""
        ax = ruler.axes
        span = ax.axvspan if ruler is ax.xaxis else ax.axhspan
        for period in self.shade:
            span(*period, color="black", alpha=0.1, lw=0, zorder=2.5)
        if self.ka:
            ruler.set_major_formatter(lambda age, _: f"{age / 1000:g}".replace("-", "−"))

    def headings(self, names: Sequence[str]) -> list[str]:
        """Return each panel's, given what it is called unless `titles` says otherwise."""
        letters = (f"({ascii_lowercase[k % 26] * (1 + k // 26)}) " for k in range(len(names)))
        words = [*self.titles, *names[len(self.titles) :]]
        return [letter * self.letters + name for letter, name in zip(letters, words, strict=False)]


USUAL = Look()
