import html
import io
import json
import re
import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text

import pollenclim
from pollenclim import plots
from tests.support import TINY_FLAGS, cli, write_inputs

COLUMNS = [
    "core",
    "age",
    "mean",
    "sd",
    "hdi_lower",
    "hdi_upper",
    "band_lower",
    "band_upper",
    "has_sample",
]
HOSTILE = ("<script>alert(1)</script>", "=1+1", "../x", "$Rõuge_1", "$a^$")


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pollenclim", "--help"],
        capture_output=True,
        text=True,
    )
    assert "reconstruct" in result.stdout
    assert not re.search(r"\| +(pymc|numpy|pandas)$", result.stderr, re.MULTILINE)


def test_a_run_is_written_whole_and_never_overwritten(inputs, tmp_path, capsys):
    out = tmp_path / "run"
    command = (
        "reconstruct",
        *inputs,
        "--core",
        "flarken",
        "--step",
        500,
        "--out",
        out,
        *TINY_FLAGS,
    )
    assert cli(*command) == 0
    table, diagnostics = (
        pd.read_csv(out / "reconstruction.csv"),
        json.loads((out / "diagnostics.json").read_text()),
    )
    assert list(table.columns[:9]) == COLUMNS
    assert (set(table["core"]), set(table["age"].diff()[1:])) == ({"Flarken"}, {500})
    assert {"converged", "max_rhat", "min_ess_bulk", "divergences", "warnings", "seconds"} <= set(
        diagnostics
    )
    assert not diagnostics["converged"]
    assert "NOT converged" in capsys.readouterr().out
    assert "Do not use this result yet" in (out / "report.html").read_text()
    (out / "mine.txt").write_text("kept")
    assert cli(*command) == 2
    assert "--force" in capsys.readouterr().err
    assert cli(*command, "--force", "--seed", 2) == 0
    assert (pollenclim.load(out).tree.attrs["seed"], (out / "mine.txt").read_text()) == (2, "kept")
    assert cli(*command, "--force", "--out", tmp_path) == 2
    assert "did not write" in capsys.readouterr().err


@pytest.mark.slow
def test_the_demo_is_labelled_as_simulated(tmp_path):
    assert cli("demo", "--out", tmp_path / "demo", *TINY_FLAGS) == 0
    assert "(simulated data)" in (tmp_path / "demo" / "report.html").read_text()
    assert {"Simulated data", "Truth"} <= texts(pollenclim.load(tmp_path / "demo").plot())


@pytest.mark.slow
def test_calibrate_validate_and_compare(inputs, tmp_path):
    assert cli("calibrate", *inputs[:2], "--out", tmp_path / "c.nc", *TINY_FLAGS) == 0
    for variant in ("independent", "spatiotemporal"):
        flags = (
            "--calibration",
            tmp_path / "c.nc",
            "--variant",
            variant,
            "--out",
            tmp_path / variant,
        )
        assert cli("reconstruct", *inputs[2:], *flags, *TINY_FLAGS) == 0
    assert (
        cli(
            "compare",
            tmp_path / "independent",
            tmp_path / "spatiotemporal",
            "--out",
            tmp_path / "loo",
        )
        == 0
    )
    assert set(pd.read_csv(tmp_path / "loo" / "comparison.csv")["run"]) == {
        "independent",
        "spatiotemporal",
    }
    assert cli("validate", *inputs[:2], "--folds", 2, "--out", tmp_path / "skill", *TINY_FLAGS) == 0
    skill = pd.read_csv(tmp_path / "skill" / "skill.csv")
    assert ",".join(skill.columns) == "method,scheme,n,rmsep,bias,max_bias,r2,crps,coverage95,note"
    assert skill["method"].tolist() == [
        "standard",
        "consensus",
        "robust",
        "paper",
        "wa",
        "wapls",
        "mat",
    ]


def test_check_lists_the_problems_of_every_file(inputs, tmp_path, capsys):
    assert cli("check", *inputs, "--write-taxa", tmp_path / "taxa.csv") == 0
    assert "Flarken: 20 samples" in capsys.readouterr().out
    assert cli("check", *inputs, "--taxa", tmp_path / "taxa.csv") == 0
    assert (
        cli("check", *inputs[:3], tmp_path / "core0.csv", "--place", "60°N", 25, "--today", 4) == 0
    )
    assert "at 60, 25; 4 today" in capsys.readouterr().out
    (tmp_path / "core0.csv").unlink()
    for name in ("modern.csv", "core2.csv"):
        (tmp_path / name).write_text((tmp_path / name).read_text().rstrip() + "x\n")
    assert cli("check", *inputs) == 2
    said = capsys.readouterr().err
    assert all(
        place in said for place in ("modern.csv, row 51", "core0.csv does not", "core2.csv, row 21")
    )


@pytest.mark.parametrize(
    ("question", "column"),
    [
        ("ask {} mean 5000 8000 --reference 500 1000", "hdi_lower"),
        ("ask {} colder 10000 10500 --than 5000 8000", "probability"),
        ("ask {} maximum", "age_hdi_upper"),
        ("ask {} regional", "band_upper"),
        ("influence {}", "rms_shift"),
        ("significance {} --trials 9", "p_wapls"),
    ],
)
def test_answers_are_printed_as_csv(saved, capsys, question, column):
    assert cli(*(word.format(saved) for word in question.split())) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out))[column].notna().all()


def test_maps_are_written_and_the_report_is_rebuilt(saved, tmp_path):
    assert cli("ask", saved, "scale-space", "--out", tmp_path / "a") == 0
    assert set(pd.read_csv(tmp_path / "a" / "scale_space.csv")["sign"]) == {-1, 0, 1}
    assert (
        cli("ask", saved, "field", "--ages", 6000, 10_500, "--spacing", 2, "--out", tmp_path / "b")
        == 0
    )
    assert xr.load_dataset(tmp_path / "b" / "field.nc")["change"].dims == ("age", "lat", "lon")
    page = (saved / "report.html").read_text()
    (saved / "report.html").unlink()
    assert cli("report", saved) == 0
    assert (saved / "report.html").read_text() == page
    assert not re.search(r'(src|href)="(?!data:)', page)


def test_elicit_prints_a_model_file(real, tmp_path, capsys):
    series, cores = (
        real / "benchmarks" / "uppsala_annual.csv",
        real / "fennoscandia" / "example.csv",
    )
    assert cli("elicit", series, "--cores", cores, "--core", "Verijarv") == 0
    (tmp_path / "m.toml").write_text(text := capsys.readouterr().out)
    prior = pollenclim.read_spec(tmp_path / "m.toml").time.smoothness
    assert prior.shape * prior.scale == pytest.approx(float(text.split()[3]), rel=1e-3)
    assert "half the series" in text


def texts(figure):
    figure.canvas.draw()
    return {text.get_text().replace(r"\$", "$").strip() for text in figure.findobj(Text)}


def test_names_stay_text_everywhere(tmp_path):
    data = pollenclim.simulate(1, sites=30, taxa=5, cores=5, samples=5)
    cores = [
        replace(core, name=name, taxa=HOSTILE)
        for core, name in zip(data.cores, HOSTILE, strict=True)
    ]
    inputs = write_inputs(replace(data.training, taxa=HOSTILE), cores, tmp_path)
    before, out = set(tmp_path.parent.iterdir()) | set(tmp_path.iterdir()), tmp_path / "run"
    assert cli("reconstruct", *inputs, "--variant", "independent", "--out", out, *TINY_FLAGS) == 0
    assert set(tmp_path.parent.iterdir()) | set(tmp_path.iterdir()) == before | {out}
    page = (out / "report.html").read_text()
    assert page.count("<script") == page.count("</script") == 2  # its own data and code
    assert all(html.escape(name) in page for name in HOSTILE)
    for name in ("reconstruction.csv", "samples.csv", "taxa.csv"):
        assert set(pd.read_csv(out / name).iloc[:, 0]) == {*HOSTILE, "'=1+1"} - {"=1+1"}
    run = pollenclim.load(out)
    figures = (
        run.plot(),
        plots.plot_responses(run),
        plots.plot_pollen_diagram(run),
        plots.plot_map(run).figure,
    )
    assert all(set(HOSTILE) <= texts(figure) for figure in figures)


@pytest.mark.parametrize("name", ["analogues", "map", "prior_paths", "variogram"])
def test_a_figure_draws_on_the_axes_that_it_is_given(name, run, paper_run):
    for one in (run, paper_run):
        _, ax = plt.subplots()
        assert getattr(plots, f"plot_{name}")(one, ax=ax) is ax
        assert ax.has_data() and "(" in ax.get_xlabel()


@pytest.mark.parametrize(
    "name", ["reconstruction", "responses", "predictive", "pollen_diagram", "variants"]
)
def test_a_figure_draws_on_the_figure_that_it_is_given(name, run, paper_run):
    figure, given = plt.figure(), {"a": run, "b": paper_run} if name == "variants" else run
    assert getattr(plots, f"plot_{name}")(given, figure=figure) is figure
    assert texts(figure) & {"Temperature (°C)", "Share of the count (%)"}
