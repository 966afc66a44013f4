"""The longest checks, against PyMC's own NUTS and against refits: give this file to pytest."""

import arviz_stats
import numpy as np

import pollenclim
from benchmarks.test_agreement import NAMES, PAPER, assert_agree
from benchmarks.test_agreement import data as data
from benchmarks.test_agreement import reference as reference
from pollenclim.result.draws import flat
from tests import dense
from tests.analysis.test_checks import assert_matches_refit, without
from tests.support import HERE, assert_same_posterior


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
