from dataclasses import replace

import arviz_plots
import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pollenclim
from pollenclim.result.tables import histories
from tests.support import HERE, QUICK, ROOT, TINY, assert_same_posterior

ROBUST = pollenclim.read_spec("robust")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "responses"),
    [("standard", "skewed"), ("robust",) * 2, ("paper",) * 2, ("consensus", "skewed")],
)
def test_the_truth_is_recovered(preset, responses):
    data = pollenclim.simulate(8, sites=80, taxa=20, samples=30, responses=responses)
    table = pollenclim.reconstruct(data.training, data.cores, model=preset, **QUICK).table
    table = table[table["has_sample"]]
    truth = np.concatenate(
        [data.truth_at(name, rows["age"]) for name, rows in table.groupby("core", sort=False)]
    )
    assert np.sqrt(np.mean((table["mean"] - truth) ** 2)) < 0.75 * np.sqrt(
        np.mean((table["wapls"] - truth) ** 2)
    )
    assert ((table["hdi_lower"] < truth) & (truth < table["hdi_upper"])).mean() > 0.88


@pytest.mark.slow
def test_the_band_holds_95_percent_of_whole_curves_that_did_not_make_it(small, calibration):
    made, fresh = (
        pollenclim.reconstruct(calibration, small.cores, **QUICK | {"draws": 600, "seed": seed})
        for seed in (2, 3)
    )
    for name, _, draws in histories(fresh.posterior):
        rows = made.table[made.table["core"] == name]
        band, hdi = (
            (rows[f"{kind}_lower"].to_numpy() <= draws)
            & (draws <= rows[f"{kind}_upper"].to_numpy())
            for kind in ("band", "hdi")
        )
        assert band.all(axis=1).mean() == pytest.approx(0.95, abs=0.03)
        assert hdi.mean() == pytest.approx(0.95, abs=0.015)
        assert hdi.all(axis=1).mean() < 0.8


@pytest.mark.slow
def test_fahrenheit_gives_the_same_answer(small, robust_run):
    training = replace(small.training, climate=1.8 * small.training.climate + 32)
    cores = [
        replace(c, modern={"temperature": 1.8 * c.modern["temperature"] + 32}) for c in small.cores
    ]
    found = pollenclim.reconstruct(training, cores, model="robust", **QUICK).posterior
    assert_same_posterior((found["temperature"] - 32) / 1.8, robust_run.posterior["temperature"])


def test_the_brownian_prior_does_not_depend_on_the_grid(small, calibration):
    coarse, fine = (
        pollenclim.reconstruct(calibration, small.cores, step=step, **QUICK).posterior
        for step in (2000, 40)
    )
    assert_same_posterior(
        fine["temperature"].sel(age=coarse["age"][:-1]), coarse["temperature"][..., :-1]
    )


def test_the_lake_error_stops_many_samples_from_giving_certainty(small, calibration):
    many = pollenclim.Core(
        "A", np.arange(200.0), small.training.taxa, np.tile(small.cores[0].counts[0], (200, 1))
    )
    tree = calibration.tree.copy(deep=True)
    tree["posterior"]["lake_error_sd"] = 0 * tree["posterior"]["lake_error_sd"] + 1.0
    without = ROBUST.replace(lake_error={"enabled": False})
    wide, narrow = (
        pollenclim.reconstruct(pollenclim.Calibration(tree), many, model=m, **QUICK)
        for m in (ROBUST, without)
    )
    assert (wide.table["sd"] ** 2 - narrow.table["sd"] ** 2).mean() == pytest.approx(1, abs=0.3)


def test_poor_analogues_are_counted_by_sample_on_a_coarse_grid(small, calibration):
    counts = small.training.counts[:10].copy()
    counts[:7] = 300 * np.eye(10)[-1]  # seven samples of the rarest taxon alone
    core = pollenclim.Core("A", 100.0 * np.arange(10), small.training.taxa, counts)
    model = ROBUST.replace(time={"step": 5000})
    assert "in A (70%)" in pollenclim.reconstruct(calibration, core, model=model, **TINY).verdict


@pytest.mark.slow
def test_the_lake_error_is_measured():
    data = pollenclim.simulate(
        9, sites=150, taxa=20, cores=1, samples=1, lake_error=1.0, grains=1000
    )
    model = ROBUST.replace(responses={"axes": 0})
    found = pollenclim.validate(data.training, folds=3, models=[model], **QUICK).skill.iloc[0]
    assert 0.9 < found["coverage95"] < 0.99


@pytest.mark.slow
def test_a_saved_calibration_gives_the_same_draws(small, calibration, robust_run, tmp_path):
    calibration.save(tmp_path / "c.nc")
    for training in (pollenclim.load(tmp_path / "c.nc"), small.training):
        xr.testing.assert_equal(
            pollenclim.reconstruct(training, small.cores, model="robust", **QUICK).posterior,
            robust_run.posterior,
        )
    with pytest.raises(pollenclim.PollenclimError, match=r"other settings of responses\.axes"):
        pollenclim.reconstruct(
            calibration, small.cores, model=ROBUST.replace(responses={"axes": 2})
        )


def test_a_zero_width_ensemble_gives_the_fixed_age_result(small, run):
    cores = [replace(core, age_ensemble=np.tile(core.ages, (5, 1))) for core in small.cores]
    xr.testing.assert_equal(
        pollenclim.reconstruct(small.training, cores, **QUICK).posterior, run.posterior
    )


def test_uncertain_ages_widen_the_bands_where_climate_changes_fast(small, calibration):
    cores = [replace(core, age_sd=np.full(20, 500.0)) for core in small.cores[:1]]
    fixed, loose = (
        pollenclim.reconstruct(
            calibration,
            cores,
            model=ROBUST.replace(time={"age_uncertainty": on}),
            step=250,
            **QUICK,
        ).table.set_index("age")
        for on in (False, True)
    )
    assert loose["sd"][10_250] > 1.2 * fixed["sd"][10_250]


SETTINGS = {
    "gls": {"space": {"covariance": "gls"}},
    "cut alone": {"responses": {"feedback": False}},
    "normalised alone": {"responses": {"normalised": True}},
    "axes alone": {"responses": {"axes": 2}},
    "raw alone": {"counts": {"total": "raw"}},
    "brownian alone": {"time": {"walk": "brownian"}},
    "lake error alone": {"lake_error": {"enabled": True}},
    "scaled priors alone": {"prior_units": "training-sd", "space": {"trend_sd": [30, 1, 1]}},
    "heavy and independent": {"variant": "independent", "time": {"heavy_tails": True}},
}


@pytest.mark.parametrize("name", SETTINGS)
def test_each_departure_works_on_its_own(name, small):
    model = pollenclim.read_spec("paper").replace(**SETTINGS[name])
    table = pollenclim.reconstruct(
        small.training, small.cores, model=model, **TINY | {"tune": 80, "draws": 30}
    ).table
    rows = table[table["has_sample"] & (table["core"] == "Flarken")]
    assert np.corrcoef(rows["mean"], small.truth_at("Flarken", rows["age"]))[0, 1] > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["spatiotemporal", "independent"])
@pytest.mark.parametrize("model", ["consensus", "paper"])
def test_arviz_works_on_a_stored_run(small, model, variant, tmp_path):
    run = pollenclim.reconstruct(
        small.training, small.cores[:2], model=model, variant=variant, **QUICK | {"draws": 60}
    )
    run.with_predictive(5).save(tmp_path / "run")
    with xr.open_datatree(tmp_path / "run" / "posterior.nc") as tree:
        assert len(arviz_stats.summary(tree)) > 80
        assert np.isfinite(arviz_stats.loo(tree).elpd)
        assert arviz_plots.plot_energy(tree) and arviz_plots.plot_trace(
            tree, var_names=["smoothness"]
        )
        assert arviz_plots.plot_rank(tree, var_names=["smoothness"])
        observed = tree["observed_data"]["counts"].sum("taxon")
        for group in ("prior_predictive", "posterior_predictive"):
            assert (abs(tree[group]["counts"].sum("taxon") - observed) < 1e-3).all()
    assert all(
        {"sample", "taxon"} - set(v.dims) or "draw" not in v.dims
        for g in run.tree.subtree
        for v in g.data_vars.values()
    )


def test_a_run_opens_as_it_was_saved(run, saved):
    opened = pollenclim.load(saved)
    xr.testing.assert_equal(opened.tree, run.tree)
    assert (opened.spec, opened.verdict, opened.data.notes) == (
        run.spec,
        run.verdict,
        run.data.notes,
    )
    pd.testing.assert_frame_equal(
        pd.read_csv(saved / "reconstruction.csv"), opened.table, check_dtype=False, rtol=1e-6
    )


def test_files_of_format_version_1_open_whole(tmp_path):
    """These were made from simulated data. They must never be made again."""
    folder = ROOT / "tests" / "fixtures" / "v1"
    run, calibration = (
        pollenclim.load(folder / "posterior.nc"),
        pollenclim.load(folder / "calibration.nc"),
    )
    stored = pd.read_csv(folder / "reconstruction.csv")
    pd.testing.assert_frame_equal(run.table[stored.columns], stored, check_dtype=False, rtol=1e-5)
    assert pollenclim.read_spec(folder / "model.toml") == run.spec
    run.save(tmp_path / "again")
    again = pollenclim.reconstruct(calibration, run.data.cores, chains=2, draws=100, **HERE).table
    assert (abs(again["mean"] - stored["mean"]) < again["sd"]).all()


def test_a_newer_or_foreign_file_is_refused(run, tmp_path):
    tree = run.tree.copy()
    tree.attrs = tree.attrs | {"format_version": 99}
    tree.to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "newer.nc").read_bytes()[:5000])
    for name, message in (
        ("newer", "Upgrade"),
        ("foreign", "not written by"),
        ("cut", "not a complete"),
    ):
        with pytest.raises(pollenclim.PollenclimError, match=message):
            pollenclim.load(tmp_path / f"{name}.nc")


@pytest.mark.slow
def test_nothing_about_a_held_out_site_reaches_its_prediction(small):
    def predicted(training):
        found = pollenclim.validate(training, folds=2, **TINY).predictions
        return found[found["site"] == "Site 1"][["predicted", "sd"]]

    moved = small.training.climate + 30 * (np.arange(50) % 2 == 0)
    pd.testing.assert_frame_equal(
        predicted(small.training), predicted(replace(small.training, climate=moved))
    )


def test_core_tops_are_scored_against_withheld_modern_values(small):
    def scored(cores):
        options = {"scheme": "core-tops", "top_age": 600, "models": ["robust"], **TINY}
        return pollenclim.validate(small.training, cores=cores, **options).predictions

    found, wrong = (
        scored(small.cores),
        scored([replace(c, modern={"temperature": 0.0}) for c in small.cores]),
    )
    assert found["observed"][:3].tolist() == [core.modern["temperature"] for core in small.cores]
    pd.testing.assert_series_equal(found["predicted"], wrong["predicted"])
