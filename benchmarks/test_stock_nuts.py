"""The compound step against PyMC's own NUTS, which is slow: give this file to pytest."""

import pollenclim
from tests.sampling.test_agreement import NAMES, PAPER, assert_agree
from tests.sampling.test_agreement import data as data
from tests.sampling.test_agreement import reference as reference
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
