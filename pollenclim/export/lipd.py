"""A LiPD 1.3 file: JSON-LD that describes CSV files without headers, in a BagIt archive.

Names, units and seasons are those of the LiPDverse vocabulary.
"""

import hashlib
import json
import unicodedata
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pollenclim.analysis.run import Run
from pollenclim.arrays import Array, spaced
from pollenclim.data.records import Core
from pollenclim.data.variables import meaning
from pollenclim.export.records import SAMPLED, STATISTICS, Record, plain_name
from pollenclim.numerics.spatial import wrapped
from pollenclim.report.references import Work
from pollenclim.result.labelled import flat

_UNITS = {"°C": "degC", "mm a year": "mm/yr", "": "unitless"}
# pylipd takes "Coldest Month" for the growing season and "July" for May to September. It reads
# these spellings rightly.
_SEASONS = {
    "mat": "Annual",
    "map": "Annual",
    "july": "Jul",
    "january": "Jan",
    "mtwa": "Warmest Month",
    "mtco": "coldest_month",
}
_UNCERTAINTIES = {
    "sd": "uncertainty1s",
    "hdi_lower": "uncertaintyLow95",
    "hdi_upper": "uncertaintyHigh95",
    "band_lower": "uncertaintyLow",
    "band_upper": "uncertaintyHigh",
}
_LEVELS = {
    "depth": {"variableName": "depth", "units": "cm"},
    "age": {"variableName": "age", "units": "yr BP"},
}
Json = dict[str, Any]


class _Column(NamedTuple):
    about: Json
    values: ArrayLike  # an ensemble has a column for each draw


def write(record: Record, draws: int, path: Path) -> None:
    """Write for each variable a table by age, its ensemble, and a table by sample."""
    name, files = _ascii(record.stem), dict[str, str]()
    age = _Column(_LEVELS["age"], record.ages)
    sampled = {"variableName": "isReliable", "units": "unitless", "description": SAMPLED}
    summaries, ensembles = [], []
    for k, (run, rows) in enumerate(record.tables if record.core.dated else (), 1):
        columns = [age, *_summary(run, rows, record.proxy), _Column(sampled, record.sampled)]
        summaries.append(_table(name, f"paleo1measurement{k}", columns, files))
        at_ages = run.posterior["temperature"].sel(core=record.core.name, age=rows["age"].values)
        history = flat(at_ages)
        about = _variable(run) | {"description": "posterior draws"}
        columns = [age, _Column(about, history[spaced(len(history), draws)].T)]
        ensembles.append(_table(name, f"paleo1model1ensemble{k}", columns, files))
    for run, rows in record.samples:
        columns = [_Column(_LEVELS[level], values) for level, values in record.levels.items()]
        columns += _summary(run, rows, record.proxy, is_primary=not record.core.dated)
        summaries.append(_table(name, f"paleo1measurement{len(summaries) + 1}", columns, files))
    model = {"method": {"algorithm": "pollenclim"}, "ensembleTable": ensembles}
    metadata = {
        "@context": "context.jsonld",
        "lipdVersion": 1.3,
        "createdBy": "pollenclim",
        "dataSetName": name,
        "datasetId": _identifier(record.core.name + "".join(files.values())),
        "archiveType": "Other",
        "geo": _place(record.core),
        "pub": [_publication(work) for work in record.works],
        "notes": "\n".join(record.notes),
        "paleoData": [{"measurementTable": summaries, "model": [model]}],
    }
    files["metadata.jsonld"] = json.dumps(metadata, indent=1)
    _bag({f"data/{file}": text for file, text in files.items()}, path)


def _ascii(stem: str) -> str:
    """Other programs make an address of a data set's name, and lose any other letters."""
    plain = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    return plain_name(plain) if plain.strip("._-") else f"core_{_identifier(stem)[2:8]}"


def _identifier(content: str) -> str:
    """The same numbers always get the same id, and other numbers another."""
    return "pc" + hashlib.sha256(content.encode()).hexdigest()[:18]


def _variable(run: Run) -> Json:
    variable, unit = run.training.variable, run.training.unit
    about: Json = {"variableName": plain_name(variable), "units": _UNITS.get(unit, unit)}
    if season := _SEASONS.get(meaning(variable)):
        standard = "precipitation" if meaning(variable) == "map" else "temperature"
        about["variableName"] = standard
        about["interpretation"] = [
            {"scope": "climate", "variable": standard, "seasonality": season}
        ]
    return about | {"variableType": "inferred"}


def _summary(run: Run, rows: pd.DataFrame, proxy: str, is_primary: bool = True) -> list[_Column]:
    about = _variable(run)
    mean = about | {"description": STATISTICS["mean"], "isPrimary": is_primary}
    columns = [_Column(mean | ({"proxy": proxy} if proxy else {}), rows["mean"])]
    for statistic in filter(rows.__contains__, _UNCERTAINTIES):
        name = _UNCERTAINTIES[statistic]
        spread = {"variableName": name, "units": about["units"], "variableType": "inferred"}
        columns.append(_Column(spread | {"description": STATISTICS[statistic]}, rows[statistic]))
    return columns


def _table(data_set: str, name: str, columns: list[_Column], files: dict[str, str]) -> Json:
    """Put a table's numbers in `files`, and return its description."""
    values, described, file = list[Array](), [], f"{data_set}.{name}.csv"
    for column in columns:
        block = np.asarray(column.values, dtype=float)
        block = block.reshape(len(block), -1)
        numbers = [len(values) + k + 1 for k in range(block.shape[1])]
        values += list(block.T)
        where = {"number": numbers if numbers[1:] else numbers[0]}
        mark = _identifier(f"{file}{numbers[0]}{block.tobytes().hex()}")
        described.append(column.about | where | {"TSid": mark})
    files[file] = pd.DataFrame(values).T.to_csv(
        header=False, index=False, float_format="%.9g", lineterminator="\n"
    )
    return {"tableName": name, "filename": file, "missingValue": "nan", "columns": described}


def _place(core: Core) -> Json:
    feature: Json = {"type": "Feature", "properties": {"siteName": core.name}}
    if core.place is not None:
        height = [] if core.elevation is None else [core.elevation]
        place = [wrapped(core.place[1]), core.place[0], *height]
        feature["geometry"] = {"type": "Point", "coordinates": place}
    return feature


def _publication(work: Work) -> Json:
    return {
        "author": [{"name": name} for name in work.authors if name != "others"],
        "title": work.title,
        "journal": work.journal,
        "year": work.year,
        "volume": str(work.volume),
        "pages": work.pages.replace("--", "-"),
        "doi": work.doi,
    }


def _bag(files: dict[str, str], path: Path) -> None:
    sums = (
        f"{hashlib.md5(text.encode(), usedforsecurity=False).hexdigest()}  {name}\n"
        for name, text in files.items()
    )
    tags = {
        "bagit.txt": "BagIt-Version: 0.97\nTag-File-Character-Encoding: UTF-8\n",
        "manifest-md5.txt": "".join(sums),
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (tags | files).items():
            archive.writestr(f"bag/{name}", text)
