"""LOO, sensitivity, influence and significance."""

from dataclasses import replace

import arviz_stats
import numpy as np
import pytest

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.numerics.curves import evaluate
from pollenclim.result.draws import flat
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


@pytest.mark.slow
def test_integrated_loo_matches_refits_of_the_cut(small, calibration):
    options = {"chains": 2, "tune": 50, "draws": 900, **HERE}
    cores = small.cores[:2]
    loo = arviz_stats.loo(
        pollenclim.reconstruct(calibration, cores, **options).tree, pointwise=True
    )
    tables = list(map(prepare(calibration, cores).evidence.curves, range(300)))
    for level in (2, 19):
        refit = pollenclim.reconstruct(calibration, without(cores, level), **options)
        at = refit.posterior.isel(core=0).sel(age=cores[0].ages[level])
        apparent = flat(at["temperature"] + at["lake_error_sd"] * at["lake_error"])
        numbers = flat(refit.tree["sample_stats"]["calibration_draw"])
        terms = [evaluate(tables[n], level, x)[0] for n, x in zip(numbers, apparent, strict=True)]
        assert_matches_refit(loo.elpd_i[level], terms)


def test_a_score_that_hangs_on_one_draw_of_the_cut_is_flagged(run):
    tree = run.tree.copy(deep=True)
    scores = tree["latent"]["log_predictive"].to_numpy()
    scores[...] = -30.0
    scores[0, 0, :7] = 0.0
    found = pollenclim.compare({"a": pollenclim.Reconstruction(tree), "b": run})
    assert any(line.startswith("a: 7 of 60 samples owe their score") for line in found.warnings)
    by_draw = found.table.set_index("run")["elpd_by_draw"]
    assert by_draw["a"] == pytest.approx(-30 * (60 - 7 / 300))
    assert by_draw["b"] < found.table["elpd_loo"].min()  # by Jensen's inequality


def test_cuts_are_ranked_by_the_score_that_one_lucky_draw_cannot_decide(run):
    tree = run.tree.copy(deep=True)
    tree["latent"]["log_predictive"].to_numpy()[...] -= 0.5
    tree["log_likelihood"]["counts"].to_numpy()[...] += 3.0  # as if one draw had been lucky
    table = pollenclim.compare({"lucky": pollenclim.Reconstruction(tree), "steady": run}).table
    assert table["run"].tolist() == ["steady", "lucky"]
    assert table["elpd_diff"].tolist() == pytest.approx([180, 0])
    assert table["rank_diff"].tolist() == pytest.approx([0, 30], abs=1e-3)
    assert set(table["ranked_by"]) == {"elpd_by_draw"}


def test_variants_are_ranked_on_the_same_samples(small, calibration, run):
    alone = pollenclim.reconstruct(calibration, small.cores, variant="independent", **QUICK)
    found = pollenclim.compare([alone, run])
    table = found.table.set_index("run")
    assert table["n"].tolist() == [60, 60]
    assert table.index[0] == "spatiotemporal"  # the simulated cores share nearly all their change
    assert table["weight"].sum() == pytest.approx(1)
    scores = {
        name: arviz_stats.loo(r.tree, pointwise=True) for name, r in (("a", run), ("b", alone))
    }
    assert table["dse"].iloc[1] == pytest.approx(
        arviz_stats.compare(scores)["dse"].iloc[1], rel=0.05
    )


def test_runs_of_different_observations_are_refused(small, calibration, run, paper_run):
    with pytest.raises(pollenclim.PollenclimError, match=r"raw counts.*scaled to 100.*validate"):
        pollenclim.compare([run, paper_run])
    fewer = pollenclim.reconstruct(
        small.training, small.cores, model="robust", taxa={"Taxon 9": ""}, **TINY
    )
    with pytest.raises(pollenclim.PollenclimError, match="different taxa"):
        pollenclim.compare([run, fewer])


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
