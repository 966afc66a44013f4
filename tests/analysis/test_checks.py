"""LOO, sensitivity, influence and significance."""

from dataclasses import replace

import numpy as np
import pytest

import pollenclim
from tests.support import HERE, QUICK, TINY, mean_and_error


def without(cores, level):
    """Empty one level of the first core. Its age stays, and so does the prior."""
    return [
        replace(
            cores[0], counts=cores[0].counts * (np.arange(len(cores[0].ages)) != level)[:, None]
        ),
        *cores[1:],
    ]


def assert_matches_refit(elpd, terms):
    """The refit's estimate is a mean of likelihoods, with a Monte Carlo error of its own."""
    scale = np.max(terms)
    mean, error = mean_and_error(np.exp(np.reshape(terms, (2, -1)) - scale))
    assert float(elpd) == pytest.approx(scale + np.log(mean), abs=3 * error / mean + 0.05)
    assert error / mean < 0.1


def test_runs_of_different_observations_are_refused(small, calibration, robust_run, paper_run):
    with pytest.raises(pollenclim.PollenclimError, match=r"raw counts.*scaled to 100.*validate"):
        pollenclim.compare([robust_run, paper_run])
    fewer = pollenclim.reconstruct(
        small.training, small.cores, model="robust", taxa={"Taxon 9": ""}, **TINY
    )
    with pytest.raises(pollenclim.PollenclimError, match="different taxa"):
        pollenclim.compare([robust_run, fewer])


@pytest.mark.slow
def test_a_stiffer_prior_gives_a_larger_kappa_and_moves_the_mean(paper_run):
    found = (
        pollenclim.sensitivity(paper_run, (1, 1000), **HERE)
        .groupby("factor")
        .mean(numeric_only=True)
    )
    assert found["rms_shift"][1] < 1e-6
    assert found["rms_shift"][1000] > 0.05
    assert found["smoothness"][1000] > 3 * found["smoothness"][1]


def test_the_only_taxon_that_follows_climate_has_the_most_influence():
    rng, x = np.random.default_rng(0), np.linspace(0, 10, 40)
    counts = rng.poisson(np.column_stack([10 + 20 * x, *[np.full(40, 60)] * 4]))
    training = pollenclim.TrainingSet(tuple(range(40)), tuple("ABCDE"), counts, x)
    run = pollenclim.reconstruct(
        training, pollenclim.Core("warm", [0, 100], training.taxa, counts[-2:]), **QUICK
    )
    first = pollenclim.taxon_influence(run).iloc[0]
    assert first["taxon"] == "A"
    assert first["mean_shift"] > 1


def test_significance_tells_climatic_change_from_none(small, calibration, run):
    found = pollenclim.significance(run, 199)
    assert (found["explained_wapls"] <= found["most"]).all()
    assert found["p_wapls"].median() < 0.05
    still = pollenclim.simulate(
        3, sites=50, taxa=10, cores=3, samples=20, history=None, roughness=0, lake_error=0
    )
    assert (
        pollenclim.significance(pollenclim.reconstruct(still.training, still.cores, **TINY), 199)[
            "p_wapls"
        ]
        > 0.05
    ).all()
