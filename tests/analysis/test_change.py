"""Anomalies, smooth bands, the sources of their width, and cores of known history."""

import html
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pollenclim
from pollenclim.analysis.summaries.width import error_sizes
from pollenclim.analysis.validation.skill import drawn_scores, normal_scores
from pollenclim.analysis.validation.strung import strung_cores
from pollenclim.result import bands
from tests.support import HERE, QUICK, TINY_FLAGS, cli


@pytest.fixture(scope="module")
def default(small):
    cores = [replace(core, age_sd=np.full(20, 150.0)) for core in small.cores[:2]]
    return pollenclim.reconstruct(small.training, cores, step=500, **QUICK)


@pytest.mark.parametrize("law", [stats.norm(), stats.gamma(4)])
def test_smooth_edges_are_the_shortest_interval_with_less_noise(law):
    start = np.linspace(0.001, 0.049, 500)
    start = start[np.argmin(law.ppf(start + 0.95) - law.ppf(start))]
    exact = law.ppf([[start], [start + 0.95]])
    draws = law.rvs((2000, 400), random_state=1)
    smooth, ragged = (np.array(find(draws)) for find in (bands.smooth_hdi, bands.hdi))
    assert np.abs((smooth - exact).mean(axis=1)).max() < 0.1 * law.std()
    assert (smooth.std(axis=1) / ragged.std(axis=1)).mean() < 0.75
    assert np.diff(law.cdf(smooth), axis=0).mean() == pytest.approx(0.95, abs=0.004)


def test_change_is_each_draw_less_its_own_mean_over_the_period(default):
    name, table = default.data.names[1], pollenclim.ask.change(default, (3000, 1000))
    x = default.posterior["temperature"].sel(core=name)
    anomaly = x - x.sel(age=slice(1000, 3000)).integrate("age") / 2000
    rows = table[table["core"] == name]
    np.testing.assert_allclose(rows["mean"], anomaly.mean(("chain", "draw")), atol=2e-3)
    np.testing.assert_allclose(rows["sd"], anomaly.std(("chain", "draw"), ddof=1), atol=2e-3)
    assert (rows["reference_young"] == 1000).all()
    with pytest.raises(pollenclim.PollenclimError, match="no core spans 50,000 to 60,000"):
        pollenclim.ask.change(default, (50_000, 60_000))


def test_the_report_shows_change_and_the_size_of_each_error(default, tmp_path):
    default.save(tmp_path / "run", reference=(1000, 3000))
    page = html.unescape((tmp_path / "run" / "report.html").read_text(encoding="utf-8"))
    for words in ("over 1,000 to 3,000 BP", "Counting", "drift: ±", "Novelty: ±", "an assumption"):
        assert words in page
    assert "The models' disagreement: ±" in page and "The ages: about ±" in page
    assert set(pd.read_csv(tmp_path / "run" / "change.csv")["reference_old"]) == {3000}

    evidence, sizes = pollenclim.read_evidence(default), error_sizes(default)
    assert sizes.lake == pytest.approx(np.median(evidence["lake_sd"]), rel=0.2)
    assert sizes.noise == pytest.approx(np.sqrt(np.median(evidence["variance"])), rel=0.3)
    assert cli("report", tmp_path / "run", "--reference", 0, 500) == 0
    assert "over 0 to 500 BP" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_a_reference_beyond_the_cores_is_refused_before_sampling(inputs, tmp_path, capsys):
    flags = "--reference", 90_000, 95_000, "--out", tmp_path / "run", *TINY_FLAGS
    assert cli("reconstruct", *inputs, *flags) == 2
    assert "no core spans 90,000" in capsys.readouterr().err and not list(tmp_path.glob("run*"))


def test_scores_of_draws_are_those_of_their_distribution():
    draws, truth = np.random.default_rng(0).normal(1, 2, (40_000, 2)), np.array([0.0, 5.0])
    exact = normal_scores(np.ones(2), np.full(2, 2.0), truth)
    for name, found in drawn_scores(draws, truth).items():
        np.testing.assert_allclose(found, exact[name], atol=0.06)


def test_a_strung_core_holds_only_unseen_sites_and_their_own_climates(small):
    whole, strung = small.training, strung_cores(small.training, 1)
    assert not {*strung.sites.ravel()} & {*strung.training.sites}
    rows = [whole.sites.index(site) for site in strung.sites[0]]
    np.testing.assert_array_equal(strung.cores[0].counts, whole.counts[rows])
    np.testing.assert_array_equal(strung.truth[0], whole.climate[rows])
    with pytest.raises(pollenclim.PollenclimError, match="Use --scheme loo"):
        strung_cores(whole.subset(np.arange(20)), 1)


@pytest.mark.slow
def test_validation_down_known_histories_finds_them(tmp_path):
    training = pollenclim.simulate(2, sites=120, taxa=10, cores=1, samples=5).training
    found = pollenclim.validate(training, scheme="histories", tune=20, draws=40, **HERE)
    skill = found.skill.set_index("method")
    assert list(skill.index) == ["standard", "wa", "wapls", "mat"] and set(skill["n"]) == {12 * 39}
    assert skill["rmsep"]["standard"] < min(skill["rmsep"]["wa"], 0.4 * training.climate.std())
    assert skill["coverage95"]["standard"] > 0.88 and "have NOT converged" in found.warnings[0]
    found.save(tmp_path / "skill")
    assert (tmp_path / "skill" / "validation.png").stat().st_size
