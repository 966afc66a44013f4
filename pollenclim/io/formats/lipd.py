"""A LiPD archive: JSON-LD that describes CSV files without headers."""

import json
import zipfile
from typing import Any

import numpy as np

from pollenclim.arrays import Array
from pollenclim.errors import PollenclimError, listing
from pollenclim.io import headers
from pollenclim.io.files import damaged, open_zip
from pollenclim.io.profile import in_years_bp


def is_lipd(content: bytes, source: str) -> bool:
    names = open_zip(content, source).namelist() if content.startswith(b"PK") else []
    return any(name.endswith(".jsonld") for name in names)


def _member(archive: zipfile.ZipFile, ending: str) -> str:
    name = next(name for name in archive.namelist() if name.endswith(ending))
    return archive.read(name).decode("utf-8-sig")


def variables(content: bytes, source: str) -> str:
    """List what the archive's measurement tables hold."""
    with damaged(source, "LiPD archive"):
        record = json.loads(_member(open_zip(content, source), ".jsonld"))
        tables = [t for part in record.get("paleoData", []) for t in part["measurementTable"]]
        return listing([column["variableName"] for table in tables for column in table["columns"]])


def read_ensemble(content: bytes, source: str) -> tuple[Array, float | None, Array]:
    """Return depths, the centimetres in their unit if known, and ages BP, member by depth."""
    archive = open_zip(content, source)
    with damaged(source, "LiPD archive"):
        record = json.loads(_member(archive, ".jsonld"))
        models = [model for part in record.get("chronData", []) for model in part.get("model", [])]
        tables = [table for model in models for table in model.get("ensembleTable", [])]
        if len(tables) != 1:
            raise PollenclimError(
                f"{source} is a LiPD archive with {len(tables)} age ensembles. It needs one: "
                "make it with geoChronR, or export it as a table."
            )
        rows = _member(archive, tables[0]["filename"]).splitlines()
        values = np.loadtxt(rows, delimiter=",", ndmin=2)
        depth, age = (_column(tables[0]["columns"], is_depth) for is_depth in (True, False))
        depths = values[:, np.ravel(depth["number"])[0] - 1]
        ages = values[:, np.ravel(age["number"]) - 1].T
        unit = headers.age_unit(str(age.get("units"))) or "BP"
        return depths, headers.depth_scale(str(depth.get("units"))), in_years_bp(ages, unit)


def _column(columns: list[dict[str, Any]], is_depth: bool) -> dict[str, Any]:
    return next(c for c in columns if ("depth" in c["variableName"].lower()) == is_depth)
