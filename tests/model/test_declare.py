from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import log_softmax

import pollenclim
from pollenclim.sampling.declare import Link
from pollenclim.sampling.target import Target
from tests import dense

PAPER, ROBUST = pollenclim.read_spec("paper"), pollenclim.read_spec("robust")
UNCOMPILED = {"mode": "FAST_COMPILE"}


@pytest.fixture(scope="module")
def tiny():
    """Counts that are fractional once scaled, and a core that lacks a taxon."""
    data = pollenclim.simulate(5, sites=9, taxa=5, cores=2, samples=4, span=900)
    lacking = replace(data.cores[0], counts=data.cores[0].counts * [1, 1, 0, 1, 1])
    return data.training, (lacking, data.cores[1])


def scattered(link, rng):
    start = link.target.start(rng)
    return {
        n: v + 0.3 * rng.normal(size=v.shape) if v.dtype == float else v for n, v in start.items()
    }


def linked(model):
    link = Link(model, model.pollenclim[0])
    link.target = Target(link.posterior)
    return link


@pytest.mark.parametrize("extreme", [False, True])
def test_the_density_and_its_gradient_match_dense_scipy(tiny, extreme):
    model, rng = pollenclim.build_model(*tiny, model="paper"), np.random.default_rng(0)
    link = linked(model)
    values = scattered(link, rng)
    if extreme:  # λ down to about e^-300
        values["temperature"][0, 2:] += 20
        values["tolerance"][:] = np.log(1.5)

    def expected(v):
        return dense.paper_density(*tiny, link.target.natural(v))

    point = link.point(values)
    assert model.compile_logp(jacobian=False, **UNCOMPILED)(point) == pytest.approx(
        expected(values), rel=1e-9
    )
    gradient = model.compile_dlogp(jacobian=False, **UNCOMPILED)(point)
    for variable in model.free_RVs:
        direction = rng.normal(size=values[variable.name].shape)
        own, gradient = gradient[: direction.size], gradient[direction.size :]
        slope = dense.slope(expected, values, {variable.name: direction}, 1e-4)
        assert own @ direction.ravel() == pytest.approx(slope, rel=1e-4, abs=1e-4)


SETTINGS = {
    "paper": PAPER,
    "no space": PAPER.replace(variant="spatially-independent"),
    "blocks, brownian": PAPER.replace(time={"walk": "brownian", "present": 300, "step": 200}),
    "iid": PAPER.replace(time={"walk": "none"}),
    "paper with axes": PAPER.replace(responses={"axes": 2}, lake_error={"enabled": True}),
    "robust with feedback": ROBUST.replace(
        responses={"feedback": True}, time={"heavy_tails": True}
    ),
    "second stage": ROBUST,
    "exact curves": ROBUST.replace(responses={"curves": "exact"}),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_the_fast_steps_target_the_declared_density(name, small, calibration):
    spec, rng = SETTINGS[name].replace(space={"largest_block": 20}), np.random.default_rng(1)
    training = small.training if spec.responses.feedback else calibration
    model = pollenclim.build_model(training, small.cores, model=spec)
    pollenclim.compound_step(model)  # which stops unless the two densities agree
    target = (link := linked(model)).target
    first = scattered(link, rng)
    walk, point = target.walk(first), {"a": target.density.pack(first), "b": target.state(first)}
    direction = {key: rng.normal(size=len(value)) for key, value in point.items()}
    _, *gradients = target.log_density(first, walk, *point.values())
    slope = dense.slope(lambda p: target.log_density(first, walk, *p.values())[0], point, direction)
    assert np.concatenate(gradients) @ np.concatenate([*direction.values()]) == pytest.approx(
        slope, rel=1e-5
    )


def test_added_gradients_reach_the_samplers_coordinates(small):
    density = linked(model := pollenclim.build_model(small.training, model="robust")).target.density
    rng = np.random.default_rng(3)
    values = scattered(linked(model), rng)
    weights = {name: rng.normal(size=value.shape) for name, value in values.items()}
    point = {"vector": density.pack(values)}
    direction = {"vector": rng.normal(size=len(point["vector"]))}

    def term(p):
        return sum((weights[n] * v).sum() for n, v in density.unpack(p["vector"]).items())

    pull = density.pull(values, weights) @ direction["vector"]
    assert pull == pytest.approx(dense.slope(term, point, direction), rel=1e-5)


def test_explicit_probabilities_are_dirichlet_and_multinomial(tiny):
    spec = PAPER.replace(counts={"total": "raw", "probabilities": "explicit"})
    model = pollenclim.build_model(tiny[0], model=spec)
    link, y = linked(model), tiny[0].counts
    values = scattered(link, np.random.default_rng(2))
    v, weight = link.target.natural(values), values["log_weight"]
    lam = v["abundance"] * np.exp(
        -(((v["optimum"] - tiny[0].climate[:, None]) / v["tolerance"]) ** 2)
    )
    expected = stats.loggamma(lam).logpdf(weight).sum()
    expected += stats.multinomial.logpmf(
        y, y.sum(axis=1), np.exp(log_softmax(weight, axis=1))
    ).sum()
    logp = model.compile_logp([model["log_weight"], model["counts"]], **UNCOMPILED)
    assert logp(link.point(values)) == pytest.approx(expected)


def test_prior_draws_have_the_kronecker_covariance(tiny):
    model = pollenclim.build_model(*tiny, model="paper")
    fixed = pm.do(model, {"smoothness": 4e4, "partial_sill": 2.0, "range": 900.0, "nugget": 0.1})
    draws = pm.draw(fixed["temperature"], 3000, random_seed=3, **UNCOMPILED).reshape(3000, -1)
    among = dense.spatial([core.place for core in tiny[1]], 2, 900, 0.1)
    sigma = np.kron(among, dense.temporal(np.array(model.coords["age"]), 4e4))
    white = np.linalg.solve(np.linalg.cholesky(sigma), draws.T)
    np.testing.assert_allclose(np.cov(white), np.eye(len(sigma)), atol=0.1)


@pytest.mark.parametrize("preset", ["paper", "robust", "bummer", "consensus"])
def test_a_model_can_be_inspected_and_drawn_from(tiny, preset):
    model = pollenclim.build_model(tiny[0], tiny[1][:1], model=preset)
    with model:
        prior = pm.sample_prior_predictive(3, random_seed=4, compile_kwargs=UNCOMPILED)
    assert prior.prior["temperature"].dims == ("chain", "draw", "core", "age")
    totals = prior.prior_predictive["counts"].sum("taxon").to_numpy()[0, :, 0]
    assert (totals == (100 if preset in ("paper", "bummer") else 400)).all()
    assert "tolerance" in model.str_repr()


def test_lakes_that_share_a_place_enter_the_field_once(tiny):
    twins = tiny[0].subset(np.array([0, *range(9)]))
    twins = replace(twins, sites=tuple("abcdefghij"), climate=twins.climate + np.eye(10)[0])
    model = pollenclim.build_model(twins, tiny[1], model="paper")
    observed = model.rvs_to_values[model["modern_temperature"]].eval()
    np.testing.assert_allclose(sorted(observed), sorted(tiny[0].climate + 0.5 * np.eye(9)[0]))


def test_independent_cores_have_their_own_ages_and_responses(tiny):
    model = pollenclim.build_model(*tiny, model="paper", variant="independent")
    assert model.coords["core2_age"] == tuple(tiny[1][1].ages)
    assert {"core1_optimum", "core2_optimum"} <= set(model.named_vars)
    assert not any("range" in name for name in model.named_vars)


def test_bummer_centres_the_optima_on_the_core_and_has_no_walk(tiny):
    model, today = pollenclim.build_model(tiny[0], tiny[1][:1], model="bummer"), tiny[1][0].modern
    x = np.arange(4.0)[None]
    assert pm.logp(model["temperature"], x).eval(**UNCOMPILED) == pytest.approx(
        stats.norm(today["temperature"]).logpdf(x).sum()
    )
    np.testing.assert_allclose(model.initial_point()["optimum"], today["temperature"])
