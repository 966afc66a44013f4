"""A LiPD 1.3 file: JSON-LD that describes CSV files without headers, in a BagIt archive."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pollenclim.arrays import Array, spaced
from pollenclim.data.variables import meaning
from pollenclim.export.records import SAMPLED, STATISTICS, Record, plain_name
from pollenclim.result.draws import flat

_UNITS = {"°C": "degC", "mm a year": "mm/yr", "": "unitless"}
_SEASONS = {"mat": "Annual", "map": "Annual", "july": "Jul", "january": "Jan"}
_SEASONS |= {"mtwa": "Warmest Month", "mtco": "Coldest Month"}
Column = tuple[dict[str, Any], Any]


def write(record: Record, draws: int, path: Path) -> None:
    age: Column = {"variableName": "age", "units": "yr BP"}, record.ages
    summary, ensembles, files = [age], [], dict[str, str]()

    def table(name: str, columns: list[Column]) -> dict[str, Any]:
        values, described, file = list[Array](), [], f"{record.stem}.{name}.csv"
        for about, own in columns:
            block = np.asarray(own, dtype=float).reshape(len(record.ages), -1)
            numbers = [len(values) + k + 1 for k in range(block.shape[1])]
            values += list(block.T)
            mark = hashlib.sha256(f"{file}{numbers[0]}".encode() + block.tobytes()).hexdigest()[:16]
            described.append(
                about | {"number": numbers if numbers[1:] else numbers[0], "TSid": f"pc{mark}"}
            )
        files[file] = pd.DataFrame(values).T.to_csv(
            header=False, index=False, float_format="%.9g", lineterminator="\n"
        )
        return {"tableName": name, "filename": file, "missingValue": "nan", "columns": described}

    for k, (run, rows) in enumerate(record.tables, 1):
        name, unit = plain_name(run.training.variable), run.training.unit
        about: dict[str, Any] = {
            "variableName": name,
            "units": _UNITS.get(unit, unit),
            "variableType": "inferred",
        }
        for column, words in STATISTICS.items():
            own = (
                {"variableName": f"{name}_{column}"}
                if column != "mean"
                else _interpretation(run.training.variable)
            )
            summary.append((about | {"description": words} | own, rows[column]))
        history: Array = flat(
            run.posterior["temperature"].sel(core=record.core.name, age=rows["age"].to_numpy())
        )
        ensemble = (
            about | {"description": "posterior draws"},
            history[spaced(len(history), draws)].T,
        )
        ensembles.append(table(f"paleo1model1ensemble{k}", [age, ensemble]))
    summary.append(
        ({"variableName": "sampled", "units": "unitless", "description": SAMPLED}, record.sampled)
    )
    model = {"method": {"algorithm": "pollenclim"}, "ensembleTable": ensembles}
    core, geo = record.core, {"properties": {"siteName": record.core.name}}
    if core.place is not None:
        place = [
            (core.place[1] + 180) % 360 - 180,
            core.place[0],
            *([core.elevation] if core.elevation is not None else []),
        ]
        geo["geometry"] = {"type": "Point", "coordinates": place}  # type: ignore[dict-item]
    measured = table("paleo1measurement1", summary)
    files["metadata.jsonld"] = json.dumps(
        {"@context": "context.jsonld", "lipdVersion": 1.3, "createdBy": "pollenclim"}
        | {"dataSetName": record.stem, "archiveType": "Other", "geo": {"type": "Feature", **geo}}
        | {"notes": "\n".join(record.notes)}
        | {"paleoData": [{"measurementTable": [measured], "model": [model]}]},
        indent=1,
    )
    _bag({f"data/{name}": text for name, text in files.items()}, path)


def _interpretation(variable: str) -> dict[str, Any]:
    if not (season := _SEASONS.get(meaning(variable))):
        return {}
    what = "precipitation" if meaning(variable) == "map" else "temperature"
    return {"interpretation": [{"scope": "climate", "variable": what, "seasonality": season}]}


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
