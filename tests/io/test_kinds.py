"""Kinds of file that are easily misread. Each is tried as given, and in two other spellings.

Every number in these files is made up.
"""

import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pollenclim
from pollenclim.api.setup import prepare
from tests.io.test_cases import AGES, CASES, MODERN, TAXA, assert_the_core
from tests.support import TINY, cli

OPEN, MISLEADING = CASES / "open", CASES / "misleading"
# For each file, two sets of changes to its text: patterns, and what replaces them.
TWINS = {
    "ages_with_errors": ({"age,age_sd": "Alter,Fehler"}, {"age,age_sd": "cal BP,1 sigma"}),
    "age_quantiles": ({r"X([\d.]+?)\.(?=[,\n])": r"\1%"}, {r"X([\d.]+?)\.(?=[,\n])": r"q\1"}),
    "radiocarbon_label.csv": (
        {r"Age \(14Cyr BP\)": "Edad (años 14C BP)"},
        {r"Age \(14Cyr BP\)": "age_C14"},
    ),
    "minimum_age_first.csv": (
        {r"Cal age \[a BP\] \((...)\w*\)": r"\1_age", "med_": "best_"},
        {"minimum": "2.5%", "maximum": "97.5%", "median": "50%"},
    ),
    "comma_in_a_note.csv": ({",": ";"}, {",": "\t", "notes": "Bemerkung"}),
    "concentrations_as_counts.csv": ({",": ";"}, {"depth,age": "Tiefe,Alter"}),
    "other_datum.csv": ({"ka b2k": "kyr before 2000"}, {r"Age \(ka b2k\)": "age_ka_b2k"}),
    "counts_beside_percentages.csv": ({" %": "_pct"}, {r"(\w+) %": r"% \1"}),
    "second_age_column.csv": (
        {r"Old model \[yrs.BP.\]": "clam_calBP"},
        {r"Old model \[yrs.BP.\]": "Ancienne chronologie (ans BP)"},
    ),
    "sedimentation_rate.csv": (
        {"Sedimentation rate x 1000": "Taux de sédimentation"},
        {"Sedimentation rate x 1000": "SedRate (mm/yr)"},
    ),
    "count_sum_for_percentages.csv": ({"Total": "Pollensumme"}, {"Total": "Suma polínica"}),
    "age_top_and_bottom.csv": (
        {"age_top": "Alter oben", "age_bottom": "Alter unten"},
        {"age_top": "Top age (BP)", "age_bottom": "Base age (BP)"},
    ),
    "depth_intervals.csv": (
        {"depth_top": "Top (cm)", "depth_bottom": "Bottom (cm)"},
        {"depth_top": "Tiefe von", "depth_bottom": "Tiefe bis"},
    ),
    "upper_and_lower_age.csv": (
        {"upper_age": "AgeYoung", "lower_age": "AgeOld"},
        {"upper_age": "edad superior", "lower_age": "edad inferior"},
    ),
    "age_header_unknown.csv": ({"Pollen Age": "Âge modélisé"}, {"Pollen Age": "Wiek (lata BP)"}),
    "dominant_taxon_questioned.csv": (
        {"Pinus_dip": "Pinus.hap"},
        {"Pinus_dip": "PINUS SYLV"},
    ),
    "na_in_side_column.csv": (
        {"Pollen_conc": "Konzentration", "NA": "n.d."},
        {"Pollen_conc": "PAR (grains/cm2/yr)", "NA": "-"},
    ),
    "pangaea_two_events.tab": ({"Aava": "Åva-1", "Brant": "Brant 2b"}, {r"\n": "\r\n"}),
    "pangaea_elevation.tab": ({"ELEVATION: 1450.0": "ELEVATION: 1450"}, {r"\n": "\r\n"}),
    "sites_under_another_header.csv": ({"location": "See"}, {"location": "lago", ",": ";"}),
    "joined_by_id": ({"record_id": "SampleKey"}, {"record_id": "Nr", ",": ";"}),
    "spike_and_algae.csv": (
        {"Lycopodium": "Lycopodium (exotic)", "Pediastrum": "Botryococcus braunii"},
        {"Lycopodium": "Lycopodium clavatum", "Pediastrum": "Pediastrum.boryanum"},
    ),
    "names_with_separators": (
        {r"Pinus\.undiff\.": "Pinus_undiff", r"alnus\.crispa": "ALNUS_VIRIDIS"},
        {r"Pinus\.undiff\.": "Pinus..undiff..", r"alnus\.crispa": "Alnus-glutinosa-type"},
    ),
    "names_in_other_order": (
        {"Urticaceae/Moraceae": "Urticaceae-Moraceae", "Ulmus-Zelkova": "Zelkova / Ulmus"},
        {"Urticaceae/Moraceae": "Urticaceae.Moraceae", "Ulmus-Zelkova": "Zelkova+Ulmus type"},
    ),
    "names_in_two_scripts": (
        {"松属 Pinus": "Сосна (Pinus)", r"桦木属\(Betula\)": "Betula Берёза"},
        {"松属 Pinus": "マツ属 Pinus", r"桦木属\(Betula\)": "Σημύδα - Betula"},
    ),
    "fungal_spores": (
        {"Fungal spores undiff.": "Pilzsporen"},
        {"Fungal spores undiff.": "Esporas de hongos"},
    ),
    "missing_code_in_climate.csv": ({r"-999\.9": "9999"}, {r"-999\.9": "-32768"}),
    "missing_code_in_age.csv": ({"-999": "-9999"}, {"-999": "-999.99"}),
    "noaa_missing_age.txt": ({"-999": "-777"}, {"Missing Values": "Missing_Value", "-999": "NA"}),
    "core_top_as_calendar_year.csv": ({"2015": "1998"}, {"2015": "150", ",1800,": ",18000,"}),
    "percentage_became_date_serial.csv": ({"44391": "45017"}, {"44391": "36650", ",": ";"}),
    "two_sigma.csv": ({r"Age error \(2 sigma\)": "age_2sd"}, {r"Age error \(2 sigma\)": "± 2σ"}),
    "noaa_percentiles.txt": ({"percentile": "quantile"}, {r"\n": "\r\n"}),
    "noaa_short_names.txt": ({r"\bPin\b": "sp1", r"\bBet\b": "sp2"}, {r"(?m)^## ": "##"}),
    "age_kind_in_a_column.csv": (
        {"date.type": "agetype", "Radiocarbon years BP": "14C yr BP"},
        {"date.type": "Skala", "Radiocarbon years BP": "uncal BP"},
    ),
}


@pytest.fixture(params=["as given", "twin 1", "twin 2"])
def case(request, tmp_path):
    def copy(name):
        source, path = (OPEN if (OPEN / name).exists() else MISLEADING) / name, tmp_path / name
        (shutil.copytree if source.is_dir() else shutil.copy)(source, path)
        files, changed = sorted(path.iterdir()) if path.is_dir() else [path], False
        for file in files if request.param != "as given" else ():
            text = before = file.read_text(encoding="utf-8")
            for pattern, new in TWINS[name][int(request.param[-1]) - 1].items():
                text = re.sub(pattern, new, text)
            file.write_bytes(text.encode())
            changed |= text != before
        assert changed == (request.param != "as given")
        return path / "cores.csv" if (path / "cores.csv").exists() else path

    return copy


@pytest.mark.parametrize(
    "name",
    [
        "other_datum.csv",
        "counts_beside_percentages.csv",
        "second_age_column.csv",
        "sedimentation_rate.csv",
        "count_sum_for_percentages.csv",
        "age_top_and_bottom.csv",
        "depth_intervals.csv",
        "upper_and_lower_age.csv",
        "age_header_unknown.csv",
        "na_in_side_column.csv",
    ],
)
def test_the_core_is_read(case, name):
    (core,) = pollenclim.read_cores(case(name))
    assert_the_core(core)


@pytest.mark.parametrize(
    ("name", "first_errors"),
    [
        ("ages_with_errors", [20, 45, 60]),
        ("age_quantiles", [20, 45, 60]),
        ("minimum_age_first.csv", [25.5, 42, 58.7]),
        ("two_sigma.csv", [20, 40, 50]),
        ("noaa_percentiles.txt", [51, 51, 51]),
    ],
)
def test_age_errors_become_one_standard_deviation(case, name, first_errors):
    (core,) = pollenclim.read_cores(case(name))
    assert core.ages.tolist() == AGES and core.taxa == TAXA and core.age_ensemble is None
    np.testing.assert_allclose(core.age_sd[:3], first_errors, rtol=0.02)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("radiocarbon_label.csv", "radiocarbon years"),
        ("age_kind_in_a_column.csv", "radiocarbon years"),
        ("comma_in_a_note.csv", "row 3: there are 9 cells"),
        ("percentage_became_date_serial.csv", "row 4, column 'Poaceae'.*date"),
    ],
)
def test_a_flaw_is_refused_by_name(case, name, cause):
    with pytest.raises(pollenclim.PollenclimError, match=cause):
        pollenclim.read_cores(case(name))


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("concentrations_as_counts.csv", "concentration"),
        ("core_top_as_calendar_year.csv", r"the age is [\d,]+ BP at \d+ cm, and [\d,]+ at"),
    ],
)
def test_what_may_be_a_flaw_is_warned_of(case, name, warning):
    (core,) = pollenclim.read_cores(case(name))
    assert re.search(warning, " ".join(core.warnings))
    assert np.median(core.counts.sum(axis=1)) == pytest.approx(300)


def test_a_missing_age_is_interpolated_or_left_out(case):
    (inside,) = pollenclim.read_cores(case("missing_code_in_age.csv"))
    assert inside.ages[3] == (1800 + 4100) / 2 and "missing" in " ".join(inside.notes)
    assert_the_core(*pollenclim.read_cores(case("noaa_missing_age.txt")))


def test_a_site_with_a_missing_code_is_left_out_and_named(case):
    training = pollenclim.read_training(case("missing_code_in_climate.csv"))
    assert (training.climate.min(), training.climate.max()) == (-2, 7)
    assert "left out LakeF" in " ".join(training.notes)


def test_a_dominant_taxon_is_kept(case):
    (core,) = pollenclim.read_cores(case("dominant_taxon_questioned.csv"))
    assert core.counts[0].tolist() == [484, 80, 30, 12]


def test_a_files_own_names_and_elevation_are_used(case):
    (noaa,) = pollenclim.read_cores(case("noaa_short_names.txt"))
    (pangaea,) = pollenclim.read_cores(case("pangaea_elevation.tab"))
    assert noaa.taxa == TAXA and noaa.elevation == pangaea.elevation == 1450


@pytest.mark.parametrize("name", ["pangaea_two_events.tab", "sites_under_another_header.csv"])
def test_two_lakes_in_one_table_are_two_cores(case, name):
    cores = pollenclim.read_cores(case(name))
    assert [core.counts.sum() for core in cores] == [766, 791]


def test_tables_with_row_numbers_are_joined_by_their_key(case):
    folder = case("joined_by_id")
    training = pollenclim.read_training(folder / "pollen.csv", climate=folder / "climate.csv")
    assert training.climate.tolist() == [5.1, 4.2, 3.4, 1.9, 0.6, -1.3] and training.taxa == TAXA


@pytest.mark.parametrize(
    "name",
    ["names_with_separators", "names_in_other_order", "names_in_two_scripts", "fungal_spores"],
)
def test_each_name_finds_its_taxon_and_fungi_find_none(case, name):
    folder = case(name)
    data = prepare(folder / "modern.csv", folder / "core.csv").dataset
    np.testing.assert_array_equal(data.cores[0].counts[0], [120, 80, 30, 12])


def test_a_spike_and_algae_are_no_lost_grains(case):
    data = prepare(MODERN, case("spike_and_algae.csv")).dataset
    assert data.counts.sum() == 1557 and not data.warnings


def test_a_sheet_with_a_bad_cell_is_not_passed_over():
    with pytest.raises(pollenclim.PollenclimError, match=r"#Pollen, row 3, column 'Ulmus'"):
        pollenclim.read_cores(OPEN / "wrong_sheet.xlsx")


def test_a_nested_frame_gives_its_cores(capsys):
    cores = pollenclim.read_cores(OPEN / "nested_frame.rds")
    assert len(cores) == 2 and cores[0].counts[0].tolist() == [120, 80, 30, 12]
    assert cli("convert", OPEN / "nested_frame.rds") == 0
    assert capsys.readouterr().out.startswith("core,depth,age,Pinus")


@pytest.mark.parametrize("mark", [",", "."])
def test_the_order_of_ages_settles_a_thousands_mark(tmp_path, mark):
    table = pd.read_csv(CASES / "core.csv")
    table[table.columns[1]] = [f"{age:,}".replace(",", mark) for age in AGES]
    table.to_csv(tmp_path / "core.csv", sep=";", index=False)
    (core,) = pollenclim.read_cores(tmp_path / "core.csv")
    assert_the_core(core)
    assert f"'5{mark}600' is 5600" in " ".join(core.notes)


def test_a_role_is_stated_in_one_way_everywhere(tmp_path, capsys):
    table = pd.read_csv(CASES / "core.csv").set_axis(["depth", "Tid", *TAXA], axis=1)
    table.to_csv(path := tmp_path / "core.csv", index=False)
    assert cli("check", "--modern", CASES / "modern.csv", "--cores", path) == 2
    assert '--role "Tid=age"' in capsys.readouterr().err
    assert cli("convert", path, "--role", "Tid=age") == 0
    assert capsys.readouterr().out.splitlines()[1] == "10,150,120,80,30,12"
    assert_the_core(*pollenclim.read_cores(path, roles={"Tid": "age"}))
    (tmp_path / "cores.csv").write_text("core,file,roles\nLake,core.csv,Tid=age\n")
    assert_the_core(*pollenclim.read_cores(tmp_path / "cores.csv"))


def test_a_hiatus_is_as_uncertain_as_on_a_grid():
    inputs = MISLEADING / "modern.csv", MISLEADING / "hiatus.csv"
    options = TINY | {"model": "smooth", "draws": 400}
    run, grid = (pollenclim.reconstruct(*inputs, step=step, **options) for step in (None, 100))
    found, expected = (pollenclim.ask.mean(one, (3000, 6000))["sd"].item() for one in (run, grid))
    assert found == pytest.approx(expected, rel=0.25)
    with pytest.raises(pollenclim.PollenclimError):
        pollenclim.ask.mean(run, (11_000, 14_000))


def test_a_map_lies_across_the_date_line(tmp_path):
    cores = MISLEADING / "date_line" / "cores.csv"
    run = pollenclim.reconstruct(MISLEADING / "modern.csv", cores, model="smooth", **TINY)
    run.save(tmp_path / "run")
    for k, edges in enumerate([(), ("--lon", 175, -173)]):
        out = tmp_path / f"map{k}"
        assert cli("ask", tmp_path / "run", "field", "--ages", 3000, *edges, "--out", out) == 0
        with xr.open_dataset(out / "field.nc") as field:
            assert np.abs(field["lon"] % 360 - 180).max() < 15


def test_runs_in_two_units_are_not_overlaid():
    (core,) = pollenclim.read_cores(MISLEADING / "core.csv")
    tables = MISLEADING / "modern.csv", MISLEADING / "overlay_of_units" / "fahrenheit.csv"
    runs = {t.stem: pollenclim.reconstruct(t, core, model="smooth", **TINY) for t in tables}
    with pytest.raises(pollenclim.PollenclimError, match=r"°C.*°F"):
        pollenclim.plots.plot_variants(runs)


def test_neotomas_default_calendar_chronology_is_used(real):
    (core,) = pollenclim.read_cores(real / "formats" / "neotoma_api_4042.json")
    assert "used the chronology 'Giesecke et al. 2014" in " ".join(core.notes)


@pytest.mark.slow
def test_names_and_sites_by_place(real, monkeypatch):
    monkeypatch.setenv("POLLENCLIM_SMPDS_URL", str(real / "smpds"))
    monkeypatch.setenv("POLLENCLIM_NAMES_URL", str(real / "names" / "ropensci-neotoma"))

    def linked(path, place, *names):
        (core,) = pollenclim.read_cores(path)
        core = replace(core, place=np.array(place), taxa=(*names, *core.taxa[len(names) :]))
        table = prepare(None, core).dataset.taxon_table.query("`in` == @core.name")
        return dict(zip(table["source_name"], table["harmonised_name"], strict=True))

    oaks = OPEN / "evergreen_oak" / "core.csv"
    for names in [
        ("Evergreen Quercus", "Deciduous Quercus"),
        ("Quercus perennifolios", "Quercus caducifolios"),
        ("Quercus (evergr.)", "Quercus.deciduous"),
    ]:
        found = linked(oaks, (40.5, -1.3), *names)
        assert [found[name] for name in names] == ["Quercus evergreen", "Quercus deciduous"]
    found = linked(real / "wild" / "enol.xls", (43.27, -4.99))
    assert found["Evergreen Quercus"] == "Quercus evergreen"
    for name in ("Corylus/Myrica", "Myrica-Corylus", "Corylus/Myrica-type"):
        found = linked(OPEN / "hazel_or_myrtle" / "core.csv", (57.2, -5.8), "Pinus", name)
        assert found[name] == "Corylus"
    # Neotoma's table takes a genus up to its family, and knows an alga.
    found = linked(oaks, (57.2, -5.8), "Pimpinella saxifraga", "Scenedesmus")
    assert (found["Pimpinella saxifraga"], found["Scenedesmus"]) == ("Apiaceae", "")
    assert pollenclim.fetch_training((-37.5, 146.5)).climate.max() < 35
    assert pollenclim.fetch_training((37.05, -3.3)).climate.max() < 25


@pytest.mark.parametrize(
    ("name", "options", "samples", "not_taxa"),
    [
        ("hoya.csv", {}, 34, ["DJF Temperature"]),
        ("enol.xls", {}, 33, ["HIDRO-HIGROFITAS", "SUMA BASE"]),
        ("woodbridge.xlsx#FOULA6B", {}, None, ["EPD [yrs.BP.]"]),
        ("fuquene_f7.csv", {}, 68, ["upper_age", "Tablets"]),
        ("nwt_pct.csv", {}, 148, ["Sedimentation rate x 1000"]),
        ("malawi.csv", {"age_unit": "ka"}, None, ["Pollen Age"]),
        ("garba.csv", {}, None, ["accrate"]),
        ("ratepol.rda", {"only": ["DALLICAN"]}, 63, ["sample_id"]),
    ],
)
def test_published_files_are_read(real, name, options, samples, not_taxa):
    (core,) = pollenclim.read_cores(f"{real}/wild/{name}", **options)
    assert samples in (None, len(core.ages)) and not set(not_taxa) & set(core.taxa)
    assert np.ptp(core.ages) > 500


def test_a_published_age_table_dates_a_core(real):
    wild = real / "wild"
    (core,) = pollenclim.read_cores(wild / "grandepile.tab", ages=wild / "grandepile_ages.txt")
    assert core.ages.min() == pytest.approx(14_683, abs=1) and core.age_sd is not None
