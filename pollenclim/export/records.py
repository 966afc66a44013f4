"""What an archive is told of one core."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from pollenclim.analysis.run import Run
from pollenclim.data.names import is_known
from pollenclim.data.records import Core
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
_LONGEST = 60  # characters in a file's name


class Record(NamedTuple):
    stem: str  # of its file
    core: Core
    tables: list[tuple[Run, pd.DataFrame]]  # for each variable: the run of it, and the core's rows
    notes: list[str]
    works: list[Work]  # that its methods rest on
    proxy: str  # "" if the taxa are not pollen

    @property
    def ages(self) -> pd.Series:
        return self.tables[0][1]["age"]

    @property
    def sampled(self) -> pd.Series:
        return self.ages.isin(sampled_rows(self.tables[0][1])["age"]).astype(int)


def notes(run: Run) -> list[str]:
    """Return the methods, every warning, and the references."""
    return [
        *(["These data are simulated."] if run.truth is not None else []),
        methods_paragraph(run.whole),
        *(f"Warning: {warning}" for warning in run.diagnostics["warnings"]),
        *map(str, works(run)),
        *credits(run),
    ]


def plain_name(name: str) -> str:
    """Return a name that is safe for a file or a column on any system."""
    stem = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", name)).strip("._-")[:_LONGEST]
    return f"core_{stem}" if not stem or is_reserved(stem) else stem


def records(run: Run) -> Iterator[Record]:
    tables = [(one, by_core(one.table)) for one in run.each]
    said = notes(run)
    taken = set[str]()
    for core in run.data.cores:
        stem, k = plain_name(core.name), 1
        while stem.casefold() in taken:
            stem = f"{plain_name(core.name)}_{(k := k + 1)}"
        taken.add(stem.casefold())
        its_rows = [(one, rows[core.name]) for one, rows in tables]
        yield Record(stem, core, its_rows, said, works(run), _proxy(run, core))


def _proxy(run: Run, core: Core) -> str:
    """A core is pollen if most of its grains are of known pollen types."""
    if run.data.records:
        return "multiproxy"
    known = [is_known(taxon) for taxon in core.taxa]
    return "pollen" if core.counts[:, known].sum() > core.counts.sum() / 2 else ""
