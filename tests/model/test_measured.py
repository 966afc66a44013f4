"""The default's process, in both its forms and in PyMC, against dense Gaussian algebra."""

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.engines.low_rank import coefficients, hyperparameters
from pollenclim.engines.low_rank.left_out import left_out_misses
from pollenclim.engines.low_rank.stored import MemberFit
from pollenclim.engines.low_rank.terms import Layout, Terms
from pollenclim.evidence.pooling import Readings
from pollenclim.numerics import kalman
from pollenclim.numerics.gaussian import Surrogate, approximate
from pollenclim.numerics.walk import log_kernel, log_normaliser
from tests import dense
from tests.support import HERE, ROOT, assert_mean, assert_same_posterior, mean_and_error

V = {"smoothness": 900.0, "departure_sd": 0.8, "range": 300.0, "local_share": 0.3}
V |= {"persistence": 2000.0, "drift_factor": 1.4, "bias_factor": 0.7, "common_error_sd": 0.6}
V |= {"forcing_1": 0.4}
OTHER = {name: 0.6 * value for name, value in V.items()}
SPEC = pollenclim.read_spec().replace(time={"resolution": 500})
FORCING = pd.DataFrame({"age (cal yr BP)": [0, 1000, 2000, 4000], "sun": [3.0, 5.0, 9.0, 4.0]})
TAU, NOISE = 0.5, 0.2


def process_of(records=()):
    data = pollenclim.simulate(2, sites=20, taxa=5, cores=3, samples=5, span=3000)
    plan = prepare(data.training, data.cores, SPEC, records=records, forcing=FORCING)
    return plan.engine.parts[0].process


@pytest.fixture(scope="module", params=["pollen", "with a record"])
def process(request):
    ages = np.arange(0.0, 3000, 500)
    record = pollenclim.Record("Midges", ages, np.sin(ages), np.array([59.0, 20.0]), "midge", 0.4)
    return process_of([record] if request.param == "with a record" else ())


class Dense:
    """The covariances of the climate x, and of the samples y, written out from the equations."""

    def __init__(self, process, v):
        t, count, s = process.ages, process.cores, process.scale.sd
        chord = 2 * 6371 * np.sin(dense.kilometres(process.space.places) / 2 / 6371)
        far, near, wide = (
            (1 + 3**0.5 * chord / r) * np.exp(-(3**0.5) * chord / r)
            for r in (2000, v["range"], 3000)
        )
        eye, fading = np.eye(count), np.exp(-abs(t[:, None] - t) / v["persistence"])
        back = fading - 0.99 * np.exp(-(t[:, None] + t) / v["persistence"])
        shown = np.kron(np.diag(process.anchor_sd**2), np.ones(fading.shape))
        shown += np.kron(far + 1e-4 * eye, dense.brownian(t, v["smoothness"]))
        among = (1 - v["local_share"]) * near + v["local_share"] * eye
        shown += v["departure_sd"] ** 2 * np.kron(among, back)
        common = v["common_error_sd"] ** 2 * np.kron(wide + 1e-4 * eye, back)
        sun = np.interp(t, process.dataset.forcings[0].ages, process.dataset.forcings[0].values)
        self.sun = np.tile(s * (sun - sun[0]) / process.dataset.forcings[0].values.std(), count)
        self.today = np.repeat(process.mean, len(t))
        self.mean, self.x = self.today + v["forcing_1"] * self.sun, shown + common

        core, node = process.dataset.core_index, process.chronology.locate()
        self.rows, lake = np.eye(count * len(t))[core * len(t) + node], core < 3
        self.xy = shown @ self.rows.T + common @ self.rows.T * ~lake
        bias, drift = (np.where(lake, v[name] ** 2, 1) for name in ("bias_factor", "drift_factor"))
        same = core[:, None] == core
        alike = np.where(np.outer(lake, lake), 0.92 * same + 0.08 * wide[core][:, core], same)
        errors = 0.33 * bias * same + 0.67 * drift * alike * fading[node][:, node]
        self.y = self.rows @ shown @ self.rows.T + TAU**2 * errors + NOISE * np.eye(len(core))
        self.y += np.outer(~lake, ~lake) * (self.rows @ common @ self.rows.T)

    def with_a_free_coefficient(self):
        seen = self.rows @ self.sun
        self.mean, self.x = self.today, self.x + np.outer(self.sun, self.sun)
        self.xy, self.y = self.xy + np.outer(self.sun, seen), self.y + np.outer(seen, seen)
        return self

    def log_density(self, y):
        return stats.multivariate_normal(self.rows @ self.mean, self.y).logpdf(y)

    def posterior(self, y):
        gain = np.linalg.solve(self.y, self.xy.T).T
        return self.mean + gain @ (y - self.rows @ self.mean), self.x - gain @ self.xy.T


def values_of(process):
    return np.random.default_rng(1).normal(5, 1, len(process.dataset.ages))


def test_the_exact_posterior_is_the_dense_one(process):
    y, seen = values_of(process), process.observation({}, TAU)
    found = approximate(process.walk(V), Surrogate(seen, y / NOISE, np.full(len(y), 1 / NOISE)))
    mean, covariance = Dense(process, V).posterior(y)
    of_x = [process.state_values(v)["temperature"] for v in (found.mean, found.factor.variances())]
    np.testing.assert_allclose(of_x[0].ravel(), mean, atol=1e-6)
    np.testing.assert_allclose(of_x[1].ravel(), covariance.diagonal(), atol=1e-6)
    apparent = NOISE - NOISE**2 * np.linalg.inv(Dense(process, V).y).diagonal()
    np.testing.assert_allclose(found.variance(seen), apparent, atol=1e-6)


def test_both_filters_give_the_dense_likelihood_of_the_hyperparameters(process):
    y, layout, taus = values_of(process), Layout.of(process), np.full(process.cores, TAU)
    order = np.argsort(layout.node, kind="stable")

    def exact_engines(v):
        centres = y - process.course(v)[layout.node]
        rows = (part[order] for part in (layout.node, layout.core, centres, NOISE + 0 * y))
        (anchor, *steps), (biases, errors) = (
            process.covariances(v),
            process.error_covariances(v, taus),
        )
        matrices = anchor + biases, *steps, *process.reverting(v, errors)
        return kalman.log_marginal(
            kalman.Readings(*rows), process.mean, process.anchored, *matrices
        )

    readings = Readings(y, NOISE + 0 * y, np.zeros((1, len(y))), taus)
    (groups,) = hyperparameters.counted_once(layout, readings, np.random.default_rng(0))
    ones = np.ones(process.cores)
    low_ranks = hyperparameters.group_likelihood(layout, groups, taus, ones)
    expected = Dense(process, V).log_density(y) - Dense(process, OTHER).log_density(y)
    assert exact_engines(V) - exact_engines(OTHER) == pytest.approx(expected, abs=1e-3)
    assert low_ranks(V, ones) - low_ranks(OTHER, ones) == pytest.approx(expected, abs=1e-3)


def test_the_shocks_are_standard_normal_under_the_prior(process):
    rng = np.random.default_rng(0)
    shocks = {s: rng.normal(size=process.shape(name)) for name, s in process.shocks.items()}
    state, walk = process.from_shocks(V | shocks), process.walk(V)
    for name, values in process.to_shocks(V | state).items():
        np.testing.assert_allclose(values, shocks[name], atol=1e-6)
    squares = sum(np.sum(values**2) for values in shocks.values())
    assert log_kernel(walk, process.state(state))[0] == pytest.approx(-squares / 2)

    def moved(vector):
        given = {process.shocks[n]: v for n, v in process.state_values(vector).items()}
        return process.state(process.from_shocks(V | given))

    size = len(process.state(state))
    jacobian = np.array([moved(row) - moved(0 * row) for row in np.eye(size)])
    assert log_normaliser(walk) == pytest.approx(-np.linalg.slogdet(jacobian)[1])


def low_rank_fit(process, count, draws):
    layout = replace(Layout.of(process), spec=SPEC.replace(field={"coefficients": count}))
    rng, held = np.random.default_rng(2), {"strength": np.zeros(3), "local_scale": np.ones(3)}
    held["lake_sd"] = np.full(3, TAU)
    readings = Readings(values_of(process), np.full(15, NOISE), np.zeros((1, 15)), np.full(3, TAU))
    terms, mixing = Terms(layout, V | layout.basis(V | held) | held), np.zeros((draws, 1))
    return MemberFit(
        terms, readings, None, coefficients.drawn(terms, readings, mixing, rng), mixing
    )


def test_with_every_term_the_low_rank_draws_are_the_dense_posterior():
    process, rng = process_of(), np.random.default_rng(3)
    fit, reference = low_rank_fit(process, 1000, 6000), Dense(process, V).with_a_free_coefficient()
    coefficients.check_agreement(fit.terms, fit.readings)
    draws = np.hstack([fit.core(c, rng)[0] for c in range(3)])
    mean, covariance = reference.posterior(y := fit.readings.centre)
    assert_mean([draws], mean)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.08 * covariance.max())
    pull = np.linalg.solve(reference.y, y - reference.rows @ reference.mean)
    assert_mean(
        [fit.terms.forcing_coefficients(fit.coefficients)], reference.rows @ reference.sun @ pull
    )


def test_with_few_terms_each_core_still_has_all_its_common_error():
    process = process_of()
    terms, count = low_rank_fit(process, 10, 1).terms, len(process.ages)
    shared = terms.v["modes"][:, terms.v["mode_of"]] * terms.at_cores(0)
    found = shared @ shared.T + terms.departure(0, slice(None)) + terms.unseen(0, slice(None))
    expected = Dense(process, V).with_a_free_coefficient().x[:count, :count]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_left_out_core_is_predicted_as_by_a_dense_refit():
    process = process_of()
    fit, reference = low_rank_fit(process, 1000, 1), Dense(process, V).with_a_free_coefficient()
    change, core = np.array([[-0.5, -0.5, 0, 0.5, 0.5]]), process.dataset.core_index
    precision = np.linalg.inv(reference.y)
    pull = precision @ (fit.readings.centre - reference.rows @ reference.mean)
    for c, (miss, variance) in enumerate(left_out_misses(fit, [change] * 3)):
        covariance = np.linalg.inv(precision[np.ix_(core == c, core == c)])
        assert miss == pytest.approx(change @ covariance @ pull[core == c], abs=1e-3)
        assert variance == pytest.approx((change @ covariance @ change.T)[0], rel=1e-3)


def test_of_many_cores_none_counts_twice():
    """Cores that stand for pure noise give each one's own likelihood, once."""
    rng, count = np.random.default_rng(0), 70
    places = rng.uniform((50, 0), (60, 20), (count, 2))
    core, node = np.repeat(np.arange(count), 2), np.tile([1, 2], count)
    ages, today = np.array([0.0, 1000, 2000]), np.zeros(count)
    layout = Layout(SPEC, ages, places, today, np.full(count, 1e-6), core, node)
    y = rng.normal(size=2 * count)
    still = V | {"smoothness": 1e12, "departure_sd": 1e-5}

    def total(variance):
        readings = Readings(
            y, np.full(len(y), variance), np.zeros((1, len(y))), np.full(count, 1e-5)
        )
        groups = hyperparameters.counted_once(layout, readings, np.random.default_rng(0))
        ones = np.ones(count)
        each = (
            hyperparameters.group_likelihood(layout, g, readings.error_sd, ones) for g in groups
        )
        return sum(part(still, ones) for part in each)

    expected = stats.norm.logpdf(y, 0, 1).sum() - stats.norm.logpdf(y, 0, 2).sum()
    assert total(1.0) - total(4.0) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("count", "spread"), [(1, 0.15), (3, 0.45)])
def test_only_a_lone_core_has_the_narrow_prior_of_drift(count, spread):
    data = pollenclim.simulate(2, sites=20, taxa=5, cores=count, samples=5)
    parameters = prepare(data.training, data.cores, SPEC).engine.parts[0].process.parameters
    assert [parameters[n].prior.sigma for n in ("drift_factor", "persistence")] == [spread] * 2


def test_the_few_draws_of_the_hyperparameters_are_balanced():
    draws = hyperparameters.balanced_draws(3, 4, 8, np.random.default_rng(0))
    np.testing.assert_allclose(draws.mean(axis=1), 0, atol=1e-12)
    covariance = np.cov(draws.reshape(12, 8).T, bias=True)
    np.testing.assert_allclose(covariance[:6, :6], np.eye(6), atol=1e-9)
    np.testing.assert_allclose(covariance.diagonal(), 1)


@pytest.mark.slow
def test_the_one_page_model_is_the_one_that_is_declared():
    page = runpy.run_path(str(ROOT / "models" / "default.py"))
    spec, rng = pollenclim.read_spec().replace(time={"fill_gaps": False}), np.random.default_rng(0)
    model = pollenclim.build_model(page["calibration"], page["cores"], model=spec, draw=0)
    assert {type(v.owner.op).__name__ for v in model.basic_RVs} == {
        "NormalRV",
        "LogNormalRV",
        "BetaRV",
        "GammaRV",
    }
    ours, theirs = (one.compile_logp(mode="FAST_COMPILE") for one in (model, page["model"]))
    for _ in range(3):
        point = {n: v + rng.normal(0, 0.5, v.shape) for n, v in model.initial_point().items()}
        assert ours(point) == pytest.approx(theirs(point), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("cores", [1, 3])
def test_given_a_draw_stock_nuts_agrees_with_the_compound_step(cores):
    data = pollenclim.simulate(3, sites=40, taxa=6, cores=cores, samples=6, span=3500)
    calibration = pollenclim.calibrate(data.training, chains=1, draws=20, **HERE)
    model = pollenclim.build_model(calibration, data.cores, model=SPEC, forcing=FORCING, draw=7)
    options = {"chains": 2, "cores": 1, "model": model, "progressbar": False, "random_seed": 1}
    options["compute_convergence_checks"] = False
    stock = pm.sample(1000, tune=500, target_accept=0.95, **options)
    ours = pm.sample(1000, tune=200, step=pollenclim.compound_step(model, tune=200), **options)
    assert stock.sample_stats["diverging"].mean() < 0.01
    for name in ("temperature", "common_error", "forcing_1"):
        assert_same_posterior(stock.posterior[name], ours.posterior[name])
    for name in ("smoothness", "drift_factor", "bias_factor", "persistence", "common_error_sd"):
        assert_same_posterior(np.log(stock.posterior[name]), np.log(ours.posterior[name]))
    assert mean_and_error(stock.posterior["temperature"])[1].max() < 0.1
    run = pollenclim.from_pymc(stock, model)
    assert (run.tree["sample_stats"]["calibration_draw"] == 7).all()


def test_a_draw_is_declared_for_many_cores_and_refused_where_there_is_none():
    data = pollenclim.simulate(sites=30, taxa=5, cores=14, samples=4)
    calibration = pollenclim.calibrate(data.training, chains=1, draws=8, **HERE)
    model = pollenclim.build_model(calibration, data.cores, draw=0)
    assert len(model.coords["core"]) == 14 and not model.discrete_value_vars
    assert [v.name for v in model.observed_RVs] == ["estimate"]
    with pytest.raises(pollenclim.PollenclimError, match="from 0 to 7"):
        pollenclim.build_model(calibration, data.cores, draw=8)
    with pytest.raises(pollenclim.PollenclimError, match="calibrated first"):
        pollenclim.build_model(data.training, data.cores[:2], model="paper", draw=0)
