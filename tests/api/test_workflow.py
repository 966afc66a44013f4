"""The workflow of a PyMC and ArviZ user. CI runs this on the oldest and the newest of both."""

import runpy
from dataclasses import replace

import arviz_base
import arviz_plots
import arviz_stats
import numpy as np
import pymc as pm
import pytest
from pytensor.graph.traversal import ancestors
from scipy import stats

import pollenclim
from pollenclim import ask
from pollenclim.engines.declared import at_every_age
from pollenclim.model.ops import CountLikelihood
from pollenclim.settings import priors
from pollenclim.settings.presets import spec_from_toml
from tests import dense
from tests.support import HERE, ROOT, TINY, assert_same_posterior

SHORT = {"chains": 2, "tune": 40, "draws": 60, **HERE}
SAMPLING = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def data():
    return pollenclim.simulate(4, sites=30, taxa=6, cores=2, samples=8)


@pytest.fixture(scope="module")
def default(data):
    return pollenclim.calibrate(data.training, **SHORT)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"model": "paper"}, {"variant": "independent", "step": 500}],
    ids=["default", "paper", "independent"],
)
def test_arviz_and_pymc_take_the_tree(data, options, tmp_path):
    pollenclim.reconstruct(data.training, data.cores, **options, **SHORT).save(tmp_path / "run")
    run = pollenclim.load(tmp_path / "run")
    tree = run.to_arviz(prior_draws=20)
    kappa = "core1_smoothness" if "variant" in options else "smoothness"
    observed = "assemblage" if "model" in options else "estimate"
    assert arviz_plots.plot_ppc_dist(tree, kind="ecdf", num_samples=5)
    assert arviz_plots.plot_ppc_dist(tree, group="prior_predictive", num_samples=5)
    assert arviz_base.extract(tree, group="log_likelihood").sizes == {"fossil": 16, "sample": 120}
    assert np.isfinite(arviz_stats.loo(tree).elpd)
    assert np.isfinite(arviz_stats.loo_pit(tree)[observed]).all()
    assert list(arviz_stats.psense_summary(tree, var_names=[kappa]).index) == [kappa]
    assert {v.name for v in run.model.free_RVs} <= {*tree["prior"].data_vars}
    assert {v.name for v in run.model.free_RVs} <= {*tree["posterior"].data_vars}
    drawn = pm.sample_posterior_predictive(tree, model=run.model, random_seed=1, progressbar=False)
    assert all(np.isfinite(v).all() for v in drawn.posterior_predictive.data_vars.values())
    assert tree["constant_data"]["counts"].dtype.kind == "i"
    if observed == "assemblage":
        exact = stats.gamma(1.1, scale=274).logpdf(tree["posterior"]["smoothness"])
        np.testing.assert_allclose(tree["log_prior"]["smoothness"], exact, rtol=1e-6)


def test_ages_that_were_not_reported_are_drawn_as_the_sampler_would(data, default):
    options = SHORT | {"draws": 300}
    coarse = pollenclim.reconstruct(default, data.cores, step=4000, **options)
    whole = pollenclim.reconstruct(default, data.cores, **options, seed=2).posterior["temperature"]
    (part,) = coarse.histories.part_draws()
    filled = at_every_age(part, np.random.default_rng(0))["temperature"]
    at_samples = filled[..., np.isin(part.posterior.process.ages, whole["age"])]
    assert_same_posterior(at_samples.reshape(whole.shape), whole)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["standard", "paper"])
def test_a_trace_becomes_a_run(data, default, model, tmp_path):
    built = pollenclim.build_model(
        default if model == "standard" else data.training, data.cores, model=model
    )
    with built:
        pm.Deterministic("first", built["temperature"][0], dims="age")
        step = pollenclim.compound_step(built, tune=30)
        trace = pm.sample(30, tune=30, step=step, compute_convergence_checks=False, **SAMPLING)
    assert "lambda" not in trace.posterior
    run, x = pollenclim.from_pymc(trace, built), trace.posterior["temperature"].isel(core=0)
    ages = np.linspace(2000, 6000, 4001)
    expected = np.interp(ages, x["age"], x.mean(("chain", "draw"))).mean()
    assert ask.mean(run, 2000, 6000)["mean"][0] == pytest.approx(expected, abs=1e-3)
    run.save(tmp_path / "run")
    assert "first" in pollenclim.load(tmp_path / "run").posterior
    with pytest.raises(pollenclim.PollenclimError, match="takes a trace and then its model"):
        pollenclim.from_pymc(built, trace)
    with pytest.raises(pollenclim.PollenclimError, match="Give the model that it was sampled"):
        pollenclim.from_pymc(trace, pollenclim.build_model(default, data.cores[:1]))


def test_the_papers_model_prints_in_its_own_words_and_keeps_its_kernel(data):
    model = pollenclim.build_model(data.training, data.cores, model="paper")
    printed = model.str_repr()
    assert "CustomDist" not in printed and "DirichletMultinomial(lambda)" in printed
    assert "KroneckerNormal(" in printed and "C_S" in printed
    graph = ancestors([model.logp()])
    assert any(isinstance(getattr(v.owner, "op", None), CountLikelihood) for v in graph)
    point = model.initial_point()
    fast = model.compile_logp([model["counts"]], mode="FAST_COMPILE")(point)
    (lam,) = model.replace_rvs_by_values([model["lambda"]])
    lam = lam.eval(
        {v: point[v.name] for v in model.value_vars}, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    counts = model.rvs_to_values[model["counts"]].eval()
    assert fast == pytest.approx(sum(map(dense.dirichlet_multinomial, counts, lam)))
    fixed = pm.do(model, {"lambda": lam})
    replaced = fixed.compile_logp([fixed["counts"]], mode="FAST_COMPILE")(fixed.initial_point())
    assert replaced == pytest.approx(fast)


def test_the_plain_block_has_the_librarys_density():
    plain = runpy.run_path(str(ROOT / "models" / "paper.py"))
    ours = pollenclim.build_model(plain["training"], plain["cores"], model="paper")
    rng, start = np.random.default_rng(0), ours.initial_point()
    densities = [model.compile_logp(mode="FAST_COMPILE") for model in (ours, plain["model"])]
    for _ in range(3):
        point = {name: v + rng.normal(0, 0.2, v.shape) for name, v in start.items()}
        assert densities[0](point) == pytest.approx(densities[1](point), rel=1e-6)


@pytest.mark.parametrize(
    ("given", "same"),
    [
        (lambda: pm.Gamma.dist(mu=6, sigma=3), stats.gamma(4, scale=1.5)),
        (lambda: pm.Exponential.dist(0.5), stats.expon(scale=2)),
        (lambda: pm.LogNormal.dist(1, 0.5), stats.lognorm(0.5, scale=np.e)),
        (lambda: pm.InverseGamma.dist(2, 3), stats.invgamma(2, scale=3)),
        (lambda: pm.Wald.dist(2, 3), stats.invgauss(2 / 3, scale=3)),
        (lambda: pm.Uniform.dist(1, 9), stats.uniform(1, 8)),
        (lambda: pm.HalfNormal.dist(4), stats.halfnorm(scale=4)),
        (lambda: pm.HalfCauchy.dist(4), stats.halfcauchy(scale=4)),
        (lambda: pm.Weibull.dist(2, 3), stats.weibull_min(2, scale=3)),
        (lambda: pm.Pareto.dist(2, 1.5), stats.pareto(2, scale=1.5)),
    ],
)
def test_a_prior_from_pymc_is_that_distribution_and_is_stored(given, same):
    spec = pollenclim.read_spec("paper").replace(time={"smoothness": given()})
    prior = spec_from_toml(spec.to_toml(), "a file").time.smoothness
    assert prior.median == pytest.approx(same.median())
    gap = prior.log_density(2.0) - prior.log_density(5.0)
    assert gap == pytest.approx(same.logpdf(2) - same.logpdf(5))
    assert priors.support(prior) == pytest.approx(same.support())
    assert prior.times(3).median == pytest.approx(3 * same.median())


def test_a_prior_from_preliz_is_taken():
    preliz = pytest.importorskip("preliz")
    spec = pollenclim.read_spec().replace(time={"smoothness": preliz.Gamma(mu=6, sigma=3)})
    assert (spec.time.smoothness.shape, spec.time.smoothness.scale) == pytest.approx((4, 1.5))


def test_priors_that_the_fast_steps_lack_fall_back_and_say_so(data):
    spec = pollenclim.read_spec("paper").replace(
        time={"smoothness": pm.HalfNormal.dist(5000)},
        responses={"tolerance": pm.LogNormal.dist(np.log(7), 0.01)},
    )
    run = pollenclim.reconstruct(data.training, data.cores, model=spec, **TINY | {"tune": 60})
    assert "NUTS samples the responses" in str(run.data.notes)
    assert "half-normal prior of smoothness is sampled by Metropolis" in str(run.data.notes)
    assert run.posterior["tolerance"].mean() == pytest.approx(7, rel=0.03)
    with pytest.raises(pollenclim.PollenclimError, match="give one positive distribution"):
        spec.replace(time={"smoothness": pm.Normal.dist()})


def test_a_higher_target_takes_shorter_steps(data):
    options = TINY | {"model": "paper", "tune": 80}
    runs = [
        pollenclim.reconstruct(data.training, data.cores, target_accept=p, **options)
        for p in (0.6, 0.99)
    ]
    low, high = (run.tree["sample_stats"]["step_size"].mean() for run in runs)
    assert high < 0.7 * low


def test_a_generator_seeds_a_run_that_can_be_repeated(data, default):
    rng = np.random.default_rng(5)
    first, second = (
        pollenclim.reconstruct(default, data.cores, seed=rng, **TINY) for _ in range(2)
    )
    again = pollenclim.reconstruct(default, data.cores, seed=int(first.tree.attrs["seed"]), **TINY)
    assert again.table.equals(first.table) and not second.table.equals(first.table)


def test_results_show_themselves_with_their_text_escaped(data, default):
    run = pollenclim.reconstruct(default, replace(data.cores[0], name="<b>Lake"), **TINY)
    assert "&lt;b&gt;Lake" in run._repr_html_() and "<b>Lake" not in run._repr_html_()
    assert "NOT converged" in run._repr_html_() and "30 sites" in default._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pollenclim.reconstruct(random_seed=1), "Did you mean 'seed'"),
        (lambda: pollenclim.reconstruct(cores=2), "cores is 2"),
        (lambda: pollenclim.reconstruct(draws="500"), "draws is '500'. It should be a whole"),
        (lambda: pollenclim.calibrate(model=3), "model is 3"),
        (lambda: pollenclim.compare("run"), "should be a Mapping or a list"),
        (lambda: ask.mean("run", (0, 1)), "pollenclim.load"),
        (lambda: ask.colder(), "missing a required argument"),
    ],
)
def test_a_wrong_argument_gets_a_clear_error(call, message):
    with pytest.raises(pollenclim.PollenclimError, match=message):
        call()
