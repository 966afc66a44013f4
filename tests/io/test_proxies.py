"""Reading records of other proxies, and matching them to a run. All the files are made up."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pollenclim
from pollenclim.api.setup import prepare

NOAA = """# Made-up midges
# World Data Service for Paleoclimatology
#   Study_Name: Made-up midges
#   Investigators: The test suite
#   Site_Name: Made-up tarn
#   Northernmost_Latitude: 61.25
#   Southernmost_Latitude: 61.25
#   Easternmost_Longitude: 24.5
#   Westernmost_Longitude: 24.5
#   Elevation_m: 95
## age_ka\tage,,,calendar kiloyear before present,,paleolimnology,,,N,
## T7\tair temperature,midge assemblage,,kelvin,Jul,paleolimnology,,,N,
## T7e\tair temperature,midge assemblage,two standard deviations,kelvin,Jul,paleolimnology,,,N,
# Missing_Values: -999
age_ka\tT7\tT7e
0.5\t284.15\t1
2\t-999\t1
4\t285.15\t2
8\t287.15\t3
"""


def lipd_file(path, season="Jul"):
    temperature = {"variableName": "temperature", "units": "degC", "number": 3, "proxy": "GDGT"}
    temperature |= {"interpretation": [{"variable": "T", "seasonality": season}]}
    temperature |= {"calibration": {"uncertainty": "1.3"}}
    depth = {"variableName": "depth", "units": "cm", "number": 1}
    columns = [depth, {"variableName": "age", "units": "yr BP", "number": 2}, temperature]
    columns.append({"variableName": "d18O", "units": "permil", "number": 4})
    ensemble = [depth, {"variableName": "age", "units": "yr BP", "number": [2, 3, 4]}]
    about = {
        "dataSetName": "Madeup.Test",
        "geo": {"geometry": {"coordinates": [13.5, 58.5, 100]}},
        "pub": [{"author": [{"name": "The test suite"}], "year": 2020, "doi": "10.0/x"}],
        "paleoData": [{"measurementTable": [{"filename": "p.csv", "columns": columns}]}],
        "chronData": [{"model": [{"ensembleTable": [{"filename": "e.csv", "columns": ensemble}]}]}],
    }
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("bag/data/metadata.jsonld", json.dumps(about))
        archive.writestr(
            "bag/data/p.csv", "0,0,11,-8\n50,2500,nan,-7\n75,3750,12,-9\n100,5000,14,-8"
        )
        archive.writestr("bag/data/e.csv", "0,0,10,20\n100,4800,5000,5400\n")
    return path


@pytest.fixture(scope="module")
def july(small):
    return replace(small.training, variable="july_temperature"), small.cores[:1]


def taken(july, records, **options):
    return prepare(*july, records=records, **options).dataset


def test_a_noaa_file_gives_its_place_season_unit_and_error(tmp_path, july):
    (tmp_path / "midges.txt").write_text(NOAA)
    (record,) = pollenclim.read_records(tmp_path / "midges.txt")
    assert (record.name, record.variable, record.elevation) == (
        "Made-up tarn",
        "july temperature",
        95,
    )
    assert record.place.tolist() == [61.25, 24.5] and "The test suite" in record.credit
    assert record.error.tolist() == [0.5, 1, 1.5] and record.ages.tolist() == [500, 4000, 8000]
    data = taken(july, record)
    np.testing.assert_allclose(data.records[0].values, [11, 12, 14])
    assert "converted from kelvin" in str(data.notes) and "with no value" in str(data.notes)


def test_a_lipd_file_gives_the_same_and_its_age_ensemble(tmp_path, july):
    (record,) = pollenclim.read_records(lipd_file(tmp_path / "a.lpd"))
    assert (record.proxy, record.variable, record.error[0]) == ("GDGT", "july temperature", 1.3)
    assert record.values.tolist() == [11, 12, 14] and record.place.tolist() == [58.5, 13.5]
    assert record.age_ensemble[:, -1].tolist() == [4800, 5000, 5400] and "10.0/x" in record.credit
    assert taken(july, record).records[0].dating_error.max() > 0


def test_another_season_is_refused_and_the_cure_works(tmp_path, july):
    path = lipd_file(tmp_path / "a.lpd", season="6,7,8")
    with pytest.raises(pollenclim.PollenclimError, match=r"summer temperature.*column 'variable'"):
        taken(july, path)
    (tmp_path / "list.csv").write_text("file,variable\na.lpd,july_temperature\n")
    assert taken(july, tmp_path / "list.csv").records[0].name == "Madeup.Test"


def test_the_real_archive_and_list_are_read(real):
    (flarken,) = pollenclim.read_records(real / "formats" / "Flarken.Seppa.2005.lpd")
    assert (flarken.variable, flarken.unit) == ("annual temperature", "degC")
    assert len(pollenclim.read_records(real / "records" / "records.csv")) == 49


def series(header, values=(10, 11, 13), **more):
    return pd.DataFrame({"age": [100, 3000, 6000], header: values, "lat": 60, "lon": 24, **more})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (series("Tjul (permil)"), "is in 'permil'"),
        (series("precipitation"), "is of precipitation"),
        (series("Tjul", (10, -999, 12)), "row 2, column 'Tjul'.*missing value"),
        (series("Tjul", (10, "warm", 12)), "row 2, column 'Tjul'.*not a number"),
        (series("Tjul", Tjan=1), "'Tjul', 'Tjan' could each be"),
        (series("Tjul").drop(columns=["lat", "lon"]), "no coordinates"),
        (series("Tjul").drop(columns="age"), "needs a header, a column 'age"),
    ],
)
def test_a_bad_record_is_refused_with_its_cause(july, table, message):
    with pytest.raises(pollenclim.PollenclimError, match=message):
        taken(july, table)


def test_fahrenheit_is_converted_with_its_error(july):
    (record,) = taken(july, series("July temperature anomaly (°F)", (50, 59, 68), sd=0.9)).records
    np.testing.assert_allclose([*record.values, record.error[0]], [10, 15, 20, 0.5])


def test_records_that_are_too_old_or_too_far_are_reported(july):
    (near,) = pollenclim.read_records(series("Tjul"))
    old = replace(near, name="Old", ages=near.ages + 50_000)
    partly = replace(near, name="Partly", ages=np.array([100, 3000, 40_000]))
    data = taken(july, [old, partly, replace(near, name="Far", place=np.array([-30, 140]))])
    assert [record.name for record in data.records] == ["Partly", "Far"]
    assert "Record Old is left out" in data.warnings[0] and "Far (1" in data.warnings[1]
    assert "Partly: left out 1 of its values" in str(data.notes)


@pytest.mark.parametrize("options", [{"model": "paper"}, {"variant": "independent"}])
def test_a_model_without_a_field_refuses_records(july, options):
    with pytest.raises(pollenclim.PollenclimError, match="Leave out --model and --variant"):
        taken(july, series("Tjul"), **options)
