"""Reading a model file, and a table of taxon names."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from pollenclim.arguments import checked
from pollenclim.data.names import spelling
from pollenclim.data.taxa import SHARED
from pollenclim.errors import PollenclimError, suggestion
from pollenclim.io.raw.files import decode, read_bytes
from pollenclim.io.raw.options import Source, sheets_of
from pollenclim.io.tables import headers
from pollenclim.io.tables.finding import find_table
from pollenclim.settings.presets import DEFAULT, PRESETS, spec_from_toml
from pollenclim.settings.spec import Spec

Model = Spec | str | PathLike[str]
Taxa: TypeAlias = Source | Mapping[str, str] | None


@checked
def read_spec(model: Model = DEFAULT) -> Spec:
    """Return a model's settings.

    Parameters
    ----------
    model
        A preset, such as "standard", "robust" or "paper"; or the path of a model file.

    Returns
    -------
    Spec
        It never changes. Its `replace` gives a changed copy.

    Examples
    --------
    >>> import pollenclim
    >>> pollenclim.read_spec("standard").replace(time={"step": 100}).time.step
    100.0
    """
    if isinstance(model, Spec):
        return model
    if isinstance(model, str) and model in PRESETS:
        return PRESETS[model]
    path = Path(model)
    if not path.suffix and not path.exists():
        raise PollenclimError(f"There is no preset '{model}'. {suggestion(str(model), PRESETS)}")
    return spec_from_toml(decode(read_bytes(path), str(path))[0], str(path))


def read_taxa(source: Taxa) -> dict[str, str]:
    """Return source names and the taxa that they become. An empty taxon leaves a name out."""
    if source is None or isinstance(source, Mapping):
        return dict(source or {})
    sheet = sheets_of(source, "the taxa table")[0]
    table = find_table(sheet, lambda cell: headers.words(cell) == "source name", remarks=False)
    columns = [headers.words(name) for name in table.header]
    if not {"source name", "harmonised name"} <= {c.replace("ized", "ised") for c in columns}:
        raise PollenclimError(
            f"{table.source} needs the columns source_name and harmonised_name. Start from the "
            "taxa.csv that a run or `pollenclim check --write-taxa` writes."
        )
    old = columns.index("source name")
    new = next(c for c, name in enumerate(columns) if name.startswith("harmoni"))
    names: dict[str, tuple[str, str]] = {}
    for r, row in enumerate(table.rows):
        if spelling(names.setdefault(spelling(row[old]), (row[old], row[new]))[1]) != spelling(
            row[new]
        ):
            table.complain(r, old, "stands twice with different taxa. Keep one")
    table.problems.raise_any()
    return dict(names.values())


def taxa_sheet(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each name, the greatest first, as `read_taxa` reads them."""
    names = table["harmonised_name"].mask(table["reason"] == SHARED, table["source_name"])
    largest = table.get("largest_share", table["share"])  # earlier releases stored only the mean
    table = table.assign(harmonised_name=names, largest_share=largest)
    rows = table.groupby(table["source_name"].map(spelling), sort=False).agg(
        source_name=("source_name", "first"),
        harmonised_name=("harmonised_name", "first"),
        reason=("reason", "first"),
        largest_share=("largest_share", "max"),
        found_in=("in", "; ".join),
    )
    return rows.sort_values("largest_share", ascending=False, kind="stable", ignore_index=True)
