"""Each export reads back with the run's own numbers, and names stay text."""

import hashlib
import io
import json
import re
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pollenclim
from pollenclim.report.methods import methods_paragraph
from tests.support import TINY, cli

NAMES = ("=1+1", "../Rõuge\n# x", "con", "CON")


@pytest.fixture(scope="module")
def odd(small, calibration):
    cores = [replace(core, name=name) for core, name in zip(small.cores * 2, NAMES, strict=False)]
    return pollenclim.reconstruct(calibration, cores, **TINY)


def test_lipd_holds_the_summary_and_the_draws(saved, run, tmp_path):
    assert cli("export", saved, "--format", "lipd", "--draws", 300, "--out", tmp_path / "out") == 0
    archive = zipfile.ZipFile(tmp_path / "out" / "Flarken.lpd")
    record = json.loads(archive.read("bag/data/metadata.jsonld"))

    def columns(table):
        values = np.loadtxt(
            io.BytesIO(archive.read(f"bag/data/{table['filename']}")), delimiter=","
        )
        return {c["variableName"]: values[:, np.array(c["number"]) - 1] for c in table["columns"]}

    (paleo,), rows = record["paleoData"], run.table.query("core == 'Flarken'")
    summary, ensemble = (
        columns(paleo["measurementTable"][0]),
        columns(paleo["model"][0]["ensembleTable"][0]),
    )
    for theirs, ours in {
        "age": "age",
        "temperature": "mean",
        "uncertaintyHigh95": "hdi_upper",
    }.items():
        np.testing.assert_allclose(summary[theirs], rows[ours], rtol=1e-7)
    np.testing.assert_allclose(
        ensemble["temperature"].T,
        np.vstack(run.posterior["temperature"].sel(core="Flarken").to_numpy()),
        rtol=1e-7,
    )
    assert record["geo"]["geometry"]["coordinates"] == pytest.approx([13.667, 58.55])
    for line in archive.read("bag/manifest-md5.txt").decode().splitlines():
        assert hashlib.md5(archive.read(f"bag/{line[34:]}")).hexdigest() == line[:32]


@pytest.fixture(scope="module")
def coldest(small):
    training = replace(small.training, variable="coldest_month", unit="°C")
    core = replace(small.cores[0], name="Verijärv", modern={})
    return pollenclim.reconstruct(training, core, model="smooth", **TINY)


def test_pylipd_reads_the_id_the_standard_name_the_season_and_the_numbers(coldest, tmp_path):
    from pylipd.lipd import LiPD

    coldest.export(tmp_path / "out", "lipd")
    path = tmp_path / "out" / "Verijärv.lpd"
    written = json.loads(zipfile.ZipFile(path).read("bag/data/metadata.jsonld"))
    archive = LiPD()
    archive.load(str(path))
    (found,) = archive.get_datasets()
    assert found.getDatasetId() == written["datasetId"] != ""
    assert found.getLocation().getSiteName() == "Verijärv"
    assert "10.1214/15-AOAS832" in [work.getDOI() for work in found.getPublications()]
    tables = found.getPaleoData()[0].getMeasurementTables()
    table, by_sample = sorted(tables, key=lambda table: table.getFileName())
    at_samples = {v.getName(): json.loads(v.getValues()) for v in by_sample.getVariables()}
    np.testing.assert_allclose(at_samples["temperature"], coldest.samples["mean"], rtol=1e-7)
    columns = {v.getStandardVariable().getLabel(): v for v in table.getVariables()}
    (interpretation,) = columns["temperature"].getInterpretations()
    assert interpretation.getSeasonality().getLabel() == "Coldest Month"
    for theirs, ours in {"temperature": "mean", "uncertainty1s": "sd", "age": "age"}.items():
        numbers = json.loads(columns[theirs].getValues())
        np.testing.assert_allclose(numbers, coldest.table[ours], rtol=1e-7)
    (name,) = archive.get_all_dataset_names()
    (model,) = archive.get_lipd(name)["paleoData"][0]["model"]
    draws = {c["variableName"]: c["values"] for c in model["ensembleTable"][0]["columns"]}
    assert len(draws["temperature"]) == len(coldest.table)


def test_noaas_variables_are_in_the_terms_of_its_thesaurus(coldest, tmp_path):
    coldest.export(tmp_path / "out", "noaa")
    text = (tmp_path / "out" / "Verijärv.txt").read_text(encoding="utf-8")
    (fields,) = re.findall(r"## coldest_month_sd\t(.*)", text)
    what, _, error, units, season = fields.split(",")[:5]
    assert (what, season) == ("air temperature", "coldest month")
    assert (error, units) == ("one standard deviation", "degree Celsius")


def test_noaa_files_have_safe_names_and_the_same_numbers(odd, tmp_path):
    odd.export(tmp_path / "out", "noaa")
    files = {path.stem for path in (tmp_path / "out").glob("*.txt")}
    stems = "1_1", "Rõuge_x", "core_con", "core_CON_2"
    assert files == {stem + end for stem in stems for end in ("", "_samples")}
    text = (tmp_path / "out" / "Rõuge_x.txt").read_text(encoding="utf-8")
    table = pd.read_csv(io.StringIO(text), sep="\t", comment="#")
    np.testing.assert_allclose(
        table["temperature_sd"], odd.table["sd"][odd.table["core"] == NAMES[1]], rtol=1e-7
    )
    described = [line[3:].split("\t") for line in text.splitlines() if line.startswith("## ")]
    assert [(name, about.count(",")) for name, about in described] == [(name, 9) for name in table]
    assert "Warning: One chain" in text


def test_the_workbook_has_the_tables_and_no_formula(odd, tmp_path):
    odd.export(tmp_path / "out", "xlsx")
    path = tmp_path / "out" / "reconstruction.xlsx"
    pd.testing.assert_frame_equal(
        pd.read_excel(path, "Reconstruction"), odd.table, check_dtype=False
    )
    cells = (cell for sheet in openpyxl.load_workbook(path) for row in sheet.rows for cell in row)
    assert "f" not in {cell.data_type for cell in cells}


@pytest.mark.parametrize(
    ("model", "said", "unsaid"),
    [
        (
            "smooth",
            ["cube roots", "reverted", "Gibbs and Metropolis", "held out"],
            ["Dirichlet", "U-Turn"],
        ),
        (
            "bummer",
            ["independent normal priors", "together", "U-Turn"],
            ["walk", "held out", "persistent"],
        ),
        (
            "robust",
            ["4 latent axes", "Brownian walk, correlated", "alone"],
            ["held out", "reverted"],
        ),
    ],
)
def test_the_methods_are_those_of_the_preset(small, model, said, unsaid):
    text = methods_paragraph(
        pollenclim.reconstruct(small.training, small.cores[:2], model=model, **TINY)
    )
    assert [words in text for words in said + unsaid] == [True] * len(said) + [False] * len(unsaid)


@pytest.mark.parametrize("name", ["reconstruction", "map", "pollen_diagram"])
def test_a_journals_figure_has_its_width_and_text_that_can_be_edited(saved, tmp_path, name):
    for kind in ("svg", "pdf"):
        assert cli("figure", saved, name, "--width", "single", "--out", tmp_path / f"a.{kind}") == 0
    drawing = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert f'width="{90 / 25.4 * 72:.3f}' in drawing and ">Temperature (°C)</text>" in drawing
    assert b"/FontFile2" in (tmp_path / "a.pdf").read_bytes()
    assert cli("figure", saved, name, "--out", tmp_path / "a.doc") == 2


def test_a_core_is_drawn_over_its_own_span_and_a_map_has_its_coast(small, calibration):
    short = replace(small.cores[0], ages=small.cores[0].ages / 4)
    run = pollenclim.reconstruct(calibration, [short, small.cores[1]], **TINY)
    own, whole = (
        pollenclim.plots.plot_reconstruction(run, span=span).axes[0] for span in ("own", "all")
    )
    assert own.get_xlim()[0] < 3000 and whole.get_xlim()[0] > 10_000
    ax = pollenclim.plots.plot_map(run)
    coast = np.vstack(ax.collections[-1].get_segments())
    chart = pollenclim.plots.geography.Chart(np.vstack([run.training.places, run.places]))
    helsinki, inland = (
        np.nanmin(np.hypot(*(coast - chart(np.array(p))).T)) for p in ([60.15, 24.95], [55.5, 28])
    )
    assert helsinki < 25 and inland > 150
    assert np.hypot(*np.subtract(*chart(np.array([[60, 20], [61, 20]])))) == pytest.approx(
        111.2, rel=0.005
    )
