import numpy as np
import pytest
from scipy import sparse, stats
from scipy.linalg import block_diag
from scipy.special import logsumexp

from pollenclim.numerics import banded, kalman, nuts, spatial
from pollenclim.numerics.metric import Blocks, JointMetric, schur_complement
from pollenclim.numerics.observation import Observation
from pollenclim.numerics.parabolas import Parabolas
from pollenclim.numerics.walk import Walk, log_kernel, precision_band
from tests import dense
from tests.support import assert_mean

AGES = np.array([-40.0, 0, 90, 95, 400, 1000])
AMONG, ANCHOR, MEAN = np.array([[1, 0.6], [0.6, 1]]), np.diag([0.2, 0.5]), np.array([3.0, 5.0])
DECAY = np.exp(-np.diff(AGES, prepend=-np.inf) / 500)
ANCHORED = (AGES == 0).astype(float)
WALK = Walk(MEAN, ANCHORED, np.linalg.inv(ANCHOR), 300 / np.diff(AGES), np.linalg.inv(AMONG), DECAY)
NODE, CORE = np.array([0, 2, 2, 2, 4, 5]), np.array([1, 0, 0, 1, 1, 0])
SEEN = Observation(4 * NODE + CORE, 2, 24, 0.4)
A = np.eye(24)[4 * NODE + CORE] + 0.4 * np.eye(24)[4 * NODE + CORE + 2]


def dense_prior(kappa=300):
    """Return the mean and covariance of the state, which runs age by age."""
    x = np.kron(AMONG, dense.brownian(AGES, kappa)) + np.kron(ANCHOR, np.ones((6, 6)))
    z = np.kron(np.eye(2), np.exp(-np.abs(AGES[:, None] - AGES) / 500))
    order = np.arange(24).reshape(4, 6).T.ravel()
    return np.tile([*MEAN, 0, 0], 6), block_diag(x, z)[np.ix_(order, order)]


def posterior_factor():
    band = precision_band(WALK)
    SEEN.add_to(band, np.arange(1.0, 7))
    return banded.factorise(band), np.linalg.inv(dense_prior()[1]) + A.T * np.arange(1, 7) @ A


def test_the_walk_has_the_dense_covariance():
    (mean, covariance), state = dense_prior(), np.random.default_rng(0).normal(size=24)
    value, gradient = log_kernel(WALK, state)
    np.testing.assert_allclose(gradient, -np.linalg.solve(covariance, state - mean))
    assert value == pytest.approx(0.5 * gradient @ (state - mean))


@pytest.mark.parametrize("narrow", [0, 32], ids=["LAPACK", "loops"])
def test_band_algebra_matches_dense_algebra(narrow, monkeypatch):
    monkeypatch.setattr(banded, "_NARROW", narrow)
    with pytest.raises(np.linalg.LinAlgError):
        banded.factorise(np.array([[1.0, 2.0], [1.0, 0.0]]))
    factor, precision = posterior_factor()
    covariance = np.linalg.inv(precision)
    np.testing.assert_allclose(list(map(factor.solve, np.eye(24))), covariance, atol=1e-10)
    assert 2 * factor.log_determinant() == pytest.approx(np.linalg.slogdet(precision)[1])
    np.testing.assert_allclose(SEEN.variance(factor.covariance()), np.diag(A @ covariance @ A.T))


def test_the_kalman_filter_gives_the_dense_marginal_likelihood():
    value, variance = np.array([5.5, 2.0, 2.6, 4.0, 7.0, 1.0]), np.linspace(0.1, 0.6, 6)
    readings, gaps = kalman.Readings(NODE, CORE, value, variance), []
    for kappa in (30, 300, 9000):
        mean, covariance = dense_prior(kappa)
        exact = stats.multivariate_normal(A @ mean, A @ covariance @ A.T + np.diag(variance))
        found = kalman.log_marginal(
            readings,
            MEAN,
            ANCHORED,
            ANCHOR,
            np.diff(AGES) / kappa,
            AMONG,
            DECAY,
            *[0.16 * np.eye(2)] * 2,
        )
        gaps.append(found - exact.logpdf(value))
    assert np.ptp(gaps) < 1e-4


def test_the_joint_metric_is_the_dense_precision():
    rng = np.random.default_rng(1)
    (factor, lower_right), cross = posterior_factor(), rng.normal(size=(6, 3))
    corner, linked = 40 * np.eye(3) + 1, A.T @ cross
    whole = np.block([[corner, linked.T], [linked, lower_right]])
    blocks = Blocks([schur_complement(corner, cross, factor, SEEN)[None]])
    metric, vector = JointMetric(blocks, factor, SEEN, cross), rng.normal(size=27)
    np.testing.assert_allclose(metric.velocity(vector), np.linalg.solve(whole, vector))
    white = np.linalg.solve(
        np.linalg.cholesky(whole), np.transpose([metric.momentum(rng) for _ in range(8000)])
    )
    np.testing.assert_allclose(np.cov(white), np.eye(27), atol=0.06)


def test_nuts_samples_a_skewed_target_under_a_poor_metric():
    rng, position, draws = np.random.default_rng(2), np.zeros(3), []
    shape, metric = (
        np.array([1.5, 4.0, 9.0]),
        Blocks([np.array([[[2, 1, 0], [1, 3, 0], [0, 0, 5.0]]])]),
    )

    def log_gamma(z):
        return (shape * z - np.exp(z)).sum(), shape - np.exp(z)

    for _ in range(6000):
        position, _ = nuts.transition(log_gamma, metric, position, 0.6, rng)
        draws.append(np.exp(position))
    assert_mean([draws], shape)
    assert_mean([np.square(draws)], shape * (shape + 1))


def test_the_papers_printed_covariance_is_reproduced():
    places = (
        np.array([[60, 24], [58, 13], [58, 26], [57, 26]])
        + np.array([[35, 5], [33, 40], [35, 39], [44, 45]]) / 60
    )
    printed = [
        [0.281, 0.003, 0.035, 0.020],
        [0.003, 0.281, 0.001, 0.001],
        [0.035, 0.001, 0.281, 0.111],
        [0.020, 0.001, 0.111, 0.281],
    ]
    found = spatial.exponential_covariance(
        spatial.great_circle(places, places), 0.2108, 147.9279, 0.0698
    )
    np.testing.assert_array_equal(found.round(3), printed)


def test_estimated_gls_recovers_a_simulated_field():
    rng = np.random.default_rng(3)
    places = rng.uniform((50, 0), (70, 40), (600, 2))
    design = np.column_stack([np.ones(600), places])
    values = rng.multivariate_normal(design @ [47, -0.7, 0], dense.spatial(places, 0.4, 120, 0.1))
    (sill, reach, nugget), trend = spatial.estimated_gls(dense.kilometres(places), design, values)
    assert sill + nugget == pytest.approx(0.5, rel=0.25)
    assert 60 < reach < 240
    assert trend[1] == pytest.approx(-0.7, abs=0.05)


def test_the_line_integrals_of_parabolas_are_those_of_quadrature():
    rng = np.random.default_rng(0)
    centre, start, mean, height = rng.normal(size=(4, 3))
    variance, precision = rng.uniform(0.3, 2, (2, 3))
    moved = np.array([[1, 0.4, 0], [0, 1, 0], [0.7, 0.2, 1]])
    found = Parabolas(centre, variance, height).log_integrals(
        start, sparse.csr_array(moved), mean, precision
    )
    t = np.linspace(-12, 12, 4001)[:, None]
    for s, rates in enumerate(moved):
        terms = height - (start + rates * t - centre) ** 2 / (2 * variance)
        whole = terms.sum(axis=1) - precision[s] * (t[:, 0] - mean[s]) ** 2 / 2
        assert found[s] == pytest.approx(logsumexp(whole) - logsumexp(whole - terms[:, s]))
