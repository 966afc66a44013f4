"""The fast samplers against each other, against PyMC's own NUTS, and against refits."""

from dataclasses import replace

import arviz_stats
import numpy as np
import pymc as pm
import pytest

import pollenclim
from pollenclim.result.labelled import flat
from tests import dense
from tests.analysis.test_checks import assert_matches_refit, without
from tests.support import HERE, assert_mean, assert_same_posterior, with_draws

pytestmark = pytest.mark.slow

# A nugget that stays clear of zero, and a short walk, so that the slow samplers can mix.
PAPER = pollenclim.read_spec("paper").replace(
    space={"nugget": {"shape": 2, "scale": 0.05}},
    time={"smoothness": {"family": "gamma", "shape": 8, "scale": 400}},
    responses={"tolerance": {"shape": 30, "scale": 0.25}, "abundance": {"lower": 2}},
)
EXPLICIT = PAPER.replace(counts={"probabilities": "explicit"})
NAMES = ("temperature", "optimum", "tolerance", "abundance", "smoothness", "partial_sill", "range")


@pytest.fixture(scope="module")
def data():
    made = pollenclim.simulate(4, sites=10, taxa=3, cores=2, samples=3, span=300, grains=60)
    return made.training, [
        replace(core, ages=np.array([0, 100, 200]) + 40 * c) for c, core in enumerate(made.cores)
    ]


@pytest.fixture(scope="module")
def reference(data):
    return pollenclim.reconstruct(*data, model=PAPER, chains=2, tune=300, draws=1500, **HERE)


def assert_agree(one, other, names):
    for name in names:
        positive = name in ("smoothness", "partial_sill", "range", "precision")
        assert_same_posterior(*(np.log(p[name]) if positive else p[name] for p in (one, other)))


@pytest.mark.parametrize(
    ("sampler", "model", "tune", "draws"),
    [("paper", PAPER, 1500, 1500), ("compound", EXPLICIT, 300, 800)],
    ids=["paper", "explicit"],
)
def test_the_samplers_agree(data, reference, sampler, model, tune, draws):
    run = pollenclim.reconstruct(
        *data, model=model, sampler=sampler, chains=2, tune=tune, draws=draws, seed=2, **HERE
    )
    assert_agree(run.posterior, reference.posterior, NAMES)


def test_pm_sample_takes_the_step_and_draws_conjugate_probabilities(data, reference):
    model = pollenclim.build_model(*data, model=EXPLICIT)
    step = pollenclim.compound_step(model, tune=200)
    trace = pm.sample(
        600, tune=200, chains=2, cores=1, step=step, model=model, random_seed=3, progressbar=False
    )
    assert_agree(trace.posterior, reference.posterior, NAMES)
    assert_same_posterior(trace.posterior["probability"][:, :, 10:], reference.probabilities(1000))


def test_an_extended_model_is_honoured_under_spawn(data, reference):
    """An added reading with an unknown bias, against the unextended draws reweighted by it."""
    before = reference.posterior["temperature"][:, :, 0, -1].to_numpy()
    reading = before.mean() + 1.5
    with pollenclim.build_model(*data, model=PAPER) as model:
        bias = pm.Normal("bias", 0, 0.6)
        pm.Normal("reading", model["temperature"][0, -1] + bias, 0.8, observed=reading)
        step = pollenclim.compound_step(model, tune=200)
        trace = pm.sample(
            1000,
            tune=200,
            chains=2,
            cores=2,
            mp_ctx="spawn",
            step=step,
            random_seed=4,
        )
    expected = np.average(before, weights=np.exp(-0.5 * (reading - before) ** 2))
    after = trace.posterior["temperature"][:, :, 0, -1]
    assert_mean(after, expected, errors=5)
    assert after.mean() > before.mean() + 0.2


def test_a_strong_added_term_is_honoured_in_the_papers_model(data, reference):
    before = reference.posterior["temperature"][:, :, 0, 2]
    mean, sd = float(before.mean()), float(before.std())
    with pollenclim.build_model(*data, model=PAPER) as model:
        pm.Normal("reading", model["temperature"][0, 2], sd / 10, observed=mean + 2.5 * sd)
        step = pollenclim.compound_step(model, tune=200)
        trace = pm.sample(600, tune=200, chains=1, step=step, random_seed=5, progressbar=False)
    after = (trace.posterior["temperature"][:, :, 0, 2] - mean) / sd
    assert float(after.mean()) == pytest.approx(2.5 / 1.01, abs=0.025)
    assert float(after.std()) == pytest.approx(0.0995, rel=0.15)


def test_the_second_stage_agrees_with_stock_nuts(small, calibration):
    cores = [
        replace(c, ages=c.ages[::5], counts=c.counts[::5], depths=None) for c in small.cores[:2]
    ]
    fast, stock = (
        pollenclim.reconstruct(
            with_draws(calibration, [7]),
            cores,
            sampler=sampler,
            chains=2,
            tune=300,
            draws=400,
            **HERE,
        )
        for sampler in ("compound", "nuts")
    )
    assert_agree(
        fast.posterior, stock.posterior, ("temperature", "smoothness", "range", "local_share")
    )


@pytest.mark.parametrize("curves", ["gaussian", "exact"])
def test_a_cut_is_the_equal_mixture_of_its_draws(small, calibration, curves):
    """The fossils favour one of these draws by a wide margin, and must not get their way."""
    spec = pollenclim.read_spec("robust").replace(responses={"curves": curves})

    def sampled(numbers, draws):
        saved = with_draws(calibration, numbers)
        return pollenclim.reconstruct(
            saved, small.cores[:2], model=spec, chains=1, tune=60, draws=draws, **HERE
        )

    both = sampled([3, 90], 500)
    alone = [sampled([3], 250), sampled([90], 250)]
    number = both.tree["sample_stats"]["calibration_draw"].to_numpy()[0]
    assert number.mean() == 0.5
    for k, run in enumerate(alone):
        assert_agree(
            both.posterior.isel(draw=number == k), run.posterior, ("temperature", "smoothness")
        )


def test_the_papers_model_agrees_with_stock_nuts(data, reference):
    options = {"chains": 2, "tune": 300, "draws": 400, "seed": 2, **HERE}
    run = pollenclim.reconstruct(*data, model=PAPER, sampler="nuts", **options)
    assert_agree(run.posterior, reference.posterior, NAMES)


def test_the_robust_calibration_agrees_with_stock_nuts(data):
    spec = pollenclim.read_spec("robust").replace(responses={"axes": 1})
    fast, stock = (
        pollenclim.calibrate(
            data[0], model=spec, sampler=sampler, chains=2, tune=300, draws=draws, **HERE
        )
        for sampler, draws in (("compound", 1000), ("nuts", 400))
    )
    assert_agree(fast.posterior, stock.posterior, ("level", "optimum", "tolerance", "precision"))
    assert_same_posterior(fast.posterior["loading"] ** 2, stock.posterior["loading"] ** 2)


def test_integrated_loo_matches_refits_of_the_papers_model():
    data = pollenclim.simulate(7, sites=40, taxa=6, cores=2, samples=6, span=600, responses="paper")
    spec = pollenclim.read_spec("paper").replace(counts={"taxa": "all"})
    options = {"model": spec, "chains": 2, "tune": 150, "draws": 700, **HERE}
    loo = arviz_stats.loo(
        pollenclim.reconstruct(data.training, data.cores, **options).tree, pointwise=True
    )
    assert loo.pareto_k.max() < 0.7
    for level in (0, 3, 5):
        refit = pollenclim.reconstruct(
            data.training, without(data.cores, level), **options
        ).posterior
        x = refit["temperature"].isel(core=0).sel(age=data.cores[0].ages[level])
        lam = flat(
            refit["abundance"] * np.exp(-(((refit["optimum"] - x) / refit["tolerance"]) ** 2))
        )
        terms = [dense.dirichlet_multinomial(data.cores[0].counts[level], row) for row in lam]
        assert_matches_refit(loo.elpd_i[level], terms)
