"""With a Gaussian likelihood swapped in, the posterior is known, and the steps must find it."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import linalg, stats
from scipy.special import softmax

import pollenclim
from pollenclim.model.density import Density
from pollenclim.sampling.additions import Additions
from pollenclim.sampling.compound import COMPOUND
from pollenclim.sampling.declare import Link
from pollenclim.sampling.steps.base import Context, steps_of, transition
from pollenclim.sampling.steps.lattice import LatticeGibbs
from pollenclim.sampling.target import Target
from tests import dense
from tests.support import assert_mean, mean_and_error

pytestmark = pytest.mark.slow

NOISE = 0.5


class GaussianEvidence(Density):
    """y = x + θ + noise, where the offset θ ~ N(0, 1) stands in for the responses."""

    names = ("optimum",)

    def __init__(self, y):
        self.y = y

    def pack(self, values):
        return values["optimum"][:1]

    def unpack(self, vector):
        return {"optimum": np.resize(vector, 2)}

    def terms(self, values, samples, apparent):
        return -0.5 * ((self.y[samples] - apparent - values["optimum"][0]) / NOISE) ** 2

    def log_density(self, values, vector, x, z):
        slope = (self.y - x - vector) / NOISE**2
        return -0.5 * (NOISE**2 * slope @ slope + vector @ vector), slope.sum() - vector, slope

    def information(self, values, apparent):
        h = np.full((len(self.y), 1), NOISE**-2)
        return {"taxa": (1 + h.sum()).reshape(1, 1, 1), "cross": h}

    def quadratic(self, values, tuned):
        """A poor approximation on purpose: the steps must not rely on it."""
        return 0.7 * (self.y + 0.2) / NOISE**2, np.full(len(self.y), 0.7 / NOISE**2)


def chain(model, evidence, names, length, seed=0):
    target = Target(model.pollenclim[0].posterior)
    target.density = evidence
    if "reading" in model.named_vars:
        target.additions = Additions(Link(model, model.pollenclim[0]), [model["reading"]])
    steps = [s for s in steps_of(Context(target, 300), COMPOUND) if s.name != "optimum_metropolis"]
    rng = np.random.default_rng(seed)
    values, draws = target.start(rng), []
    for iteration in range(300 + length):
        values, _ = transition(steps, values, rng, iteration < 300)
        draws.append(target.natural(values))
    return {name: np.array([[draw[name] for draw in draws[300:]]]) for name in names}


@pytest.fixture(scope="module")
def case():
    data = pollenclim.simulate(2, sites=12, taxa=2, cores=2, samples=5, span=400)
    ages = np.unique([core.ages for core in data.cores])
    seen = np.concatenate(
        [c * len(ages) + np.searchsorted(ages, core.ages) for c, core in enumerate(data.cores)]
    )
    mu = np.repeat([core.modern["temperature"] for core in data.cores], len(ages))
    return data, ages, seen, mu, mu[seen] + np.random.default_rng(1).normal(0, 1.2, len(seen))


def conditional(sigma, seen, mu, y):
    """Return the marginal log-likelihood, and the first two moments of the temperatures."""
    noise = 1 + NOISE**2 * np.eye(len(y))
    logp, mean, covariance = dense.conditional(mu, sigma, np.eye(len(mu))[seen], noise, y)
    return logp, mean, mean**2 + np.diag(covariance)


def check(draws, log_prior, results):
    logp, first, second = map(np.array, zip(*results, strict=True))
    weight, x = softmax(log_prior + logp), draws["temperature"].reshape(1, -1, first.shape[1])
    assert_mean(x, weight @ first)
    assert_mean(x**2, weight @ second)
    return weight


def test_temperatures_and_kappa_match_quadrature(case):
    data, ages, seen, mu, y = case
    model = pollenclim.build_model(
        data.training, data.cores, model="paper", variant="spatially-independent"
    )
    draws = chain(model, GaussianEvidence(y), ("temperature", "smoothness"), 4000)
    kappa = np.geomspace(20, 1e4, 200)
    results = [conditional(np.kron(np.eye(2), dense.temporal(ages, k)), seen, mu, y) for k in kappa]
    weight = check(draws, stats.gamma(4, scale=240).logpdf(kappa) + np.log(kappa), results)
    assert_mean(np.log(draws["smoothness"]), weight @ np.log(kappa))


@pytest.mark.slow
@pytest.mark.parametrize("error", [1.0, 0.01])
def test_an_added_reading_of_a_periods_mean_matches_quadrature(case, error):
    data, ages, seen, mu, y = case
    options = {"model": "paper", "variant": "spatially-independent"}
    with pollenclim.build_model(data.training, data.cores, **options) as model:
        pm.Normal("reading", model["temperature"][0, 3:8].mean(), error, observed=mu[0] + 3)
    draws = chain(model, GaussianEvidence(y), ("temperature", "smoothness"), 2500)
    rows = np.vstack([np.eye(len(mu))[seen], np.isin(np.arange(len(mu)), range(3, 8)) / 5])
    noise, results = linalg.block_diag(1 + NOISE**2 * np.eye(len(y)), error**2), []
    for k in (kappa := np.geomspace(20, 1e4, 200)):
        sigma = np.kron(np.eye(2), dense.temporal(ages, k))
        results.append(dense.conditional(mu, sigma, rows, noise, [*y, mu[0] + 3]))
    results = [(logp, mean, mean**2 + np.diag(cov)) for logp, mean, cov in results]
    weight = check(draws, stats.gamma(4, scale=240).logpdf(kappa) + np.log(kappa), results)
    assert_mean(np.log(draws["smoothness"]), weight @ np.log(kappa))
    assert mean_and_error(draws["temperature"])[1].max() < 0.1


@pytest.mark.slow
def test_the_lattice_alone_weighs_two_modes_rightly(case):
    """Each sample fits x and −x, with a gulf between that no local move crosses."""
    data = case[0]
    spec = pollenclim.read_spec("paper").replace(variant="independent")
    core = replace(
        data.cores[0], ages=[0, 90], counts=[[5, 5]] * 2, depths=None, modern={"temperature": 0.5}
    )
    model = pollenclim.build_model(data.training, core, model=spec)
    context = Context(Target(model.pollenclim[0].posterior), 0)
    context.target.density.terms = lambda values, samples, x: -0.5 * ((abs(x) - 2) / NOISE) ** 2
    (step,), rng = LatticeGibbs.made(context), np.random.default_rng(0)
    values = context.target.start(rng) | {"smoothness": np.log(2000.0)}
    context.target.learn(values)
    draws = []
    for _ in range(4000):
        values = step.step(values)[0]
        draws.append(values["temperature"][0])
    grid = np.stack(np.meshgrid(*[np.linspace(-6, 6, 241)] * 2), axis=-1).reshape(-1, 2)
    prior = stats.multivariate_normal([0.5, 0.5], dense.temporal(np.array([0, 90.0]), 2000))
    weight = softmax(prior.logpdf(grid) - 0.5 * (((abs(grid) - 2) / NOISE) ** 2).sum(axis=1))
    assert_mean([draws], weight @ grid)
    assert_mean(np.prod([draws], axis=2), weight @ grid.prod(axis=1))


def test_the_spatial_hyperparameters_and_trend_match_importance_sampling(case):
    data, ages, seen, mu, y = case
    training, nugget = data.training, {"shape": 2, "scale": 0.05}
    spec = pollenclim.read_spec("paper").replace(
        space={"nugget": nugget, "partial_sill": {"shape": 3, "scale": 0.6}}
    )
    model = pollenclim.build_model(training, data.cores, model=spec)
    names = ("smoothness", "partial_sill", "range", "nugget")
    draws = chain(model, GaussianEvidence(y), ("temperature", "trend", *names), 3000)

    priors = (
        stats.gamma(1.1, scale=274),
        stats.invgamma(3, scale=0.6),
        stats.invgauss(0.4, scale=500),
        stats.gamma(2, scale=0.05),
    )
    points = stats.qmc.Sobol(4, seed=2).random(8192)
    hyper = np.column_stack(
        [prior.ppf(column) for prior, column in zip(priors, points.T, strict=True)]
    )
    design, trend_prior = np.column_stack([np.ones(12), training.places]), np.diag([9, 0.25, 0.25])
    residual, field, trends, results = training.climate - design @ [47, -1, 0], [], [], []
    for kappa, *nu in hyper:
        marginal = dense.spatial(training.places, *nu) + design @ trend_prior @ design.T
        solved = np.linalg.solve(marginal, residual)
        field.append(-0.5 * (residual @ solved + np.linalg.slogdet(marginal)[1]))
        trends.append([47, -1, 0] + trend_prior @ design.T @ solved)
        sigma = np.kron(
            dense.spatial([c.place for c in data.cores], *nu), dense.temporal(ages, kappa)
        )
        results.append(conditional(sigma, seen, mu, y))
    weight = check(draws, np.array(field), results)
    assert_mean(np.log(np.stack([draws[name] for name in names], axis=2)), weight @ np.log(hyper))
    assert_mean(draws["trend"], weight @ trends)


@pytest.mark.slow
def test_heavy_tails_match_importance_sampling(case):
    data, ages, seen, mu, y = case
    time = {"walk": "brownian", "present": ages[0], "heavy_tails": True, "epoch": 200}
    time["smoothness"] = {"family": "gamma", "shape": 50, "scale": 4}
    spec = pollenclim.read_spec("paper").replace(variant="spatially-independent", time=time)
    model = pollenclim.build_model(data.training, data.cores, model=spec)
    draws = chain(model, GaussianEvidence(y), ("temperature", "volatility"), 4000)
    points = stats.qmc.Sobol(3, seed=3).random(4096)
    kappa, volatility = (
        stats.gamma(50, scale=4).ppf(points[:, 0]),
        stats.invgamma(1.5, scale=1.5).ppf(points[:, 1:]),
    )
    epoch, results = ((ages[:-1] + ages[1:]) / 2 > 200).astype(int), []
    for k, factors in zip(kappa, volatility, strict=True):
        clock = np.cumsum([0, *(np.diff(ages) * factors[epoch])])
        results.append(conditional(np.kron(np.eye(2), 1 + dense.brownian(clock, k)), seen, mu, y))
    assert_mean(np.log(draws["volatility"]), check(draws, 0.0, results) @ np.log(volatility))
