"""More cores give a better answer, whose errors are measured. All the data are simulated."""

import html
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.data.variables import Variable
from tests import worlds
from tests.support import HERE, QUICK, TINY, cli, write_inputs

SPEC = pollenclim.read_spec().replace(field={"coefficients": 600})


def faint(places, ages):
    """A change that is well under one lake's error."""
    return np.tile(0.4 * np.sin(ages / 1900), (len(places), 1))


def mean_change(run, ages):
    draws = run.posterior["temperature"].mean("core")
    draws = draws.interp(age=ages) - draws.sel(age=0)
    return draws.mean(["chain", "draw"]).to_numpy(), draws.std(["chain", "draw"]).to_numpy()


@pytest.mark.slow
def test_many_cores_keep_a_faint_change_and_all_of_the_error_that_they_share():
    training, cores, _, change = worlds.continent(2, 60, 200, history=faint)
    ages, truth = np.arange(500.0, 9001, 500), change.mean(axis=0)[2:37:2]
    run = pollenclim.reconstruct(training, cores, model=SPEC, **QUICK)
    mean, sd = mean_change(run, ages)
    assert 0.65 < np.polyfit(truth, mean, 1)[0] < 1.2
    common = np.sqrt(np.mean(run.posterior["common_error_sd"].to_numpy() ** 2))
    assert (sd > 0.85 * common * np.sqrt(1 - np.exp(-2 * ages / 6000))).all()
    assert len(np.unique(run.posterior["smoothness"])) == 12


@pytest.mark.slow
def test_neighbours_show_how_far_lakes_drift():
    def learnt(drift):
        training, cores, *_ = worlds.continent(3, 24, 200, drift=drift)
        run = pollenclim.reconstruct(training, cores, model=SPEC, **TINY | {"draws": 24})
        tau = np.median(pollenclim.read_evidence(run)["lake_sd"])
        return 0.8 * tau * run.posterior["drift_factor"].median().item()

    assert learnt(0.3) < 0.6 and learnt(1.5) == pytest.approx(1.5, rel=0.3)


@pytest.mark.slow
def test_the_two_engines_agree():
    training, cores, *_ = worlds.continent(4, 6, 200, samples=20)
    calibration, spec = pollenclim.calibrate(training, **HERE), SPEC.replace(time={"step": 500})
    exact, low_rank = (
        pollenclim.reconstruct(calibration, cores, model=spec.replace(engine=engine), **HERE).table
        for engine in ("exact", "low-rank")
    )
    seen = exact["has_sample"]
    assert (abs(exact["mean"] - low_rank["mean"]) / exact["sd"])[seen].max() < 0.2
    assert abs(low_rank["sd"] / exact["sd"] - 1)[seen].max() < 0.15


@pytest.mark.slow
def test_records_alone_are_neither_flat_nor_too_sure():
    *_, places, change = worlds.continent(5, 0, 20, spare=20)
    run = pollenclim.reconstruct(records=worlds.records(5, places, change), model=SPEC, **QUICK)
    errors, inside = worlds.errors_of_change(run, change)
    assert inside.mean() > 0.88 and np.mean(errors**2) < 0.3 * np.mean(change**2)
    assert run.posterior["smoothness"].std() > 0


def test_each_core_is_predicted_from_the_others(tmp_path, capsys):
    training, cores, *_ = worlds.continent(6, 16, 150)
    (tmp_path / "few.toml").write_text(SPEC.to_toml())
    flags = *write_inputs(training, cores, tmp_path), "--model", tmp_path / "few.toml"
    flags += "--scheme", "cores", "--scheduler", "serial", "--quiet"
    assert cli("validate", *flags, "--out", tmp_path / "skill") == 0
    skill = pd.read_csv(tmp_path / "skill" / "skill.csv").set_index("method")
    assert 0.88 < skill["coverage95"]["few"] < 0.995 and skill["coverage95"][1:].isna().all()
    assert skill["rmsep"]["few"] < skill["rmsep"]["nearby mean"] < skill["rmsep"]["no change"]
    assert set(pd.read_csv(tmp_path / "skill" / "predictions.csv")["site"]) == {
        c.name for c in cores
    }
    assert "cannot show here" in (tmp_path / "skill" / "notes.txt").read_text()
    for given, words in (({"cores": cores[:2]}, "3 cores"), ({"models": ["robust"]}, "a field")):
        with pytest.raises(pollenclim.PollenclimError, match=words):
            pollenclim.validate(training, scheme="cores", **{"cores": cores} | given)


def test_the_report_says_what_was_learnt_and_what_is_assumed(small, tmp_path):
    for count, words in ((1, "mostly a prior"), (2, "learnt from how these cores differ")):
        pollenclim.reconstruct(small.training, small.cores[:count], **TINY).save(tmp_path / words)
        page = html.unescape((tmp_path / words / "report.html").read_text(encoding="utf-8"))
        assert words in page and "its size is an assumption, with the spread" in page
        assert ("made somewhat smaller" in page) == ("λ was assumed" in page) == (count > 1)


@pytest.mark.parametrize("count", [1, 3])
def test_only_the_change_of_lakes_that_have_neighbours_is_discounted(small, count):
    """Of n lakes at one place, the share 1 − 1/n of the discount applies to each."""
    places = [np.array([60 + k / 1000, 20.0]) for k in range(count)]
    cores = [replace(small.cores[0], name=f"lake {k}", place=at) for k, at in enumerate(places)]
    changes = {}
    for discount in (0, 20):
        spec = pollenclim.read_spec().replace(drift={"discount": discount, "discount_spread": 1e-9})
        plan = prepare(pollenclim.calibrate(small.training, model=spec, **TINY), cores)
        reading = plan.evidence.reader.reading(0, 0)
        changes[discount] = reading.centre - reading.drawn_error - cores[0].modern["temperature"]
    odds = 20 * (1 - 1 / count) * reading.lake_sd**2 / small.training.climate.var()
    np.testing.assert_allclose(changes[20], changes[0] / (1 + odds), rtol=1e-4)
    assert count == 1 or odds.min() > 0.1


def test_the_coldest_month_is_never_above_the_warmest():
    """In this maritime world the two are near each other, and each is poorly known."""
    training, core = worlds.two_seasons(1)
    july, january = (variable.values for variable in training.variables)
    cold = Variable(
        "coldest_month", "°C", july - 0.01 - 0.2 * np.maximum(january - np.median(january), 0)
    )
    training = replace(training, variable="warmest_month", others=(cold,))
    core = replace(core, modern={})
    shares = {}
    for bounded in (False, True):
        spec = pollenclim.read_spec().replace(blend={"bounded": bounded})
        x = pollenclim.reconstruct(training, core, model=spec, **QUICK).posterior["temperature"]
        shares[bounded] = (x.sel(variable="coldest_month") > x.sel(variable="warmest_month")).mean()
    assert shares[False] > 0.001 and shares[True] == 0


def test_a_member_that_strays_alone_is_held_back_and_all_together_are_not(small):
    plan = prepare(pollenclim.calibrate(small.training, **TINY), small.cores[0])
    reader, climate = plan.evidence.reader, small.training.climate
    reader.calibrator.member_estimates(reader.samples)
    kept = reader.calibrator._last[2]
    far, low = climate.min() - 3 * climate.std(), climate.min() + 0.5 * climate.std()
    for name in kept:
        kept[name][0, 0, :2] = (far if name == "smooth" else low), far
    number = int(np.flatnonzero(reader.member_of == 0)[0])
    reading, slope = reader.reading(number, 0), reader.draws["error_slope"][number]
    read = climate.mean() + slope * (reading.centre - reading.drawn_error - climate.mean())
    assert read[:2] == pytest.approx([(far + 2 * low) / 3 - climate.std() / 2, far])


def test_trees_that_arviz_must_not_compare_draw_a_warning():
    data = pollenclim.simulate(77, sites=20, taxa=4, cores=1, samples=5)
    default, paper = (
        pollenclim.reconstruct(data.training, data.cores, model=model, **TINY)
        for model in (None, "paper")
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "This tree observes")
        default.to_arviz(prior_draws=2), default.to_arviz(prior_draws=2)
    with pytest.warns(UserWarning, match="compare of the two means nothing") as caught:
        paper.to_arviz(prior_draws=2)
    assert caught[0].filename == __file__
