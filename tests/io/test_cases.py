"""One made-up core and training set, in the shapes that people's files have.

Each file is read as it stands, and again in a second spelling.
"""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata

import pollenclim
from pollenclim.api.setup import prepare
from tests.support import ROOT, cli

CASES = ROOT / "tests" / "fixtures" / "cases"
CORE, MODERN = (pd.read_csv(CASES / name) for name in ("core.csv", "modern.csv"))
TAXA, AGES = tuple(CORE.columns[2:]), CORE.iloc[:, 1].tolist()
RECENT = [-60, -35, 0, 45, 90, 160]
RESPELT = {
    "accented_taxon.csv": {",": ";"},
    "age_source_column.csv": {"Age_Source": "age model", "AMS": "14C"},
    "ages_in_ma.csv": {r"Age \(Ma\)": "Time [Myr]"},
    "bacon_summary_as_ages": {r"\.95": ".68"},
    "bacon_with_seed": {"482113": "NA"},
    "bacon_without_summary": {", +": ","},
    "bookkeeping_columns.csv": {"CodeNum": "Lfd", "time": "b2000", "total4": "Sum_all"},
    "calendar_year.csv": {"Calendar year": "Year"},
    "climate_joined_by_id": {"ID": "lakeKey", "Site name": "Lake"},
    "date_column.csv": {"Date counted": "Analysed", r"(\d+)-(\d+)-(\d+)": r"\3/\2/\1"},
    "distance_from_top.csv": {"distance_from_top": "Position (cm)"},
    "ensemble_in_ce": {r"V(\d)": r"member \1", ",": ";"},
    "ensemble_in_ka": {" ": "\t"},
    "explorer_comma_in_chronology.csv": {"Bacon, revised": "clam, 2018, second try"},
    "explorer_nisp_and_mni.csv": {"OSTR,valve": "DIAT,frustule"},
    "explorer_presence_rows.csv": {r"\+": "x", "stomate": "needle"},
    "lipd_depth_named_position": {"position": "Level"},
    "lipd_ensemble_beside_counts": {"ageEnsemble": "ageensemble"},
    "lipd_two_ensembles": {"ageEnsemble": "AgeEnsemble"},
    "long_table.csv": {"variablename": "Type", "value": "Anzahl", "taxonid": "ref", ",": "\t"},
    "long_table_with_groups.csv": {"variablename": "taxon", "ecologicalgroup": "group"},
    "noaa_template.txt": {"age_calBP": "age", "depth_cm": "Depth", "(?m)^#\t": "#  "},
    "pangaea_comment_on_age.tab": {"AMS 14C da": "radiocarbon da"},
    "pangaea_table_with_comments.tab": {r"Pollen conc \[#/g\]": "Pollen flux [#/cm**2/a]"},
    "r_write_csv": {",": ";", r"\.": ","},
    "r_write_table.txt": {'"': "", " ": "\t"},
    "short_text_codes.csv": {"DEPENV": "basin", "LAKE": "L", "BOG": "P"},
    "spores_and_unknowns": {"Indeterminate": "Indet.", "Unknowns": "Unidentified pollen"},
    "tilia_one_letter_groups.tlx": {">Q<": ">Z<", ">A<": ">a<"},
    "tilia_palms_succulents_mangroves.tlx": {"PALM": "Palm", "AQVP": "AQBR"},
    "tilia_synonym_and_notes.tlx": {"TaxonNotes": "Comment"},
    "tilia_two_age_units.tlx": {"cal yr BP": "Calendar years BP"},
    "time_in_years_ce.csv": {r"Time \[years CE\]": "Year AD"},
    "training_ids_and_coordinates.csv": {"ID1": "Lfd", "ID2": "FID", "(LON|LAT)DD": r"\1_dec"},
    "two_sites_in_one_table.csv": {"sitename": "Bohrung"},
}


def respelt(content, changes):
    text = content.decode()
    for pattern, new in changes.items():
        text = re.sub(pattern, new, text)
    return text.encode()


@pytest.fixture(params=["as given", "respelt"])
def case(request, tmp_path):
    def copy(name):
        source, path = CASES / name, tmp_path / name
        (shutil.copytree if source.is_dir() else shutil.copy)(source, path)
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        before = [file.read_bytes() for file in files]
        for file in files if request.param == "respelt" else ():
            if file.suffix == ".lpd":
                with zipfile.ZipFile(source / file.name) as old, zipfile.ZipFile(file, "w") as new:
                    for member in old.namelist():
                        new.writestr(member, respelt(old.read(member), RESPELT[name]))
            else:
                file.write_bytes(respelt(file.read_bytes(), RESPELT[name]))
        assert (before != [file.read_bytes() for file in files]) == (request.param == "respelt")
        return path / "cores.csv" if (path / "cores.csv").exists() else path

    return copy


def assert_the_core(core, ages=AGES, taxa=TAXA):
    assert core.taxa == taxa
    np.testing.assert_allclose(core.counts[:, :4], CORE.iloc[:, 2 : 2 + len(taxa)])
    np.testing.assert_allclose([core.depths, core.ages], [CORE["depth"], ages], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("age_source_column.csv", {}),
        ("bookkeeping_columns.csv", {}),
        ("date_column.csv", {}),
        ("distance_from_top.csv", {}),
        ("explorer_comma_in_chronology.csv", {}),
        ("explorer_presence_rows.csv", {}),
        ("long_table.csv", {}),
        ("long_table_with_groups.csv", {}),
        ("noaa_template.txt", {}),
        ("pangaea_comment_on_age.tab", {}),
        ("pangaea_table_with_comments.tab", {}),
        ("tilia_one_letter_groups.tlx", {}),
        ("tilia_synonym_and_notes.tlx", {}),
        ("accented_taxon.csv", {"taxa": ("Pinus", "Betula", "Hippophaë", "Poaceae")}),
        ("explorer_nisp_and_mni.csv", {"taxa": ("Candona", "Cypria")}),
        (
            "tilia_palms_succulents_mangroves.tlx",
            {"taxa": (*TAXA, "Phoenix", "Aloe", "Rhizophora")},
        ),
        ("time_in_years_ce.csv", {"ages": RECENT}),
        ("ages_in_ma.csv", {"ages": [120e3, 310e3, 580e3, 940e3, 1400e3, 2100e3]}),
    ],
)
def test_a_core_is_read_rightly(case, name, expected):
    (core,) = pollenclim.read_cores(case(name))
    assert_the_core(core, **expected)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bacon_with_seed", {}),
        ("bacon_without_summary", {}),
        ("ensemble_in_ce", {"age_unit": "CE"}),
        ("ensemble_in_ka", {"age_unit": "ka"}),
        ("lipd_depth_named_position", {}),
        ("lipd_ensemble_beside_counts", {}),
        ("lipd_two_ensembles", {"chronology": "chron2model1ensemble1"}),
    ],
)
def test_an_ensemble_is_read_rightly(case, name, options):
    (core,) = pollenclim.read_cores(case(name), **options)
    assert_the_core(core)
    assert core.age_ensemble.shape == (5, 6)


def test_an_age_models_summary_gives_ages_and_errors(case):
    (core,) = pollenclim.read_cores(case("bacon_summary_as_ages"))
    assert_the_core(core)
    assert core.age_ensemble is None and (core.age_sd > 0).all()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("calendar_year.csv", "BP or CE.*--age-unit"),
        ("ensemble_in_ce", "younger with depth, from 1,800 BP.*-3,650.*--age-unit"),
        ("ensemble_in_ka", "looks like ka.*--age-unit"),
        ("lipd_two_ensembles", "chron1model1ensemble1, chron2model1ensemble1 with --chronology"),
        ("tilia_two_age_units.tlx", "both 'Radiocarbon years BP' and '[cC]al"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(case, name, cause):
    with pytest.raises(pollenclim.PollenclimError, match=cause):
        pollenclim.read_cores(case(name))


@pytest.mark.parametrize(
    ("name", "placed"),
    [
        ("climate_joined_by_id", True),
        ("r_write_csv", False),
        ("r_write_table.txt", True),
        ("short_text_codes.csv", True),
        ("training_ids_and_coordinates.csv", True),
    ],
)
def test_a_training_set_is_read_rightly(case, name, placed):
    path = case(name)
    tables = (path / "pollen.csv", path / "climate.csv") if path.is_dir() else (path, None)
    training = pollenclim.read_training(tables[0], climate=tables[1])
    assert (training.taxa, training.sites) == (TAXA, tuple(MODERN["site"]))
    np.testing.assert_allclose(training.counts, MODERN[list(TAXA)])
    np.testing.assert_allclose(training.climate, MODERN["temperature"])
    assert training.placed.tolist() == [placed] * 6
    if placed:
        np.testing.assert_allclose(training.places, MODERN[["lat", "lon"]])


def test_a_unit_that_was_asked_for_is_applied(case):
    assert_the_core(pollenclim.read_cores(case("calendar_year.csv"), age_unit="CE")[0], RECENT)


def test_a_noaa_file_gives_its_place(case):
    assert pollenclim.read_cores(case("noaa_template.txt"))[0].place.tolist() == [61.25, 24.5]


def test_two_sites_in_one_table_are_two_cores(case, capsys):
    cores = pollenclim.read_cores(path := case("two_sites_in_one_table.csv"))
    found = {core.name: core.ages.tolist() for core in cores}
    assert found == {"Aava": [150, 900, 1800], "Brant": [200, 1100, 2300]}
    assert cli("convert", path) == 0
    rows = capsys.readouterr().out.splitlines()
    assert [row.split(",")[0] for row in rows] == ["core", *["Aava"] * 3, *["Brant"] * 3]


def test_unknown_grains_are_no_taxa_and_spores_come_with_a_note(case):
    folder = case("spores_and_unknowns")
    data = prepare(folder / "modern.csv", folder / "core.csv").dataset
    assert data.training.taxa == (*TAXA, "Sphagnum", "Monolete spores")
    assert any("Sphagnum" in note and "--taxa" in note for note in data.notes)


@pytest.mark.parametrize(
    ("name", "column"),
    [("age_source_column.csv", "Age_Source"), ("date_column.csv", "Date counted")],
)
def test_ignore_wins(name, column):
    assert_the_core(pollenclim.read_cores(CASES / name, ignore=[column])[0])


@pytest.mark.parametrize("suffix", ["rds", "rda"])
def test_a_data_frame_of_r_is_read(suffix, tmp_path):
    frame, own = CORE.set_axis(["Depth", "AgeBP", *TAXA], axis=1), tmp_path / "frame"
    if suffix == "rds":
        rdata.write_rds(own, frame, compression="xz")
    else:
        rdata.write_rda(own, {"lake": frame}, compression="bzip2")
    for path in (CASES / f"data_frame.{suffix}", own):
        assert_the_core(pollenclim.read_cores(path)[0])


@pytest.mark.parametrize("part", ["", "*.out"])
def test_a_real_bacon_run_agrees_with_its_own_summary(real, tmp_path, part):
    run = real / "formats" / "bacon_msb2k"
    row = {"core": ["lake"], "file": [CASES / "bacon_with_seed" / "counts.csv"]}
    table = pd.DataFrame(row | {"ages": [next(run.glob(part)) if part else run]})
    table.to_csv(tmp_path / "cores.csv", index=False)
    (core,) = pollenclim.read_cores(tmp_path / "cores.csv")
    np.testing.assert_allclose(core.ages, [4701, 4848, 5294, 5566, 5816, 6042], atol=30)


def test_a_bacon_run_that_its_summary_contradicts_is_refused(tmp_path):
    folder = shutil.copytree(CASES / "bacon_with_seed", tmp_path / "run")
    summary = pd.read_csv(folder / "Lake_8_ages.txt", sep="\t", index_col=0)
    (summary + 2000).to_csv(folder / "Lake_8_ages.txt", sep="\t")
    with pytest.raises(pollenclim.PollenclimError, match=r"has [\d,]+ BP at depth.*gives"):
        pollenclim.read_cores(folder / "cores.csv")


def test_an_ensemble_far_from_the_cores_own_ages_is_a_warning_with_both_figures(tmp_path):
    folder = shutil.copytree(CASES / "bacon_with_seed", tmp_path / "run")
    CORE.assign(**{CORE.columns[1]: 2 * np.array(AGES)}).to_csv(folder / "counts.csv", index=False)
    (warning,) = prepare(CASES / "modern.csv", folder / "cores.csv").dataset.warnings
    assert re.search("5,600 BP.*11,200", warning)


@pytest.mark.parametrize(
    ("arguments", "environment", "expected"),
    [
        (["convert", CASES / "accented_taxon.csv"], {"LC_ALL": "C"}, "Hippophaë"),
        (["elicit", "--help"], {"PYTHONIOENCODING": "cp1252"}, "usage"),
        (["--help"], {"PYTHONIOENCODING": "ascii"}, "usage"),
    ],
)
def test_no_encoding_of_the_output_is_a_crash(arguments, environment, expected):
    environment = os.environ | {"PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"} | environment
    command = [sys.executable, "-m", "pollenclim", *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, check=True)
    assert expected.encode() in done.stdout
