"""Runs whose field has low rank, on a small simulated continent."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pollenclim
from pollenclim import ask
from pollenclim.api.setup import prepare
from pollenclim.calibration.errors.separate import SeparateCorrection
from pollenclim.data import nearby
from pollenclim.data.variables import Variable
from pollenclim.engines import cost
from pollenclim.engines.low_rank import engine
from pollenclim.evidence import calibrated
from pollenclim.evidence.pooling import pool_region
from tests import worlds
from tests.support import HERE, LOOPBACK, cli, write_inputs

SPEC = pollenclim.read_spec("smooth").replace(field={"coefficients": 300}, time={"resolution": 500})
REGIONAL = SPEC.replace(field={"region_sites": 80})
OPTIONS = {"chains": 2, "draws": 100, **HERE}


@pytest.fixture(scope="module")
def world():
    return worlds.continent(1, cores=30, sites=250, samples=15, taxa=15, spare=10)


@pytest.fixture(scope="module")
def many(world):
    return pollenclim.reconstruct(*world[:2], model=SPEC, **OPTIONS)


@pytest.fixture(scope="module")
def regional(world, tmp_path_factory):
    """It has one bad core, and is stored as a large run would be."""
    training, (first, *cores) = world[:2]
    coldest = np.tile(training.counts[training.climate.argmin()], (15, 1))
    bad = replace(first, counts=coldest, modern={"temperature": 20.0})
    folder = tmp_path_factory.mktemp("regional") / "run"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "_MOST_DRAW_BYTES", 0)
        patch.setattr(nearby, "REGION_KM", 1100)
        pollenclim.reconstruct(training, [bad, *cores], model=REGIONAL, **OPTIONS).save(folder)
    return folder


def errors(run, world):
    ages, found = np.arange(1000.0, 11_001, 1000), []
    for place, truth in zip(world[2][30:], world[3][30:, 4:45:4], strict=True):
        own = ask.field(run, *place[:, None], ages).squeeze()
        found.append([own["change"].to_numpy() - truth, own["change_sd"].to_numpy(), truth])
    return np.hstack(found)


def test_the_field_finds_the_truth_where_there_is_no_core(many, world):
    error, sd, truth = errors(many, world)
    assert error.std() < 0.7 * truth.std()  # the local departures alone are half of that
    assert (abs(error) < 1.96 * sd).mean() > 0.88


def test_a_bad_core_is_listed_and_does_not_bend_its_region(regional, many, world):
    run = pollenclim.load(regional)
    assert run.neighbours.query("disagrees")["core"].tolist() == ["Core 0"]
    assert "neighbours: Core 0." in run.verdict
    there = [
        ask.field(one, *world[2][0][:, None], period=(1000, 4000))["change"].item()
        for one in (run, many)
    ]
    own = ask.mean(run, (1000, 4000), (0, 0))["mean"][0]
    assert own < -3 and abs(there[0] - there[1]) < 0.15 * abs(own)


def test_only_the_bad_core_has_a_local_scale(regional):
    bad, *others = pollenclim.load(regional).neighbours["local_scale"]
    assert bad > 5 and max(others) == 1


def test_a_draw_that_says_little_does_not_move_the_pooled_centre(world, monkeypatch):
    """Half of the draws say 15 ± 1, and the others −45 ± 20: a plain mean would be −15."""
    saved = pollenclim.calibrate(world[0], model="smooth", **OPTIONS | {"draws": 24})
    plan, ones = prepare(saved, world[1][:1]), np.ones(15)
    sure, vague = ((c * ones, v * ones, ones, 0 * ones, ones) for c, v in ((15, 1), (-45, 400)))
    monkeypatch.setattr(SeparateCorrection, "corrected", lambda _, k, *__: vague if k % 2 else sure)
    pool, prior = pool_region(plan.study, plan.evidence.reader), plan.study.calibrator.scale.sd**2
    exact = np.mean([15 / (1 + prior), -45 / (400 + prior)])  # the draws' pull on a lone sample
    np.testing.assert_allclose(pool["centre"] / (pool["variance"] + prior), exact, rtol=1e-4)
    assert pool["centre"].min() > 13


def test_a_large_run_stores_no_cores_draws_and_makes_them_again(regional):
    run = pollenclim.load(regional)
    assert not run.keeps_calibration and run.tree.attrs["format_version"] == 2
    assert "temperature" not in run.tree["posterior"]
    draws = run.posterior["temperature"].sel(core="Core 3")
    stored = pd.read_csv(regional / "reconstruction.csv").query("core == 'Core 3'")
    np.testing.assert_allclose(draws.to_numpy().mean(axis=(0, 1)), stored["mean"], rtol=1e-5)
    assert ask.mean(run, (5000, 6000))["core"].size == 31
    assert not {"data", "study"} & {*vars(run)}
    assert np.array_equal(run.data.cores[3].ages, run.samples.query("core == 'Core 3'")["age"])
    with pytest.raises(pollenclim.PollenclimError, match="run it alone"):
        pollenclim.taxon_influence(run)


def test_a_box_is_the_area_weighted_mean_of_the_map(many):
    lat, lon = 42 + 1.1 * (np.arange(20) + 0.5), 1.5 * (np.arange(20) + 0.5)
    grid = ask.field(many, lat, lon, [6000])["change"].squeeze()
    curve = ask.regional(many, box=(42, 64, 0, 30)).set_index("age").loc[6000]
    assert curve["mean"] == pytest.approx(
        grid.weighted(np.cos(np.radians(grid["lat"]))).mean().item(), abs=0.02
    )
    assert abs(curve["mean"] - grid.mean()) > 0.04
    slices = ask.field(many, [50], [10], [5500, 6000, 6500])["change"].squeeze()
    period = ask.field(many, [50], [10], period=(5500, 6500))
    assert period["change"].item() == pytest.approx(np.average(slices, weights=[1, 2, 1]), abs=1e-4)


def test_the_defaults_regional_fits_follow_the_truth_as_one_calibration_does(world, monkeypatch):
    monkeypatch.setattr(nearby, "REGION_KM", 1100)
    spec = pollenclim.read_spec().replace(field={"coefficients": 300})
    divided = spec.replace(field={"region_sites": REGIONAL.field.region_sites})
    assert len(prepare(*world[:2], divided).evidence.regions) > 2
    runs = [pollenclim.reconstruct(*world[:2], model=one, **OPTIONS) for one in (spec, divided)]
    assert [run.keeps_calibration for run in runs] == [True, False]
    (whole, _), (by_region, inside) = (worlds.errors_of_change(run, world[3][:30]) for run in runs)
    assert np.sqrt(np.mean(by_region**2)) < 1.2 * np.sqrt(np.mean(whole**2))
    assert np.sqrt(np.mean(by_region**2)) < 0.6 * np.sqrt(np.mean(world[3] ** 2))
    assert inside.mean() > 0.88


def test_regions_blend_without_seams(world):
    """Along a line of cores 11 km apart, no region's weight ever jumps."""
    line = [replace(world[1][0], name=str(k), place=[42 + k / 10, 10]) for k in range(220)]
    weights = np.zeros((220, 30))
    for k, region in enumerate(prepare(world[0], line, REGIONAL).evidence.regions):
        weights[region.cores, k] = region.weights
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert k > 2 and np.abs(np.diff(weights, axis=0)).max() < 0.06


def test_the_low_rank_form_follows_the_exact_one_and_can_be_compared_with_it(world):
    saved = pollenclim.calibrate(world[0], model="smooth", **OPTIONS)
    runs = {
        name: pollenclim.reconstruct(
            saved, world[1][:6], model=SPEC.replace(field={"exact_cores": most}), **OPTIONS
        )
        for name, most in (("low", 5), ("exact", 6))
    }
    low, exact = (run.table.query("has_sample") for run in runs.values())
    assert np.sqrt(np.mean(((low["mean"] - exact["mean"]) / exact["sd"]) ** 2)) < 0.25
    assert (low["sd"] / exact["sd"]).mean() == pytest.approx(1, abs=0.15)
    scores = pollenclim.compare(runs).table
    assert np.ptp(scores["elpd_by_draw"]) < 0.1 * scores["n"][0]
    assert np.ptp(scores["elpd_loo"]) < 0.1 * scores["n"][0]
    np.testing.assert_allclose(runs["low"].probabilities(5).sum("taxon"), 1, rtol=1e-5)
    assert pollenclim.sensitivity(runs["low"], [1], **HERE)["rms_shift"].max() < 1e-3


def test_uncertain_ages_widen_the_low_rank_bands_where_change_is_fast(world, many):
    loose = [replace(core, age_sd=np.full(15, 1000.0)) for core in world[1]]
    run = pollenclim.reconstruct(world[0], loose, model=SPEC, **OPTIONS)
    wide, narrow = (
        one.table.query("age == 10500 and has_sample")["sd"].mean() for one in (run, many)
    )
    assert wide > 1.1 * narrow


@pytest.mark.slow
def test_several_variables_go_through_regions_and_the_report(world, tmp_path, monkeypatch):
    monkeypatch.setattr(nearby, "REGION_KM", 1500)
    training, cores = world[0], world[1][:13]
    rain = np.exp(8 - training.climate / 10 + np.random.default_rng(0).normal(0, 0.2, 250))
    both = training.with_variables(*training.variables, Variable("precipitation", "mm", rain))
    pollenclim.reconstruct(both, cores, model=REGIONAL, **OPTIONS).save(tmp_path / "run")
    run = pollenclim.load(tmp_path / "run")
    warmth, wet = (one.table.query("has_sample") for one in run.each)
    truth = [
        np.interp(rows["age"], np.arange(0, 12_001, 250), change) + core.modern["temperature"]
        for (_, rows), change, core in zip(
            warmth.groupby("core", sort=False), world[3], cores, strict=False
        )
    ]
    assert np.corrcoef(warmth["mean"], np.concatenate(truth))[0, 1] > 0.95
    assert wet["band_lower"].min() > 0 and np.corrcoef(warmth["mean"], wet["mean"])[0, 1] < -0.8
    assert ask.separation(run)["follows"].tolist() == ["", "temperature"]
    assert ask.regional(run, box=(45, 60, 0, 20), variable="precipitation")["sd"].max() > 1


def test_a_run_resumes_from_the_tasks_that_were_done(world, many, tmp_path, monkeypatch):
    options = OPTIONS | {"model": SPEC, "checkpoints": tmp_path / "partial"}
    with monkeypatch.context() as patch:
        patch.setattr(engine, "summary_groups", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            pollenclim.reconstruct(*world[:2], **options)
    for module, name in ((calibrated, "_pool"), (engine, "fit_member")):
        monkeypatch.setattr(module, name, lambda *_: 1 / 0)
    xr.testing.assert_equal(
        pollenclim.reconstruct(*world[:2], resume=True, **options).posterior, many.posterior
    )


@pytest.mark.slow
def test_a_cluster_gives_the_same_field(world, many):
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    with distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        there = pollenclim.reconstruct(
            *world[:2], model=SPEC, **OPTIONS | {"scheduler": cluster.scheduler_address}
        )
    xr.testing.assert_equal(there.posterior, many.posterior)


def test_check_is_brief_and_refuses_what_a_run_would(world, tmp_path, capsys, monkeypatch):
    flags = write_inputs(*world[:2], tmp_path)
    assert cli("check", *flags, "--details", tmp_path / "all.txt") == 0
    said = capsys.readouterr().out
    assert len(said.splitlines()) < 20 and "30 cores" in said and "GB of memory" in said
    assert (tmp_path / "all.txt").read_text(encoding="utf-8").count("grains used") == 30
    monkeypatch.setattr(cost, "available_bytes", lambda: 1e8)
    assert cli("check", *flags) == 2
    refusal = capsys.readouterr()
    assert "go ahead" not in refusal.out and "GB is free" in refusal.err


def test_the_questions_of_a_continent_work_from_the_command_line(regional, tmp_path, capsys):
    assert cli("ask", regional, "regional", "--box", 55, 66, 0, 30, "--reference", 0, 500) == 0
    curve = pd.read_csv(io.StringIO(capsys.readouterr().out)).set_index("age")
    assert curve["hdi_lower"][6500] > 0 > curve["hdi_upper"][11_500]
    assert (
        cli(
            "ask",
            regional,
            "field",
            "--period",
            5500,
            6500,
            "--spacing",
            2,
            "--out",
            tmp_path / "map",
        )
        == 0
    )
    assert xr.load_dataset(tmp_path / "map" / "field.nc")["age_bounds"].to_numpy().tolist() == [
        [5500, 6500]
    ]
    assert cli("ask", regional, "regional", "--box", 66, 55, 0, 30) == 2


def test_few_cores_are_told_that_a_wide_training_set_is_not_divided(world):
    few, many = (prepare(world[0], world[1][:n], REGIONAL).dataset.notes for n in (12, 13))
    assert "One calibration takes all 250 sites" in " ".join(few)
    assert "One calibration" not in " ".join(many)
