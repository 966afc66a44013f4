"""What the address of a run's page asks for. Its curves, figure and downloads all go by that."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.figure import Figure
from werkzeug.datastructures import MultiDict

from pollenclim import plots
from pollenclim.analysis.answers.questions import Period, ka_question
from pollenclim.analysis.run import Run
from pollenclim.app.fields import number
from pollenclim.data.variables import title
from pollenclim.errors import PollenclimError
from pollenclim.plots.journal import journal_plot

FIGURES = {
    "reconstruction": "The reconstruction",
    "change": "Change from the reference period",
    "pollen_diagram": "Pollen diagram",
    "members": "Each response model",
    "skill": "The calibration's skill",
    "map": "Map of the sites",
}
_OF_CURVES = list(FIGURES)[:4]


class View:
    """`faults` has a message for each control whose value cannot be used."""

    def __init__(self, run: Run, asked: "MultiDict[str, str]") -> None:
        self.asked, self.faults, self.run = asked, dict[str, str](), run.by(None)
        with self.beside("by"):
            self.run = run.by(asked.get("by") or None)
        self.whole, self.is_change = run, asked.get("view") == "change"
        self.figure = asked.get("figure") or ("change" if self.is_change else "reconstruction")
        self.reference, self.is_of_curves = self.period("reference"), self.figure in _OF_CURVES
        self.classical = asked.getlist("classical") if "bands" in asked else ["wapls"]
        self.cores = {"": "All"} | {name: name for name in run.core_names}
        self.variables = {"": "All"} | {name: title(name) for name in run.variables}

    @contextmanager
    def beside(self, control: str) -> Iterator[None]:
        try:
            yield
        except PollenclimError as error:
            self.faults[control] = str(error)

    def pair(self, name: str) -> Period | None:
        with self.beside(name):
            if any(typed := [text.strip() for text in self.asked.getlist(name)]):
                if len(typed) != 2 or not all(typed):
                    raise PollenclimError("Fill in both, or neither.")
                low, high = sorted(map(number, typed))
                return low, high
        return None

    def period(self, name: str) -> Period | None:
        if question := ka_question(self.run, found := self.pair(name)):
            self.faults[name] = question
        return None if question else found

    def number(self, name: str) -> float | None:
        with self.beside(name):
            return number(text) if (text := self.asked.get(name, "").strip()) else None
        return None

    def drawn(self, name: str) -> Figure:
        """Return a figure at a journal's width. Options that it does not take are not given."""
        asked, options = self.asked, dict[str, Any]()
        if name in _OF_CURVES:
            shade = self.period("shade")
            options["look"] = plots.Look(
                by=self.run.axis.name,
                limits=self.period("span"),
                value_limits=self.pair("range"),
                ka="ka" in asked and self.run.axis.name == "age",
                age_label=asked.get("age_label") or None,
                value_label=asked.get("value_label") or None,
                letters="letters" in asked,
                shade=[shade] if shade else (),
                bands=asked.get("bands", "both"),  # type: ignore[arg-type]
                classical=self.classical,
            )
        if name == "change":
            options["reference"] = self.reference
        if name == "pollen_diagram":
            options |= {key: self.number(key) for key in ("above", "exaggerate")}
            options["zones"] = int(self.number("zones") or 0) if "zoned" in asked else None
        cores = asked.getlist("core") if name in _OF_CURVES and any(asked.getlist("core")) else None
        run = self.whole.of(asked["variable"]) if asked.get("variable") else self.whole
        size = asked.get("width") or "double", self.number("height")
        if self.faults.keys() - {"first", "second"}:
            raise PollenclimError("Mend what is marked, and the figure is drawn.")
        return journal_plot(run, name, *size, cores, options)
