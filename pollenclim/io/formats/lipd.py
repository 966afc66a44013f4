"""A LiPD archive: JSON-LD that describes CSV files without headers."""

import csv
import io
import json
import re
import zipfile
from typing import Any

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.data.names import spelling
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.formats.described import Column, Described, seasonal
from pollenclim.io.raw.files import damaged, open_zip
from pollenclim.io.raw.sheets import Sheet
from pollenclim.io.tables import headers
from pollenclim.io.tables.vocabulary import kind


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


def measurements(content: bytes, source: str) -> list[Described]:
    """Return each table of measurements, with what the archive says of it."""
    archive, found = open_zip(content, source), []
    with damaged(source, "LiPD archive"):
        record = json.loads(_member(archive, ".jsonld"))
        geo = record.get("geo", {})
        lon, lat, height = [*geo.get("geometry", {}).get("coordinates", []), *[None] * 3][:3]
        for table in (t for part in record["paleoData"] for t in part["measurementTable"]):
            columns = [c for c in table["columns"] if np.size(c["number"]) == 1]
            numbers = [int(np.ravel(column["number"])[0]) - 1 for column in columns]
            header = [_header(column) for column in columns]
            missing = str(table.get("missingValue", "nan"))
            rows = filter(None, csv.reader(io.StringIO(_member(archive, table["filename"]))))
            body = [["" if row[n] == missing else row[n] for n in numbers] for row in rows]
            found.append(
                Described(
                    Sheet.of(f"{source}#{table['filename']}", [header, *body], first_line=0),
                    dict(zip(header, map(_column, columns), strict=True)),
                    str(record.get("dataSetName", "")),
                    None if lat is None else np.array([lat, lon], dtype=float),
                    float(height) if isinstance(height, int | float) else None,
                    " ".join(filter(None, map(_citation, record.get("pub", [])))),
                    has_ensemble=bool(_ensembles(record)),
                )
            )
    return found


def _header(column: dict[str, Any]) -> str:
    unit = column.get("units")
    return f"{column['variableName']} ({unit})" if unit else str(column["variableName"])


def _first(value: Any) -> dict[str, Any]:
    """LiPD writes some parts as one table, or as a list of them."""
    return (value[0] if isinstance(value, list) and value else value) or {}


def _column(column: dict[str, Any]) -> Column:
    name, meaning = str(column["variableName"]), _first(column.get("interpretation"))
    stated = _first(column.get("calibration")).get("uncertainty", column.get("uncertainty"))
    error = float(str(stated)) if re.fullmatch(r"\d*\.?\d+", str(stated)) else 0.0
    is_climate = kind(name) == "temperature" or headers.words(name) == "precipitation"
    return Column(
        variable=seasonal(name, str(meaning.get("seasonality", ""))) if is_climate else "",
        unit=str(column.get("units") or ""),
        proxy=str(column.get("proxy") or ""),
        error=error or None,
    )


def _citation(publication: dict[str, Any]) -> str:
    authors = publication.get("author", [])
    if isinstance(authors, list):
        authors = ", ".join(a.get("name", "") if isinstance(a, dict) else str(a) for a in authors)
    doi = publication.get("doi")
    parts = [authors, *map(publication.get, ("year", "title", "journal")), doi and f"doi:{doi}"]
    return ". ".join(str(part).rstrip(".") for part in parts if part)


def read_ensemble(
    content: bytes, source: str, wanted: str | None
) -> tuple[Array, float | None, Array, str]:
    """Return depths, the centimetres in their unit if known, age models, and their unit."""
    archive = open_zip(content, source)
    with damaged(source, "LiPD archive"):
        tables = _ensembles(json.loads(_member(archive, ".jsonld")))
        names = [str(table.get("tableName") or table["filename"]) for table in tables]
        if wanted and len(tables) > 1:
            tables = [
                t
                for t, name in zip(tables, names, strict=True)
                if spelling(name) == spelling(wanted)
            ]
        if len(tables) != 1:
            cure = (
                f"Choose among {listing(names)} with --chronology"
                if names
                else "Make one with geoChronR"
            )
            raise PollenclimError(
                f"{source} is a LiPD archive with {len(names)} age ensembles. {cure}."
            )
        columns = tables[0]["columns"]
        values = pd.read_csv(io.StringIO(_member(archive, tables[0]["filename"])), header=None)
        age = next(filter(_is_ages, columns))
        depth = next(filter(_is_depth, columns), None)
        if depth is None:
            raise PollenclimError(
                f"{source}: its age ensemble has no depths. Export it as a table."
            )
        depths, ages = (values[np.ravel(c["number"]) - 1].to_numpy(float).T for c in (depth, age))
        return (
            depths[0],
            headers.depth_scale(str(depth.get("units"))),
            ages,
            str(age.get("units") or ""),
        )


def _ensembles(record: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the tables that have an age ensemble: the age models' own, or else any others."""
    parts = [*record.get("chronData", []), *record.get("paleoData", [])]
    modelled = [t for p in parts for m in p.get("model", []) for t in m.get("ensembleTable", [])]
    measured = [table for part in parts for table in part.get("measurementTable", [])]
    found = (
        [t for t in tables if any(map(_is_ages, t["columns"]))] for tables in (modelled, measured)
    )
    return next(filter(None, found), [])


def _is_ages(column: dict[str, Any]) -> bool:
    named = re.search("age|year|time", column["variableName"], re.IGNORECASE)
    return np.size(column["number"]) > 1 and bool(
        named or headers.age_unit(str(column.get("units")))
    )


def _is_depth(column: dict[str, Any]) -> bool:
    name = column["variableName"].lower()
    length = headers.depth_scale(str(column.get("units")))
    return np.size(column["number"]) == 1 and bool(
        "depth" in name or (length and "thick" not in name)
    )
