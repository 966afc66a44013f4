import numpy as np
import pandas as pd
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import stats

import pollenclim
from pollenclim.analysis.validation import skill as scores
from pollenclim.analysis.validation.splits import Scheme, splits
from pollenclim.extend import Parameter
from pollenclim.result import bands
from pollenclim.sampling.convergence import convergence, rhat_and_ess
from pollenclim.sampling.workers import workers
from tests import dense


def test_the_hdi_of_an_exponential_starts_at_zero():
    lower, upper = bands.hdi(np.random.default_rng(0).exponential(size=(100_000, 2)))
    np.testing.assert_allclose([lower, upper], [[0, 0], [-np.log(0.05)] * 2], atol=0.04)


def test_the_band_of_independent_normals_is_sidaks():
    lower, upper = bands.simultaneous_band(np.random.default_rng(1).normal(size=(40_000, 20)))
    np.testing.assert_allclose(
        (upper - lower) / 2, stats.norm.ppf((1 + 0.95 ** (1 / 20)) / 2), atol=0.05
    )


def verdict(draws, divergences=0, cut_short=0, **loose):
    posterior = xr.Dataset({"temperature": (("chain", "draw", "age"), draws)})
    posterior = posterior.assign({n: (("chain", "draw"), v) for n, v in loose.items()})
    parameters = dict.fromkeys(loose, Parameter(role="loose"))
    counts = {"diverging": divergences, "reached_max_treedepth": cut_short}
    sample_stats = xr.Dataset({n: ("draw", np.arange(50) < k) for n, k in counts.items()})
    with workers("serial") as executor:
        return convergence(posterior, sample_stats, parameters, executor)


def test_rhat_and_ess_are_arvizs_defaults():
    draws = np.random.default_rng(5).standard_t(3, size=(3, 101, 4))
    draws[..., 1] = draws[..., 1].cumsum(axis=1)
    draws[..., 2] = draws[..., 2].round()  # ties, as Metropolis makes
    draws[0, :, 3] *= 4  # only the folded R-hat sees this
    axes = {"chain_axis": 0, "draw_axis": 1}
    expected = array_stats.rhat(draws, **axes), array_stats.ess(draws, **axes)
    tails = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
    np.testing.assert_allclose(rhat_and_ess(draws), [*expected, tails])


def test_the_verdict_names_each_failure():
    good = np.random.default_rng(2).normal(size=(4, 1000, 3))
    assert verdict(good)["converged"]
    split, stuck = good.copy(), good.copy()
    split[:2, :, 1] += 8
    stuck[:, :, 0] = 1
    for result, message in (
        (verdict(split), "different modes of temperature"),
        (verdict(good.cumsum(axis=1)), "R-hat is too high"),
        (verdict(stuck), "R-hat is too high"),
        (verdict(good[:, :60]), "ESS is under 400"),
        (verdict(good, 3), "3 transitions diverged"),
        (verdict(good[:1]), "One chain"),
        (verdict(good, cut_short=10), "depth limit in 20%"),
    ):
        assert not result["converged"]
        assert "NOT" in result["summary"]
        assert message in " ".join(result["warnings"])


def test_tails_that_come_in_runs_fail_although_the_bulk_is_fine():
    draws = np.random.default_rng(6).normal(size=(4, 1000))
    for chain in draws:  # gather each chain's lowest twentieth into two runs
        order = np.argsort(chain)
        low, rest = chain[np.sort(order[:50])], chain[np.sort(order[50:])]
        chain[:] = np.hstack([low.reshape(2, 25), rest.reshape(2, 475)]).ravel()
    found = verdict(draws[..., None])
    assert found["min_ess_tail"] < 400 < found["min_ess_bulk"]
    assert found["warnings"] == [
        f"Tail ESS is under 400 for temperature ({found['min_ess_tail']:.0f}). Raise --draws."
    ]


def test_the_summary_gives_the_taxas_rhat_too():
    good = np.random.default_rng(2).normal(size=(4, 1000, 3))
    optimum = good[..., 0] + [[0], [0], [0], [0.5]]
    found, rhat = verdict(good, optimum=optimum), float(array_stats.rhat(optimum))
    assert found["converged"]
    assert found["max_rhat"] < 1.01 < found["max_rhat_all"] == pytest.approx(rhat)
    assert f"on the main variables and {rhat:.3f} on all (optimum)" in found["summary"]


def test_gridded_scores_match_the_normal_closed_form_and_sampling():
    grid, mean, sd, truth = (
        np.linspace(-15, 15, 3001),
        np.array([0, 2.0]),
        np.array([1, 2.0]),
        np.array([0.3, -3]),
    )
    mass = stats.norm(mean[:, None], sd[:, None]).pdf(grid) * 0.01
    exact = scores.normal_scores(mean, sd, truth)
    pd.testing.assert_frame_equal(
        pd.DataFrame(scores.gridded_scores(grid, mass, truth)), pd.DataFrame(exact), atol=1e-3
    )
    a, b = np.random.default_rng(3).normal(mean, sd, (2, 200_000, 2))
    np.testing.assert_allclose(
        (abs(a - truth) - abs(a - b) / 2).mean(axis=0), exact["crps"], atol=0.02
    )


def test_skill_of_known_errors():
    observed = np.arange(20.0)
    error = np.where(observed > 17, -2.0, 1.0)
    found = scores.normal_scores(observed + error, np.ones(20), observed)
    row = scores.skill(
        pd.DataFrame({"method": "m", "scheme": "s", "observed": observed, **found})
    ).iloc[0]
    assert row[["n", "rmsep", "bias", "max_bias", "coverage95"]].tolist() == pytest.approx(
        [20, 1.3**0.5, 0.7, 2, 0.9]
    )


def test_blocks_hold_each_site_out_once_and_keep_their_distance(small):
    made, apart = (
        splits(small.training, Scheme("block", 10, 6, 150)),
        dense.kilometres(small.training.places),
    )
    assert (sum(split.held_out for split in made) == 1).all()
    for fitted, held_out in made:
        np.testing.assert_array_equal(fitted, apart[held_out].min(axis=0) >= 150)


def test_kappa_from_a_straight_line_is_the_inverse_of_its_squared_slope():
    years = np.arange(1500, 2001)
    ages = [0, 40, 100.5, 1000, 1050, 1200, 1200.4]
    found = pollenclim.elicit_smoothness(years, 0.02 * years, ages[:3], variance=0.3)
    assert found.estimate == pytest.approx(0.3 / 0.02**2)
    assert pollenclim.elicit_smoothness(years, 0.02 * years, ages[3:]).estimate == pytest.approx(
        2500
    )
    long = pollenclim.elicit_smoothness(years, 0.02 * years, ages)
    assert long.estimate == pytest.approx(2500 * 6 / (5 + (236 / 899.5) ** 2))
    assert "1 gaps are over 236 years" in str(long)


def test_kappa_from_white_noise_matches_the_variance_of_a_running_mean():
    noise = np.random.default_rng(4).normal(size=6000)
    found = pollenclim.elicit_smoothness(np.arange(-4000, 2000), noise, np.arange(7000, 9000, 100))
    assert found.estimate == pytest.approx(100**2 / (2 / 30), rel=0.2)
