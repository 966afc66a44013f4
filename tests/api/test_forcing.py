"""A forcing, on simulated cores whose history is known."""

import html
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pollenclim
from pollenclim.data.variables import Variable
from tests import worlds
from tests.support import QUICK, TINY, TINY_FLAGS, cli, write_inputs

AGES = np.arange(0.0, 12_001, 250)
SUN = 480 + 20 * np.sin(AGES / 700) + AGES / 1000
UNRELATED = np.random.default_rng(5).normal(size=len(AGES)).cumsum()
TRUE = 0.08  # °C for each W/m²


def table(**series):
    return pd.DataFrame({"age (cal yr BP)": AGES} | series)


@pytest.fixture(scope="module")
def world():
    def history(places, ages):
        return np.tile(TRUE * (SUN - SUN[0]), (len(places), 1))

    training, cores, _, change = worlds.continent(1, 14, 200, history=history)
    return pollenclim.calibrate(training, **QUICK), cores, change


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 3, 14], ids=["alone", "exact", "low rank"])
def test_its_coefficient_is_recovered_and_an_unrelated_one_does_no_harm(world, count):
    calibration, cores, change = world
    if count < 14:  # every other core reaches the oldest age
        cores, change = cores[1::2][:count], change[1::2]

    def fitted(forcing, **more):
        run = pollenclim.reconstruct(calibration, cores, forcing=forcing, step=250, **QUICK | more)
        errors, inside = worlds.errors_of_change(run, change[:count])
        return run.forcing, np.sqrt(np.mean(errors**2)), inside.mean()

    nothing, without, _ = fitted(None)
    right, helped, _ = fitted(table(sun=SUN))
    wrong, unhelped, inside = fitted(table(noise=UNRELATED), draws=600)  # for an interval's end
    assert nothing is None and right["hdi_lower"].item() < TRUE < right["hdi_upper"].item()
    assert right["sd"].item() < TRUE / 4 and helped < without
    assert wrong["hdi_lower"].item() < 0 < wrong["hdi_upper"].item()
    assert unhelped < 1.05 * without and inside > 0.9


@pytest.mark.parametrize("engine", ["exact", "low-rank"])
def test_the_map_follows_it_far_from_every_core_and_a_stored_run_does_too(world, engine, tmp_path):
    spec = pollenclim.read_spec().replace(engine=engine, time={"resolution": 250})
    options = TINY | {"draws": 60, "forcing": table(sun=SUN), "model": spec}
    run = pollenclim.reconstruct(world[0], world[1][1:6:2], **options)
    run.save(tmp_path / "run")
    opened = pollenclim.load(tmp_path / "run")
    pd.testing.assert_frame_equal(opened.forcing, run.forcing)
    far = pollenclim.ask.field(opened, [-50], [-160], AGES[4:40:4])["change"].squeeze()
    np.testing.assert_allclose(far, run.forcing["mean"].item() * (SUN - SUN[0])[4:40:4], atol=0.02)


def test_the_command_reports_each_series_in_its_own_unit(world, tmp_path, capsys):
    flags = write_inputs(world[0].training, world[1][1:2], tmp_path)
    series = {"<b>Insolation (W/m2)": SUN, "Noise": UNRELATED, "error": 0 * SUN + 1}
    pd.DataFrame({"age (ka)": AGES / 1000} | series)[::-1].to_csv(tmp_path / "sun.csv", index=False)
    flags += "--forcing", tmp_path / "sun.csv"
    assert cli("check", *flags) == 0
    assert "without 'error'" in "".join(capsys.readouterr())
    assert cli("reconstruct", *flags, "--out", tmp_path / "run", *TINY_FLAGS) == 0
    assert "a rise of 1 W/m2 in '<b>Insolation', temperature changes" in capsys.readouterr().out
    assert list(pd.read_csv(tmp_path / "run" / "forcing.csv")["forcing"]) == [
        "<b>Insolation",
        "Noise",
    ]
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "<b>Insolation" not in page and "'Noise' as a forcing" in html.unescape(page)


def test_each_variable_and_each_separate_core_has_a_coefficient(world):
    training = world[0].training
    rain = Variable("precipitation", "mm a year", 500 + 10 * training.places[:, 1])
    given = {"forcing": table(sun=SUN), "variant": "independent"} | TINY
    run = pollenclim.reconstruct(replace(training, others=(rain,)), world[1][1:4:2], **given)
    assert list(run.forcing["core"]) == ["Core 1", "Core 3"] * 2
    assert run.of("temperature").forcing["mean"].between(TRUE / 2, 2 * TRUE).all()


def test_a_series_that_is_finer_than_the_samples_is_averaged(world):
    ages = np.arange(0.0, 12_001)
    fine = pd.DataFrame({"age": ages, "ice": ages / 1000 + 5 * np.cos(ages * 2 * np.pi / 10)})
    (taken,) = pollenclim.check(world[0], world[1][1], forcing=fine).forcings
    np.testing.assert_allclose(taken.values, taken.ages / 1000, atol=0.15)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"forcing": table(sun=SUN)[:20]}, "'sun' spans 0 to 4,750 BP, and the run 0 to 11,"),
        ({"forcing": table(sun=0 * SUN + 3)}, "'sun' does not change"),
        ({"forcing": [table(sun=SUN)] * 2}, "Two forcings are named sun"),
        ({"forcing": table(error=SUN)}, "a column for each series"),
        ({"forcing": table(sun=[-9999, *SUN[1:]])}, "code for a missing value"),
        ({"forcing": table(sun=SUN), "model": "blend"}, "takes no forcing"),
    ],
)
def test_a_forcing_that_cannot_serve_is_refused(world, given, words):
    with pytest.raises(pollenclim.PollenclimError, match=words):
        pollenclim.check(world[0], world[1][1], **given)
