"""What an archive is told of one core."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from pollenclim.analysis.run import Run
from pollenclim.data.records import Core
from pollenclim.data.wording import without_folders
from pollenclim.io.output.writing import is_reserved
from pollenclim.report.methods import methods_paragraph
from pollenclim.report.references import Work, credits, works
from pollenclim.result.tables import by_core, sampled_rows

STATISTICS = {
    "mean": "posterior mean",
    "sd": "posterior standard deviation",
    "hdi_lower": "95% interval lower bound",
    "hdi_upper": "95% interval upper bound",
    "band_lower": "95% simultaneous band lower bound",
    "band_upper": "95% simultaneous band upper bound",
}
SAMPLED = (
    "1 within the span of the core's own samples; 0 where only its neighbours and the prior speak"
)
OF_SAMPLES = "_samples"  # ends the name of a file that has a row for each sample
_LONGEST = 60  # characters in a file's name


class Record(NamedTuple):
    stem: str  # of its file
    core: Core
    tables: list[tuple[Run, pd.DataFrame]]  # for each variable: the run of it, and the core's rows
    samples: list[tuple[Run, pd.DataFrame]]  # likewise, with a row for each sample
    notes: list[str]
    works: list[Work]  # that its methods rest on
    proxy: str  # "" if the taxa are not pollen

    @property
    def ages(self) -> pd.Series:
        return self.tables[0][1]["age"]

    @property
    def levels(self) -> dict[str, pd.Series]:
        """The samples' depths and ages, where they have those."""
        rows = self.samples[0][1]
        known = {"depth": rows["depth"].notna().any(), "age": self.core.dated}
        return {name: rows[name] for name, is_known in known.items() if is_known}

    @property
    def sampled(self) -> pd.Series:
        return self.ages.isin(sampled_rows(self.tables[0][1])["age"]).astype(int)


def notes(run: Run) -> list[str]:
    """Return the methods, every warning, and the references."""
    return [
        *(["These data are simulated."] if run.truth is not None else []),
        methods_paragraph(run.whole),
        *(f"Warning: {without_folders(warning)}" for warning in run.diagnostics["warnings"]),
        *map(str, works(run)),
        *credits(run),
    ]


def plain_name(name: str) -> str:
    """Return a name that is safe for a file or a column on any system."""
    stem = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", name)).strip("._-")[:_LONGEST]
    return f"core_{stem}" if not stem or is_reserved(stem) else stem


def records(run: Run) -> Iterator[Record]:
    tables = [(one, by_core(one.table)) for one in run.each]
    samples = [(one, by_core(one.samples)) for one in run.each] if run.has_pollen else []
    said, cited, taken = notes(run), works(run), set[str]()
    for core in run.data.cores:
        stem, k = plain_name(core.name), 1
        while {stem.casefold(), (stem + OF_SAMPLES).casefold()} & taken:
            stem = f"{plain_name(core.name)}_{(k := k + 1)}"
        taken |= {stem.casefold(), (stem + OF_SAMPLES).casefold()}
        by_age, by_sample = ([(one, rows[core.name]) for one, rows in t] for t in (tables, samples))
        yield Record(stem, core, by_age, by_sample, said, cited, _proxy(run))


def _proxy(run: Run) -> str:
    return "multiproxy" if run.data.records else "pollen" if run.data.wording.is_pollen else ""
