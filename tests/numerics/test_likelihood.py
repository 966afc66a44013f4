import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import digamma, gammaln, logsumexp

from pollenclim.numerics import curves, likelihood, special
from pollenclim.numerics.axes import draw_scores
from pollenclim.numerics.draws import draw_assemblages, draw_log_gamma
from tests import dense


@given(st.floats(-500, 12), st.floats(1e-3, 1e5))
def test_rising_factorial_matches_scipy(log_a, y):
    a = np.exp(log_a)
    value, rate = special.log_rising(log_a, a, y)
    assert value == pytest.approx(gammaln(a + y) - gammaln(a), rel=1e-11, abs=1e-8)
    assert rate == pytest.approx(a * (digamma(a + y) - digamma(a)), rel=1e-8, abs=1e-8)


@given(st.floats(-590, 590))
def test_exp_and_log_match_numpy(x):
    assert special.exp(x) == pytest.approx(np.exp(x), rel=1e-12)
    assert special.log(np.exp(x)) == pytest.approx(x, abs=1e-12)


def responses(rng, taxa, axes):
    return {
        "level": rng.normal(size=taxa),
        "optimum": rng.normal(0, 2, taxa),
        "tolerance": rng.gamma(9, 1 / 3, taxa),
        "loading": rng.normal(0, 0.4, (axes, taxa)),
    }


def test_whole_counts_match_scipys_dirichlet_multinomial():
    rng = np.random.default_rng(0)
    v, x, u = responses(rng, 6, 2), rng.normal(size=9), rng.normal(size=(2, 9))
    y = rng.poisson(2, (9, 6)) + np.eye(9, 6, dtype=int) + [1, 0, 0, 0, 0, 0]
    taxa = likelihood.gaussian_taxa(**v)
    found = likelihood.log_likelihood(taxa, 40.0, x, u, likelihood.pack_counts(y))[0]
    lam = dense.normalised_concentration(v | {"precision": 40.0}, x[:, None], u.T)
    np.testing.assert_allclose(found, stats.dirichlet_multinomial.logpmf(y, lam, y.sum(axis=1)))


def test_a_concentration_that_underflows_still_has_its_density():
    """As λ → 0 a fractional count y has the limit λ Γ(y), which gammaln cannot be given."""
    taxa = likelihood.gaussian_taxa(np.zeros(2), np.array([0.0, 40]), np.ones(2), np.zeros((0, 2)))
    packed = likelihood.pack_counts(np.array([[99.4, 0.6]]))
    logp, _, _, d_x, _ = likelihood.log_likelihood(taxa, 0.0, np.zeros(1), np.zeros((0, 1)), packed)
    assert logp[0] == pytest.approx(-1600 + gammaln(0.6) - gammaln(1.6))
    assert d_x[0] == pytest.approx(80)


def test_curves_match_integration_over_the_axis_scores():
    rng = np.random.default_rng(1)
    v = responses(rng, 12, 1) | {"precision": 200.0}
    lam = dense.normalised_concentration(v, rng.normal(size=(5, 1)), rng.normal(size=(5, 1)))
    y = draw_assemblages(lam, np.full(5, 300), rng)
    taxa = likelihood.gaussian_taxa(v["level"], v["optimum"], v["tolerance"], v["loading"])
    table = curves.curves_at(taxa, 200.0, curves.in_blocks(y), np.linspace(-8, 8, 25))
    x, u = np.linspace(-4, 4, 161), np.linspace(-6, 6, 121)
    lam = dense.normalised_concentration(v, x[:, None, None], u[:, None])
    for i, (mass, mean, variance) in enumerate(zip(*curves.moments(table, 0.0, 3.0), strict=True)):
        joint = stats.dirichlet_multinomial.logpmf(y[i].astype(int), lam, 300) + stats.norm.logpdf(
            u
        )
        log_density = logsumexp(joint, axis=1) + stats.norm(0, 3).logpdf(x) + np.log(0.1 * 0.05)
        p = np.exp(log_density - logsumexp(log_density))
        sd = np.sqrt(p @ x**2 - (p @ x) ** 2)
        assert mass == pytest.approx(logsumexp(log_density), abs=0.25)
        assert mean == pytest.approx(p @ x, abs=0.2 * sd)
        assert np.sqrt(variance) == pytest.approx(sd, rel=0.1)


def test_a_parabola_is_kept_exactly_even_beyond_its_table():
    nodes, x = np.linspace(-5, 5, 11), np.array([-30.0, -4.6, 0.3, 4.9, 17.0])
    table = curves.Curves(-5.0, 1.0, np.tile(-((nodes - 1) ** 2)[:, None], 5))
    for value, slope in (curves.interpolate(table, x), curves.bell_shaped(table, 0.0, 4.0).at(x)):
        np.testing.assert_allclose([value, slope], [-((x - 1) ** 2), -2 * (x - 1)], rtol=1e-4)


def test_log_gamma_draws_do_not_underflow():
    draws = draw_log_gamma(np.full(4000, 1e-4), np.random.default_rng(2))
    assert np.isfinite(draws).all()
    assert stats.kstest(draws, stats.loggamma(1e-4).cdf).pvalue > 0.01


def test_scores_are_drawn_from_their_posterior():
    rng, u = np.random.default_rng(3), np.linspace(-5, 5, 501)
    v = responses(rng, 12, 1) | {"precision": 200.0}
    y = draw_assemblages(
        dense.normalised_concentration(v, 0.5, np.array([[1.5]])), np.array([300]), rng
    )
    lam = dense.normalised_concentration(v, 0.5, u[:, None])
    p = stats.dirichlet_multinomial.pmf(y[0].astype(int), lam, 300) * stats.norm.pdf(u)
    mean = np.average(u, weights=p)
    taxa = likelihood.gaussian_taxa(v["level"], v["optimum"], v["tolerance"], v["loading"])
    draws = draw_scores(
        taxa, 200.0, likelihood.pack_counts(np.tile(y, (3000, 1))), np.full(3000, 0.5), rng
    )
    assert draws.mean() == pytest.approx(mean, abs=0.03)
    assert draws.var() == pytest.approx(np.average((u - mean) ** 2, weights=p), rel=0.2)
