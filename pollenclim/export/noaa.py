"""Version 4 of the text template of NOAA's World Data Service for Paleoclimatology.

Variables are named in the terms of NOAA's PaST thesaurus. Fields that only the authors or NOAA can
fill, such as the investigators and the landing page, are left empty.
"""

from typing import NamedTuple

import pandas as pd

from pollenclim.data.variables import in_sentence, meaning
from pollenclim.export.records import SAMPLED, STATISTICS, Record, plain_name
from pollenclim.numerics.spatial import wrapped

_RULE = "#" + "-" * 60
_UNITS = {"°C": "degree Celsius", "mm a year": "millimeter", "": "dimensionless"}
_WHAT_AND_SEASON = {
    "mat": ("air temperature", "annual"),
    "july": ("air temperature", "Jul"),
    "january": ("air temperature", "Jan"),
    "mtwa": ("air temperature", "warmest month"),
    "mtco": ("air temperature", "coldest month"),
    "map": ("precipitation", "annual"),
}
_LEVELS = {
    "depth": ("depth_cm", "centimeter"),
    "age": ("age_calBP", "calendar year before present"),
}
_ERRORS = {
    "sd": "one standard deviation",
    "hdi_lower": "95% confidence interval lower bound",
    "hdi_upper": "95% confidence interval upper bound",
    "band_lower": "range lower bound",
    "band_upper": "range upper bound",
}
_PUBLICATION = (
    "Authors Published_Date_or_Year Published_Title Journal_Name Volume Edition Issue Pages "
    "Report_Number DOI Publication_Place Publisher ISBN Online_Resource Other_Reference_Details "
    "Full_Citation Abstract"
)


class _Variable(NamedTuple):
    """The ten fields of a line that starts with ##."""

    what: str
    material: str = ""
    error: str = ""
    units: str = ""
    seasonality: str = ""
    data_type: str = "climate reconstructions"
    detail: str = ""
    method: str = ""
    data_format: str = "N"
    additional_information: str = ""


def text(record: Record, by_sample: bool = False) -> str:
    """Return a file with a row for each age, or else for each sample."""
    table, variables = _columns(record, by_sample)
    lines = [
        *_heading(record),
        *_site(record),
        "# Variables",
        f"# Variables format: Short_name <tab> {','.join(_Variable._fields)}",
        *(
            f"## {name}\t" + ",".join(_line(field).replace(",", ";") for field in variable)
            for name, variable in variables.items()
        ),
        _RULE,
        "# Data:",
        "# Missing_Values: NaN",
        "",
    ]
    numbers = table.to_csv(sep="\t", index=False, float_format="%.9g", lineterminator="\n")
    return "\n".join(lines) + numbers


def _columns(record: Record, by_sample: bool) -> tuple[pd.DataFrame, dict[str, _Variable]]:
    table, variables = {}, {}
    for level, values in (record.levels if by_sample else {"age": record.ages}).items():
        short, unit = _LEVELS[level]
        table[short], variables[short] = values.to_numpy(), _Variable(level, units=unit)
    for run, rows in record.samples if by_sample else record.tables:
        name, unit = run.training.variable, run.training.unit
        what, season = _WHAT_AND_SEASON.get(meaning(name), (in_sentence(name), ""))
        for statistic in filter(rows.__contains__, STATISTICS):
            short = f"{plain_name(name)}_{statistic}"
            table[short] = rows[statistic].to_numpy()
            variables[short] = _Variable(
                what,
                material="pollen" if record.proxy == "pollen" else "",
                error=_ERRORS.get(statistic, ""),
                units=_UNITS.get(unit, unit),
                seasonality=season,
                additional_information=STATISTICS[statistic],
            )
    if not by_sample:
        table["sampled"] = record.sampled.to_numpy()
        variables["sampled"] = _Variable("notes", additional_information=SAMPLED)
    return pd.DataFrame(table), variables


def _heading(record: Record) -> list[str]:
    variables = ", ".join(in_sentence(run.training.variable) for run, _ in record.tables)
    study = _line(f"{record.core.name}: {variables}")
    return [
        f"# {study}",
        _RULE,
        "# World Data Service for Paleoclimatology, Boulder",
        "# NOAA Paleoclimatology Program",
        "# National Centers for Environmental Information (NCEI)",
        _RULE,
        "# Template Version 4.0",
        "# Encoding: UTF-8",
        "# NOAA_Landing_Page: ",
        "# Study_Level_JSON_Metadata: ",
        "# Data_Type: Climate Reconstructions",
        "# Dataset_DOI: ",
        "# Science_Keywords: ",
        _RULE,
        *_section(
            "Resource_Links",
            Data_Download_Resource="",
            Related_Online_Resource="",
            Original_Source_URL="",
        ),
        *_section("Contribution_Date", Date=""),
        *_section("File_Last_Modified_Date", Date=""),
        *_section("Title", Study_Name=study),
        *_section("Investigators", Investigators=""),
        *_section("Description_Notes_and_Keywords", Description=" ".join(record.notes)),
        *_section("Publication", **dict.fromkeys(_PUBLICATION.split(), "")),
        *_section("Funding_Agency", Funding_Agency_Name="", Grant=""),
    ]


def _site(record: Record) -> list[str]:
    core = record.core
    lat = "" if core.place is None else core.place[0]
    lon = "" if core.place is None else round(wrapped(core.place[1]), 8)
    return [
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
            First_Year=record.ages.max() if core.dated else "",
            Last_Year=record.ages.min() if core.dated else "",
            Time_Unit="cal yr BP",
            Core_Length_m="",
            Parameter_Keywords="",
            Notes="",
        ),
        *_section("Chronology_Information", Chronology=""),
    ]


def _line(text: object) -> str:
    return " ".join(str(text).split())


def _section(name: str, **fields: object) -> list[str]:
    return [f"# {name}", *(f"#   {key}: {_line(value)}" for key, value in fields.items()), _RULE]
