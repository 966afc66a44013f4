"""The text template of NOAA's World Data Service for Paleoclimatology.

Fields that only the authors can fill, such as the investigators, are left empty.
"""

import pandas as pd

from pollenclim.data.variables import in_sentence
from pollenclim.export.records import SAMPLED, STATISTICS, Record, plain_name

_RULE = "#" + "-" * 60
_UNITS = {"°C": "degree Celsius", "mm a year": "millimeter per year", "": "dimensionless"}
_FIELDS = "what, material, error, units, seasonality, data type, detail, method, C or N, more"


def _line(text: object) -> str:
    return " ".join(str(text).split())


def _section(name: str, **fields: object) -> list[str]:
    return [f"# {name}", *(f"#   {key}: {_line(value)}" for key, value in fields.items()), _RULE]


def _variable(name: str, what: str, error: str, unit: str, more: str = "") -> str:
    fields = what, "", error, unit, "", "Climate Reconstructions", "", "", "N", more
    return f"## {name}\t" + ",".join(_line(field).replace(",", ";") for field in fields)


def text(record: Record) -> str:
    core, ages = record.core, record.ages
    table = {"age_calBP": ages.to_numpy()}
    variables = [_variable("age_calBP", "age", "", "calendar year before present")]
    for run, rows in record.tables:
        name, unit = run.training.variable, run.training.unit
        for column, words in STATISTICS.items():
            table[short := f"{plain_name(name)}_{column}"] = rows[column].to_numpy()
            error = "" if column == "mean" else words
            variables.append(
                _variable(short, in_sentence(name), error, _UNITS.get(unit, unit), words)
            )
    table["sampled"] = record.sampled.to_numpy()
    lat, lon = (
        ("", "")
        if core.place is None
        else (core.place[0], round((core.place[1] + 180) % 360 - 180, 8))
    )
    study = (
        f"{core.name}: {', '.join(in_sentence(run.training.variable) for run, _ in record.tables)}"
    )
    lines = [
        *(f"# {_line(study)}", _RULE, "# World Data Service for Paleoclimatology, Boulder"),
        *("# NOAA Paleoclimatology Program", _RULE, "# Template Version 4.0", "# Encoding: UTF-8"),
        *("# Data_Type: Climate Reconstructions", _RULE),
        *_section("Contribution_Date", Date=""),
        *_section("Title", Study_Name=study),
        *_section("Investigators", Investigators=""),
        *_section("Description_Notes_and_Keywords", Description=" ".join(record.notes)),
        *_section("Publication", Authors="", Published_Title="", Journal_Name="", DOI=""),
        *_section("Funding_Agency", Funding_Agency_Name="", Grant=""),
        *_section(
            "Site_Information",
            Site_Name=core.name,
            Location="",
            Northernmost_Latitude=lat,
            Southernmost_Latitude=lat,
            Easternmost_Longitude=lon,
            Westernmost_Longitude=lon,
            Elevation_m="" if core.elevation is None else core.elevation,
        ),
        *_section(
            "Data_Collection",
            Collection_Name=record.stem,
            First_Year=ages.max(),
            Last_Year=ages.min(),
            Time_Unit="cal yr BP",
        ),
        *("# Variables", f"# Each ## line has a short name, a tab, and then: {_FIELDS}"),
        *(*variables, _variable("sampled", "notes", "", "dimensionless", SAMPLED), _RULE),
        *("# Data:", "# Missing_Values: NaN", ""),
    ]
    return "\n".join(lines) + pd.DataFrame(table).to_csv(
        sep="\t", index=False, float_format="%.9g", lineterminator="\n"
    )
