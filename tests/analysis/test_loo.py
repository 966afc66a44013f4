"""LOO against refits, and `compare` against ArviZ's own."""

import arviz_stats
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import pollenclim
from pollenclim.api.setup import prepare
from tests import dense
from tests.support import HERE, QUICK

VARIANTS = ("spatiotemporal", "spatially-independent", "independent")
pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


@pytest.fixture(scope="module")
def world():
    data = pollenclim.simulate(5, sites=60, taxa=10, cores=2, samples=25)
    return pollenclim.calibrate(data.training, chains=2, draws=15, **HERE), data.cores


@pytest.fixture(scope="module")
def runs(world):
    options = {"chains": 2, "draws": 300, **HERE}
    return {name: pollenclim.reconstruct(*world, variant=name, **options) for name in VARIANTS}


def dense_refits(calibration, cores, variant, prior_draws=400):
    """Refit without each sample by dense algebra, weighing prior draws of the hyperparameters."""
    if variant == "independent":
        each = (dense_refits(calibration, [core], "spatially-independent") for core in cores)
        return np.concatenate(list(each))
    data, rng = (plan := prepare(calibration, cores)).dataset, np.random.default_rng(0)
    mean, sd = data.training.climate.mean(), data.training.climate.std()
    t, same = data.ages, data.core_index[:, None] == data.core_index
    km = dense.kilometres(np.array([core.place for core in cores])[data.core_index])
    scaled = 3**0.5 * 2 * 6371 * np.sin(km / 2 / 6371)
    lasts, joint = np.exp(-abs(t[:, None] - t) / 3000), variant == "spatiotemporal"

    def matern(reach):
        return (1 + scaled / reach) * np.exp(-scaled / reach)

    priors = []
    for u in stats.qmc.Halton(4, rng=rng).random(prior_draws):
        z, local = stats.norm.ppf(u), stats.beta(2, 2).ppf(u[3])
        walk = dense.brownian(t, 40_000 * np.exp(z[0]) / sd**2)
        prior = (0.05 * sd) ** 2 * same + walk * (matern(2000) + 1e-4 * same if joint else same)
        among = (1 - local) * matern(500 * np.exp(0.7 * z[1])) + local * same
        back = lasts - 0.99 * np.exp(-(t[:, None] + t) / 3000)
        priors.append(prior + joint * (0.4 * sd * np.exp(0.7 * z[2])) ** 2 * among * back)
    drift = lasts * (0.55 * matern(3000) + 0.45 * same if joint else same)
    evidence, found = plan.evidence.reader.read(range(30)).squeeze("component"), []
    for centre, variance, lake in zip(
        *(evidence[n].data for n in ("centre", "variance", "lake_sd")), strict=True
    ):
        errors = np.outer(lake, lake) * (0.6 * same + 0.4 * drift) + np.diag(variance)
        inverse, gap = np.linalg.inv(priors + errors), centre - data.modern[data.core_index]
        whole = (np.linalg.slogdet(inverse)[1] - inverse @ gap @ gap) / 2
        firm = inverse.diagonal(0, 1, 2)
        given_rest = stats.norm.logpdf(inverse @ gap / firm, 0, firm**-0.5)
        weights = softmax(whole[:, None] - given_rest, axis=0)  # the posterior without the sample
        alone = stats.norm.logpdf(centre, mean, np.sqrt(variance + (1.5 * sd) ** 2))
        found.append(logsumexp(given_rest, axis=0, b=weights) - alone)
    return logsumexp(found, axis=0) - np.log(len(found))


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_defaults_loo_is_that_of_dense_refits(world, runs, variant):
    loo = arviz_stats.loo(runs[variant].to_arviz(prior_draws=2), pointwise=True)
    refits = dense_refits(*world, variant)
    assert len(refits) == 50 and loo.elpd == pytest.approx(refits.sum(), abs=1)
    assert np.std(loo.elpd_i - refits) < 0.1


def test_compare_gives_what_arviz_does(runs):
    ours = pollenclim.compare(runs)
    theirs = arviz_stats.compare({n: run.to_arviz(prior_draws=2) for n, run in runs.items()})
    table = ours.table
    assert table["run"].tolist() == list(theirs.index) and table["elpd_loo"].is_monotonic_decreasing
    np.testing.assert_allclose(table["weight"], theirs["weight"], atol=0.05)
    np.testing.assert_allclose(table["elpd_diff"], abs(theirs["elpd_diff"]), atol=0.15)
    assert "cannot judge the calibration" in repr(ours) and "<table" in ours._repr_html_()


def test_a_run_with_doubled_anomalies_is_refused(world, runs):
    tree = world[0].tree.copy(deep=True)
    tree["posterior"]["error_slope"].data[...] /= 2
    doubled = pollenclim.reconstruct(pollenclim.Calibration(tree), world[1], **QUICK)
    with pytest.raises(pollenclim.PollenclimError, match="read different climates"):
        pollenclim.compare([runs["spatiotemporal"], doubled])


def test_two_seeds_of_one_model_are_compared(small):
    each = [pollenclim.reconstruct(small.training, small.cores[0], seed=s, **QUICK) for s in (1, 2)]
    assert pollenclim.compare(each).table["elpd_diff"].max() < 2


def test_a_score_that_hangs_on_one_draw_of_the_cut_is_flagged(run):
    tree = run.tree.copy(deep=True)
    given_draw = tree["latent"]["log_predictive"].to_numpy()
    given_draw[...] = -30.0
    given_draw[0, 0, :7] = 0.0
    found = pollenclim.compare({"a": pollenclim.Reconstruction(tree), "b": run})
    assert any(line.startswith("a: 7 of 60 samples owe their score") for line in found.warnings)


def test_left_out_predictions_are_as_often_above_the_estimates_as_their_spread_says(runs):
    pit = arviz_stats.loo_pit(runs["spatiotemporal"].to_arviz(prior_draws=2))["estimate"]
    assert stats.kstest(pit, "uniform").pvalue > 0.01


@pytest.mark.slow
def test_a_refit_takes_the_place_of_an_unreliable_score():
    data = pollenclim.simulate(7, sites=40, taxa=6, cores=2, samples=6, span=600, responses="paper")
    options = {"model": "paper", "chains": 2, "tune": 80, "draws": 300, **HERE}
    run = pollenclim.reconstruct(data.training, data.cores, **options)
    sampled = -logsumexp(-run.histories.scores.log_likelihood[:, 3], b=1 / 600)
    refitted = run.histories.refitted_scores([3], "serial")[3]
    assert refitted == pytest.approx(sampled, abs=0.4)
    tree = run.tree.copy(deep=True)
    heavy = stats.pareto(0.5).rvs((2, 300), random_state=1)
    tree["log_likelihood"]["counts"].data[..., 3] -= np.log(heavy)
    broken = pollenclim.Reconstruction(tree)
    found = pollenclim.compare({"a": broken, "b": run}, refit=1, scheduler="serial").pointwise
    assert found.query("run == 'a' and refitted")["elpd_loo"].tolist() == pytest.approx([refitted])
