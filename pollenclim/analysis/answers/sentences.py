"""Each row of an answer as a sentence, with its periods, its baseline and its unit."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pollenclim.analysis.answers.questions import REGION, Period
from pollenclim.analysis.run import Run
from pollenclim.data.variables import in_sentence, is_temperature
from pollenclim.errors import short

Row = dict[Any, Any]
_SURE = 0.95  # the probability of a change's sign, below which its timing means little


def chance(probability: float) -> str:
    if 0.01 <= probability <= 0.99:
        return f"{probability:.2f}"
    return "over 0.99" if probability > 0.5 else "under 0.01"


class Sentences:
    """Each method takes the table of the question of its name, and that question's periods."""

    def __init__(self, run: Run) -> None:
        self.run, self.axis, self.unit = run, run.axis, run.training.unit
        self.variable = in_sentence(run.training.variable)

    def _value(self, row: Row, prefix: str = "", unit: str | None = None) -> str:
        """Give the mean to the place of the sd's second digit."""
        mean, sd, low, high = (row[prefix + n] for n in ("mean", "sd", "hdi_lower", "hdi_upper"))
        places = 1 - int(f"{sd:.1e}".partition("e")[2]) if sd > 0 else 2
        mean, low, high = (
            f"{round(v, places) + 0.0:,.{max(places, 0)}f}" for v in (mean, low, high)
        )
        unit = self.unit if unit is None else unit
        return f"{mean} {unit}".rstrip() + f" (95% interval {low} to {high})"

    def _said(self, row: Row, words: str) -> str:
        name = "The mean of the cores" if row["core"] == REGION else row["core"]
        lack = (
            " It has no samples in some of that time, so the answer rests on what lies around it."
        )
        return f"{name}: {words}." + ("" if row.get("sampled", True) else lack)

    def mean(self, table: pd.DataFrame, period: Period, reference: Period | None) -> Iterator[str]:
        for row in table.to_dict("records"):
            how = f"differed from that of {self.axis.span(reference)} by" if reference else "was"
            what = f"the mean {self.variable} of {self.axis.span(period)}"
            yield self._said(row, f"{what} {how} {self._value(row)}")

    def colder(self, table: pd.DataFrame, period: Period, than: Period) -> Iterator[str]:
        less = "was colder" if is_temperature(self.run.training.variable) else "was lower"
        for row in table.to_dict("records"):
            yield self._said(
                row,
                f"{self.axis.span(period)} {less} than {self.axis.span(than)} with probability "
                f"{chance(row['probability'])}. The difference in {self.variable} was "
                f"{self._value(row)}",
            )

    def extreme(
        self, table: pd.DataFrame, word: str, window: float | None, reference: Period | None
    ) -> Iterator[str]:
        axis = self.axis
        length = f"{axis.number(axis.usual if window is None else window)} {axis.length}"
        firsts = {name: ages[0] for name, ages, _ in self.run.curves()}
        for row in table.to_dict("records"):
            first = firsts.get(row["core"], max(firsts.values()))
            base = f"the value at {axis.span([first])}, the {axis.first} that the run reports,"
            base = f"the mean of {axis.span(reference)}" if reference else base
            yield self._said(
                row,
                f"the {length} of {word} {self.variable} had their middle at "
                f"{self._value(row, f'{axis.name}_', axis.unit)}. Their mean was "
                f"{self._value(row)}, which differs from {base} by {self._value(row, 'anomaly_')}",
            )

    def rate(self, table: pd.DataFrame, period: Period) -> Iterator[str]:
        unit = f"{self.unit} per {self.axis.usual_words}".strip()
        for row in table.to_dict("records"):
            yield self._said(
                row,
                f"over {self.axis.span(period)}, from older to younger, {self.variable} changed by "
                f"{self._value(row, unit=unit)}. It rose with probability "
                f"{chance(row['probability'])}",
            )

    def onset(self, table: pd.DataFrame, period: Period) -> Iterator[str]:
        for row in table.to_dict("records"):
            sure = max(row["probability"], 1 - row["probability"])
            doubt = f". Its sign has a probability of only {sure:.2f}, so its timing means little"
            yield self._said(
                row,
                f"within {self.axis.span(period)}, a change in {self.variable} of "
                f"{self._value(row, 'size_')} began at {self._value(row, 'onset_', self.axis.unit)}"
                f", and took {self._value(row, 'duration_', self.axis.length)}"
                + (doubt if sure < _SURE else ""),
            )

    def change(self, table: pd.DataFrame) -> Iterator[str]:
        for row in table.drop_duplicates("core").to_dict("records"):
            base = self.axis.span([row["reference_young"], row["reference_old"]])
            unit = f", in {self.unit}," if self.unit else ""
            yield self._said(row, f"each value is {self.variable}{unit} less its mean over {base}")

    def regional(self, reference: Period | None, is_area: bool) -> Iterator[str]:
        base = f"its mean over {self.axis.span(reference)}" if reference else "today"
        what = f"{self.variable} as a change from {base}" if reference or is_area else self.variable
        unit = "per cent" if is_area and self.run.is_logged else self.unit
        where = "over the area" if is_area else "of the cores"
        yield f"Each value is the mean {where} of {what}" + (f", in {unit}." if unit else ".")

    def significance(self, table: pd.DataFrame, trials: int) -> Iterator[str]:
        for row in table.to_dict("records"):
            yield self._said(
                row,
                f"the reconstructed {self.variable} explains {row['explained']:.0%} of the "
                f"variance of all its fossil samples. Of {trials:,} random variables, "
                f"{round(row['p'] * (trials + 1)) - 1} do as well (p = {short(row['p'], 2)})",
            )
