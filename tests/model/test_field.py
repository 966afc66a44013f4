"""The field, in both its forms, against dense Gaussian algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.engines.low_rank import coefficients
from pollenclim.engines.low_rank.stored import MemberFit
from pollenclim.engines.low_rank.terms import Layout, Terms
from pollenclim.evidence.pooling import Readings
from pollenclim.numerics import kalman
from pollenclim.numerics.walk import log_kernel, precision_band
from tests import dense
from tests.support import QUICK, assert_mean

V = {"smoothness": 900.0, "departure_sd": 0.8, "range": 300.0, "local_share": 0.3}
SMOOTH = pollenclim.read_spec("smooth").replace(time={"resolution": 500})


@pytest.fixture(scope="module", params=[(0.0, 0.0), (0.6, 0.5)], ids=["own", "lasting-shared"])
def process(request):
    """The lakes' errors are each one's alone and revert, or partly last and are partly shared."""
    spec = SMOOTH.replace(lake_error=dict(zip(("lasting", "shared"), request.param, strict=True)))
    data = pollenclim.simulate(2, sites=20, taxa=5, cores=3, samples=5, span=3000)
    return prepare(data.training, data.cores, spec).engine.parts[0].process


def dense_field(process):
    """Return the covariances of x and of the departure, core by age."""
    t, chord = process.ages, 2 * 6371 * np.sin(dense.kilometres(process.space.places) / 2 / 6371)
    far, near = ((1 + 3**0.5 * chord / r) * np.exp(-(3**0.5) * chord / r) for r in (2000, 300))
    back = np.exp(-abs(t[:, None] - t) / 3000) - 0.99 * np.exp(-(t[:, None] + t) / 3000)
    departure = 0.8**2 * np.kron(0.7 * near + 0.3 * np.eye(3), back)
    today = np.kron((0.15 * process.scale.sd) ** 2 * np.eye(3), np.ones((len(t), len(t))))
    return today + np.kron(far + 1e-4 * np.eye(3), dense.brownian(t, 900)) + departure, departure


def dense_drift(process):
    chord = 2 * 6371 * np.sin(dense.kilometres(process.space.places) / 2 / 6371)
    shared, reach = process.spec.lake_error.shared, 3**0.5 * chord / 3000
    return shared * (1 + reach) * np.exp(-reach) + (1 - shared) * np.eye(3)


def observed(process):
    """Return the rows that read the samples, and the covariance of their errors."""
    ages, core = process.ages[node := process.chronology.locate()], process.dataset.core_index
    drift = dense_drift(process)[np.ix_(core, core)] * np.exp(-abs(ages[:, None] - ages) / 3000)
    errors = 0.5**2 * (process.lasting * (core[:, None] == core) + (1 - process.lasting) * drift)
    return np.eye(3 * len(process.ages))[core * len(process.ages) + node], errors + 0.2 * np.eye(15)


def test_the_exact_prior_has_the_dense_covariance(process):
    (x, d), count, walk = dense_field(process), len(process.ages), process.walk(V)
    band, size = precision_band(walk), 9 * count
    upper = sum(np.diag(band[: size - k, k], k) for k in range(band.shape[1]))
    precision = upper + np.triu(upper, 1).T
    order = np.arange(size).reshape(count, 9).T.ravel()
    z = np.kron(dense_drift(process), np.exp(-abs(process.ages[:, None] - process.ages) / 3000))
    exact = linalg.block_diag(np.block([[x, d], [d, d]]), z)
    np.testing.assert_allclose(np.linalg.inv(precision)[np.ix_(order, order)], exact, atol=1e-6)
    state = np.random.default_rng(0).normal(size=size + len(walk.biases))
    slope = log_kernel(walk, state)[1] - log_kernel(walk, 0 * state)[1]
    precision = linalg.block_diag(precision, np.diag(walk.biases))
    np.testing.assert_allclose(slope, -precision @ state, rtol=1e-8, atol=1e-8)


def test_the_filter_gives_the_dense_marginal_likelihood(process):
    (rows, noise), y = observed(process), np.random.default_rng(1).normal(5, 1, 15)
    order = np.argsort(node := process.chronology.locate(), kind="stable")
    readings = kalman.Readings(
        node[order], process.dataset.core_index[order], y[order], np.full(15, 0.2)
    )

    def fast(y):
        anchor, *steps = process.covariances(V)
        drift = 0.25 * (1 - process.lasting) * process.drift_correlation
        matrices = anchor + 0.25 * process.lasting * np.eye(3), *steps, *process.reverting(V, drift)
        return kalman.log_marginal(
            readings._replace(value=y[order]), process.mean, process.anchored, *matrices
        )

    exact = stats.multivariate_normal(
        np.repeat(process.mean, 5), rows @ dense_field(process)[0] @ rows.T + noise
    )
    assert fast(y) - fast(y + 1) == pytest.approx(exact.logpdf(y) - exact.logpdf(y + 1), rel=1e-4)


def low_rank(process, count):
    layout = replace(Layout.of(process), spec=process.spec.replace(field={"coefficients": count}))
    rng, own = np.random.default_rng(2), {"strength": np.zeros(3), "local_scale": np.ones(3)}
    own["lake_sd"] = np.full(3, 0.5)
    readings = Readings(
        rng.normal(6, 1, 15), np.full(15, 0.2), rng.normal(0, 0.3, (4, 15)), np.full(3, 0.5)
    )
    return Terms(layout, V | layout.basis(V | own) | own), readings


def test_with_every_term_the_low_rank_draws_are_the_exact_posterior(process):
    (terms, readings), rng = low_rank(process, 1000), np.random.default_rng(3)
    mixing = rng.standard_normal((6000, 4))
    fit = MemberFit(terms, readings, None, coefficients.drawn(terms, readings, mixing, rng), mixing)
    draws = np.hstack([fit.core(c, rng)[0] for c in range(3)])
    (rows, noise), prior = observed(process), dense_field(process)[0]
    _, mean, covariance = dense.conditional(
        np.repeat(process.mean, len(process.ages)), prior, rows, noise, readings.centre
    )
    moved = readings.spread @ np.linalg.solve(rows @ prior @ rows.T + noise, rows @ prior)
    assert_mean([draws], mean)
    np.testing.assert_allclose(
        np.cov(draws.T), covariance + moved.T @ moved, atol=0.08 * covariance.max()
    )


def test_with_few_terms_each_cores_own_prior_is_still_exact(process):
    terms, count = low_rank(process, 10)[0], len(process.ages)
    shared = terms.v["modes"][:, terms.v["mode_of"]] * terms.at_cores(0)
    found = shared @ shared.T + terms.departure(0, slice(None))
    np.testing.assert_allclose(found, dense_field(process)[0][:count, :count], atol=1e-6)


def test_a_low_rank_form_that_leaves_its_declaration_is_stopped(process, monkeypatch):
    terms, readings = low_rank(process, 10)
    coefficients.check_agreement(terms, readings)
    monkeypatch.setattr(Terms, "departure", lambda self, c, nodes: 0.0)
    with pytest.raises(pollenclim.PollenclimError, match="log densities differ"):
        coefficients.check_agreement(terms, readings)


def test_beyond_its_samples_a_core_returns_to_its_region(small):
    """A short core grows ever warmer than its neighbour, 25 km away, and ends at 3,000 BP."""
    neighbour, sites = small.cores[2], small.training
    warmer = np.argsort(sites.climate)[np.sort(sites.climate) > neighbour.modern["temperature"]]
    short = replace(
        neighbour,
        name="Short",
        ages=np.linspace(0, 3000, 20),
        counts=sites.counts[warmer[np.linspace(0, len(warmer) - 1, 20).astype(int)]],
        place=neighbour.place + 0.2,
    )
    saved, kept = pollenclim.calibrate(sites, model="smooth", **QUICK), {}
    for walk in ("field", "brownian"):
        spec = saved.spec.replace(time={"walk": walk, "modern_sd": 0.01})
        run = pollenclim.reconstruct(saved, [short, neighbour], model=spec, **QUICK)
        x = run.posterior["temperature"].mean(("chain", "draw"))
        kept[walk] = float((x[0] - x[1])[-1] / (x[0] - x[1]).sel(age=3000))
    assert abs(kept["field"]) < 0.5 < kept["brownian"]


@pytest.mark.parametrize("exact_cores", [2, 3])
def test_far_from_any_core_the_change_has_that_of_a_stationary_local_departure(small, exact_cores):
    spec = SMOOTH.replace(field={"exact_cores": exact_cores, "strength_sd": 0})
    run = pollenclim.reconstruct(small.training, small.cores, model=spec, **QUICK)
    v, kept = run.posterior, np.exp(-6000 / 3000)
    regional, local = (1 - v["local_share"]) * (1 - kept**2), v["local_share"] * 2 * (1 - kept)
    variance = 6000 / v["smoothness"] + v["departure_sd"] ** 2 * (regional + local)
    far = pollenclim.ask.field(run, [-60], [-160], [6000])
    assert far["change_sd"].item() ** 2 == pytest.approx(variance.mean().item(), rel=0.02)
