"""Several variables in one posterior, and variables that cannot be negative."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pollenclim
from pollenclim import ask
from pollenclim.api.setup import prepare
from pollenclim.calibration.base import one_draw
from pollenclim.data.variables import Variable
from pollenclim.numerics.curves import without_prior
from pollenclim.sampling import runner
from tests import worlds
from tests.support import HERE, QUICK, ROOT, TINY, TINY_FLAGS, cli

NAMES = ["july_temperature", "january_temperature"]
SHORT = QUICK | {"draws": 60}


@pytest.fixture(scope="module")
def seasons():
    return worlds.two_seasons(1)


@pytest.fixture(scope="module")
def joint(seasons):
    return pollenclim.reconstruct(*seasons, **SHORT)


def test_a_change_in_winter_is_not_claimed_by_summer(seasons, joint):
    training, core = seasons
    single = pollenclim.reconstruct(training.with_variables(training.variables[0]), core, **SHORT)
    periods = (6000, 10_000), (0, 2000)
    summer, winter = (ask.mean(joint, *periods, variable=name).iloc[0] for name in NAMES)
    assert abs(summer["mean"]) < 0.7 * abs(ask.mean(single, *periods)["mean"][0])
    assert winter["hdi_upper"] < 0
    assert ask.separation(joint)["follows"].tolist() == ["", ""]


def test_a_variable_that_the_taxa_ignore_is_said_to_follow():
    training, core = worlds.two_seasons(2, idle=True)
    rng = np.random.default_rng(0)
    third = Variable("moisture", "", 2 * training.climate + rng.normal(0, 1.5, 150))
    run = pollenclim.reconstruct(
        training.with_variables(*training.variables, third), core, model="smooth", **SHORT
    )
    table = ask.separation(run).set_index("variable")
    assert table["follows"].tolist() == ["", NAMES[0], NAMES[0]]
    assert (
        table["r2"][NAMES[1]] > 0.5
        and table["narrowing"][NAMES[0]] > 2 * table["narrowing"][NAMES[1]]
    )
    assert "January temperature only follows" in run.verdict


def test_a_components_curve_is_the_integral_over_a_fine_grid(seasons):
    saved = pollenclim.calibrate(seasons[0], model="smooth", **TINY)
    study, draw = prepare(saved, seasons[1]).study, one_draw(saved.response_draws(), 0)
    grid = np.stack(np.meshgrid(*[np.linspace(-7, 7, 141)] * 2), axis=-1).reshape(-1, 2)
    logs = (
        study.calibrator.log_likelihood(draw, study.fossils, grid).T - (grid**2).sum(axis=1) / 4.5
    )
    mass = np.exp(logs - logs.max(axis=1, keepdims=True))
    centre, variance = study.calibrator.readings(draw, study.fossils)
    np.testing.assert_allclose(
        (centre * 2.25 / (2.25 + variance)).T,
        mass @ grid / mass.sum(axis=1, keepdims=True),
        atol=0.05,
    )


def test_a_posterior_that_is_far_and_wide_gives_no_wild_centre():
    centre, variance = without_prior(np.array([0.8, 2.0]), np.array([0.2, 1.1]), 0.0, 1.0)
    np.testing.assert_allclose([centre, variance], [[1.0, 4.0], [0.25, 1.0]])


def test_a_modern_value_that_is_known_stays_where_another_is_not(seasons):
    core = replace(seasons[1], modern={NAMES[0]: 18.0})
    study = prepare(seasons[0], core).study
    today = study.frame.variables(np.array([one.modern[0] for one in study.modelled.each]))
    slope, level = np.polyfit(*seasons[0].climates.T, 1)
    np.testing.assert_allclose(today, [18, level + 18 * slope])


def test_several_variables_save_load_report_and_answer(joint, tmp_path, capsys):
    joint.save(folder := tmp_path / "run")
    opened = pollenclim.load(folder)
    xr.testing.assert_equal(opened.tree, joint.tree)
    assert opened.tree.attrs["format_version"] == 4
    for name in ("reconstruction", "samples", "members", "variables"):
        assert pd.read_csv(folder / f"{name}.csv")["variable"].unique().tolist() == NAMES
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "January temperature (°C)" in page and "can tell apart" in page
    assert cli("ask", folder, "mean", 6000, 9000) == 2
    assert "--variable" in capsys.readouterr().err
    for words in (
        ("--variable", NAMES[1], "mean", 6000, 9000),
        ("mean", 6000, 9000, "--variable", NAMES[1]),
    ):
        assert cli("ask", folder, *words) == 0
        assert pd.read_csv(io.StringIO(capsys.readouterr().out))["mean"][0] < -8
    assert pollenclim.taxon_influence(joint, 2, variable=NAMES[1])["rms_shift"].max() > 0.1
    np.testing.assert_allclose(joint.probabilities(3).sum("taxon"), 1, rtol=1e-5)


@pytest.mark.slow
def test_several_variables_resume(seasons, tmp_path, monkeypatch):
    options = TINY | {"model": "smooth"}
    whole, advance, calls = (
        pollenclim.reconstruct(*seasons, **options),
        runner.in_worker,
        iter(range(45)),
    )
    monkeypatch.setattr(runner, "_LONGEST_SECONDS", 0.0)
    with monkeypatch.context() as patch, pytest.raises(StopIteration):
        patch.setattr(runner, "in_worker", lambda *job: (next(calls), advance(*job))[1])
        pollenclim.reconstruct(*seasons, checkpoints=tmp_path / "partial", **options)
    resumed = pollenclim.reconstruct(
        *seasons, checkpoints=tmp_path / "partial", resume=True, **options
    )
    xr.testing.assert_equal(resumed.posterior, whole.posterior)


def test_the_command_line_takes_several_and_the_papers_model_refuses(seasons, tmp_path, capsys):
    seasons[0].to_frame().to_csv(tmp_path / "modern.csv", index=False)
    seasons[1].to_frame().to_csv(tmp_path / "core.csv", index=False)
    flags = ("--modern", tmp_path / "modern.csv", "--variable", NAMES[0], "--variable", NAMES[1])
    core = ("--cores", tmp_path / "core.csv", "--today", 15, "--today", -5)
    assert cli("check", *flags, *core) == 0
    assert "15, -5 today" in capsys.readouterr().out
    for model in ("paper", "bummer", "robust"):
        assert cli("check", *flags, *core, "--model", model) == 2
        assert "one variable at a time" in capsys.readouterr().err
    assert (
        cli(
            "validate",
            *flags,
            "--folds",
            2,
            "--model",
            "smooth",
            "--out",
            tmp_path / "skill",
            *TINY_FLAGS,
        )
        == 0
    )
    skill = pd.read_csv(tmp_path / "skill" / "skill.csv").query("method == 'smooth'")
    assert (
        skill["variable"].tolist() == NAMES
        and skill["coverage95"].min() > 0.88
        and skill["r2"].min() > 0.7
    )


def test_precipitation_alone_stays_positive(small):
    rain = np.exp(small.training.climate) * 10
    training = replace(small.training, climate=rain, variable="precipitation", unit="")
    cores = [
        replace(core, modern={"precipitation": 10 * np.exp(core.modern["temperature"])})
        for core in small.cores
    ]
    options = TINY | {"model": "smooth", "draws": 40}
    run = pollenclim.reconstruct(training, cores, **options)
    same = pollenclim.reconstruct(small.training, small.cores, **options)
    assert run.table[["hdi_lower", "band_lower"]].min().min() > 0 and "variable" not in run.table
    logs = np.log(run.posterior["temperature"] / 10).mean(("chain", "draw"))
    assert abs(logs - same.posterior["temperature"].mean(("chain", "draw"))).mean() < 0.25
    assert ask.field(run, [59], [25], [6000])["change"].attrs["units"] == "%"
    assert not prepare(training, cores, "robust").study.frame.floor.any()


@pytest.mark.parametrize(
    ("header", "scale", "label"),
    [
        ("july_temperature", 3, "July temperature (°C)"),
        ("Tjan", -1, "January temperature (°C)"),
        ("precipitation", 200, "Precipitation (mm a year)"),
        ("precipitation", 0.2, "Precipitation"),
        ("july_temperature", 12, "July temperature"),
    ],
)
def test_usual_names_get_their_label_if_the_values_fit(small, header, scale, label):
    frame = replace(
        small.training, climate=scale * (3 + abs(small.training.climate)), variable=header
    ).to_frame()
    assert pollenclim.read_training(frame, variable=header).label == label


@pytest.mark.parametrize("name", ["variables", "field"])
def test_files_of_format_version_2_open_whole(name, tmp_path):
    """These were made from simulated data. They must never be made again."""
    folder = ROOT / "tests" / "fixtures" / "v2"
    run, stored = pollenclim.load(folder / f"{name}.nc"), pd.read_csv(folder / f"{name}.csv")
    pd.testing.assert_frame_equal(run.table[stored.columns], stored, check_dtype=False, rtol=1e-5)
    if "field" in run.tree.children:
        drawn = run.posterior["temperature"].to_numpy().mean(axis=(0, 1)).ravel()
    else:
        saved = pollenclim.load(folder / "calibration.nc")
        drawn = pollenclim.reconstruct(saved, run.data.cores, chains=1, draws=40, **HERE).table[
            "mean"
        ]
    assert (abs(drawn - stored["mean"]) < stored["sd"]).all()
    run.save(tmp_path / "again")
