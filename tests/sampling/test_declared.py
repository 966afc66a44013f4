"""The PyMC model is the truth: edited, extended, or handed to PyMC's own tools."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import linalg
from scipy.special import softmax

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.model import scope
from pollenclim.numerics import nuts
from pollenclim.numerics.metric import Blocks
from tests import dense
from tests.support import TINY, assert_mean, mean_and_error, second_stage, with_draws

SHORT = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 1}


@pytest.mark.parametrize(
    ("preset", "name", "edited"),
    [
        ("robust", "level", lambda n, dims: pm.Normal(n, 0, 2.5, dims=dims)),
        ("robust", "local_share", lambda n, dims: pm.Beta(n, 2, 5)),
        (
            "robust",
            "range",
            lambda n, dims: pm.LogNormal(n, np.log(1000), 1, default_transform=None),
        ),
        ("smooth", "smooth_curve", lambda n, dims: pm.Normal(n, 0, 1.1, dims=dims)),
        ("paper", "abundance", lambda n, dims: pm.Uniform(n, 0.1, 50, dims=dims)),
        ("paper", "trend", lambda n, dims: pm.Normal(n, [47, -1, 0], 3, dims=dims)),
    ],
)
def test_an_edited_prior_or_transform_stops_the_run(preset, name, edited, small, monkeypatch):
    usual = scope.declared
    monkeypatch.setattr(
        scope, "declared", lambda n, p, dims: edited(n, dims) if n == name else usual(n, p, dims)
    )
    with pytest.raises(pollenclim.PollenclimError, match="not the one that the fast steps sample"):
        pollenclim.reconstruct(small.training, small.cores, model=preset, **TINY)


@pytest.fixture(scope="module")
def two_draws(small, calibration):
    """A cut of two draws that disagree, with κ all but fixed: a mixture of two known Gaussians."""
    saved = with_draws(calibration, [3, 90])
    tree = saved.tree.copy(deep=True)
    tree["posterior"]["optimum"].to_numpy()[0, 1] += 1.0
    saved, core = pollenclim.Calibration(tree), replace(small.cores[0], modern={})
    spec = saved.spec.replace(time={"smoothness": {"sigma": 1e-3}})
    evidence, s = second_stage(prepare(saved, core, spec)).likelihood, small.training.climate.std()
    ages = np.append(0.0, core.ages)
    lag = np.abs(ages[:, None] - ages)
    sigma = linalg.block_diag(
        (1.5 * s) ** 2 + dense.brownian(ages, 4000 / s**2), np.exp(-lag / 3000)
    )
    mu, members = np.repeat([small.training.climate.mean(), 0], len(ages)), []
    for number, tau in enumerate(evidence.correction.lake_sds[:, 0]):
        centre, variance, _ = evidence.curves(number)
        rows = np.kron([1, tau], np.eye(len(ages))[1:])
        members.append(dense.conditional(mu, sigma, rows, np.diag(variance), centre)[1:])
    return saved, core, spec, members


@pytest.mark.parametrize("strength", [1.0, 10.0, 1000.0])
@pytest.mark.slow
def test_an_added_term_updates_the_cut_by_bayes_rule(two_draws, strength):
    saved, core, spec, members = two_draws
    means = [mean[8] for mean, _ in members]
    sd = np.sqrt(np.var(means) + np.mean([covariance[8, 8] for _, covariance in members]))
    seen, error, row = np.mean(means) + 1.5 * sd, sd / strength, np.eye(42)[[8]]
    with pollenclim.build_model(saved, core, model=spec) as model:
        pm.Normal("other_proxy", model["temperature"][0, 8], error, observed=seen)
        trace = pm.sample(1000, tune=100, step=pollenclim.compound_step(model, tune=100), **SHORT)
    logp, mean, covariance = map(
        np.array, zip(*(dense.conditional(*m, row, error**2, [seen]) for m in members), strict=True)
    )
    weight, x = softmax(logp), trace.posterior["temperature"][:, :, 0].to_numpy()
    centre = weight @ mean[:, :21]
    assert_mean(x, centre)
    spread = (mean[:, :21] - centre) ** 2 + covariance.diagonal(axis1=1, axis2=2)[:, :21]
    assert_mean((x - centre) ** 2, weight @ spread)
    assert float(trace.posterior["calibration_draw"].mean()) == pytest.approx(weight[1], abs=0.05)
    assert mean_and_error(x)[1][8] < 0.1 * error


def test_plain_pm_sample_keeps_the_cut_and_names_the_compound_step(two_draws):
    saved, core, spec, _ = two_draws
    options = {"nuts": {"max_treedepth": 2}, "compile_kwargs": {"mode": "FAST_COMPILE"}, **SHORT}
    with pollenclim.build_model(saved, core, model=spec), pytest.warns(match="compound_step"):
        trace = pm.sample(500, tune=0, **options)
    assert 0.2 < float(trace.posterior["calibration_draw"].mean()) < 0.8


def test_the_step_can_be_made_after_posterior_predictive_draws(small, calibration):
    with pollenclim.build_model(calibration, small.cores) as model:
        first = pm.sample(5, tune=5, step=pollenclim.compound_step(model, tune=5), **SHORT)
        pm.sample_posterior_predictive(first, progressbar=False)
        again = pm.sample(5, tune=5, step=pollenclim.compound_step(model, tune=5), **SHORT)
    np.testing.assert_array_equal(again.posterior["temperature"], first.posterior["temperature"])


@pytest.mark.parametrize("preset", ["robust", "paper"])
def test_the_sampling_state_carries_all_that_was_tuned(preset, small, calibration):
    training = calibration if preset == "robust" else small.training
    model = pollenclim.build_model(training, small.cores, model=preset)
    (tuned, fresh), point = (
        [pollenclim.compound_step(model, tune=30) for _ in "ab"],
        model.initial_point(),
    )
    for _ in range(30):
        point = tuned.step(point)[0]
    tuned.stop_tuning()
    fresh.sampling_state = tuned.sampling_state
    np.testing.assert_equal(fresh.step(point), tuned.step(point))


@pytest.mark.parametrize(("step_size", "reached"), [(1e-4, True), (0.5, False)])
def test_nuts_says_when_it_reaches_its_depth_limit(step_size, reached):
    metric, rng = Blocks([np.eye(3)[None]]), np.random.default_rng(0)
    stats = nuts.transition(lambda x: (-x @ x / 2, -x), metric, np.ones(3), step_size, rng)[1]
    assert stats["reached_max_treedepth"] is reached
