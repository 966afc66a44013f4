"""The default model, against dense algebra and simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.calibration.blend import ignored_taxa
from pollenclim.calibration.errors.measuring import drawn_novelty_sd
from pollenclim.classical import fit_wapls
from pollenclim.classical.local import local_wapls
from pollenclim.data.records import shares
from pollenclim.model.submodel import Scale
from pollenclim.process.base import Process
from pollenclim.sampling.target import Target
from tests.support import HERE, QUICK, ROOT, TINY, assert_mean, second_stage, with_draws

DEFAULT = pollenclim.read_spec()


@pytest.fixture(scope="module")
def learnt(small):
    return pollenclim.calibrate(small.training, **QUICK)


def test_local_wapls_is_wapls_on_each_samples_likest_sites(small):
    modern, fossil = shares(small.training.counts), shares(small.cores[0].counts)
    found = local_wapls(modern, small.training.climates, fossil, 20, 2)[0][0]
    for sample, estimate in zip(fossil, found, strict=True):
        rows = np.argsort(np.square(np.sqrt(modern) - np.sqrt(sample)).sum(axis=1))[:20]
        fit = fit_wapls(modern[rows], small.training.climate[rows], 2, sqrt=True)
        assert estimate == pytest.approx(fit.predict([sample])[0], abs=1e-3)


def dense_lake(plan, evidence, ages, smoothness):
    """Return the covariance of one core's history, that of its centres, and the two together."""
    lake, at = plan.study.spec.lake_error, evidence["age"].to_numpy()

    def history(a, b):
        walk = np.minimum.outer(a, b) / smoothness
        return (plan.study.spec.time.modern_sd * plan.dataset.training.climate.std()) ** 2 + walk

    drift = np.exp(-np.abs(at[:, None] - at) / lake.persistence)
    errors = evidence["lake_sd"][0].item() ** 2 * (lake.lasting + (1 - lake.lasting) * drift)
    seen = history(at, at) + errors + np.diag(evidence["variance"])
    return history(ages, ages), seen, history(ages, at)


def test_a_lake_with_a_lasting_bias_has_the_dense_posterior(small):
    """One draw of the cut, with κ integrated on a grid."""
    core = replace(small.cores[0], ages=np.linspace(200, 9700, 20), age_sd=None)
    one = with_draws(pollenclim.calibrate(small.training, model="blend", **QUICK), [0])
    plan, today = prepare(one, core), core.modern["temperature"]
    evidence = pollenclim.read_evidence(one, core).squeeze()
    run = pollenclim.reconstruct(one, core, chains=2, tune=50, draws=600, **HERE)
    ages, gap = run.posterior["age"].to_numpy(), evidence["centre"].to_numpy() - today
    prior, scores, means, squares = plan.engine.parts[0].process.prior("smoothness"), [], [], []
    for smoothness in prior.median * np.exp(np.linspace(-7, 7, 141)):
        own, seen, both = dense_lake(plan, evidence, ages, smoothness)
        hyperprior = stats.norm.logpdf(np.log(smoothness / prior.median), 0, prior.sigma)
        scores.append(stats.multivariate_normal.logpdf(gap, cov=seen) + hyperprior)
        means.append(both @ np.linalg.solve(seen, gap))
        squares.append((own - both @ np.linalg.solve(seen, both.T)).diagonal() + means[-1] ** 2)
    weights = np.exp(scores - np.max(scores))
    draws = run.posterior["temperature"].isel(core=0).to_numpy() - today
    assert_mean(draws, np.average(means, 0, weights))
    assert_mean(draws**2, np.average(squares, 0, weights))


def test_the_bordered_factor_is_that_of_the_dense_precision(small, learnt):
    cores = [replace(core, ages=np.arange(20) * 500.0, age_sd=None) for core in small.cores[:2]]
    target = Target(second_stage(prepare(learnt, cores)))
    values = target.start(rng := np.random.default_rng(0))
    gaussian, seen = target.gaussian(values), target.surrogate(values).observation
    basis, factor = np.eye(seen.size), gaussian.factor

    def gradient(state):
        return target.log_density(values, target.walk(values), np.zeros(0), state)[2]

    precision = np.array([gradient(gaussian.mean) - gradient(gaussian.mean + e) for e in basis])
    covariance, noise = np.linalg.inv(precision), rng.standard_normal(seen.size)
    np.testing.assert_allclose(covariance @ gradient(gaussian.mean), 0, atol=1e-6)
    np.testing.assert_allclose(factor.solve(noise), covariance @ noise, atol=1e-6)
    np.testing.assert_allclose(factor.whiten(factor.colour(noise)), noise, atol=1e-8)
    for name, matrix in (("colour", covariance), ("momentum", precision)):
        root = np.array([getattr(factor, name)(e) for e in basis])
        np.testing.assert_allclose(root.T @ root, matrix, atol=1e-6 * np.abs(matrix).max())
    assert 2 * factor.log_determinant() == pytest.approx(np.linalg.slogdet(precision)[1])
    np.testing.assert_allclose(factor.variances(), covariance.diagonal(), rtol=1e-5)
    reading = np.array([seen.read(e) for e in basis])
    exact = (reading.T @ covariance @ reading).diagonal()
    np.testing.assert_allclose(gaussian.variance(seen), exact, rtol=1e-5)


def test_a_declaration_without_the_bias_is_caught(small, learnt, monkeypatch):
    model = pollenclim.build_model(learnt, small.cores[0])
    assert "lake_bias" in model.named_vars and pollenclim.compound_step(model).methods
    declared = Process.declare_at_samples

    def without_bias(self, scope):
        lasting, self.lasting = self.lasting, 0.0
        found, self.lasting = declared(self, scope), lasting
        return found

    monkeypatch.setattr(Process, "declare_at_samples", without_bias)
    with pytest.raises(pollenclim.PollenclimError, match="log densities differ"):
        pollenclim.compound_step(pollenclim.build_model(learnt, small.cores[0]))


def test_a_lake_that_always_reads_too_cold_is_not_taken_for_recent_warming(small, learnt):
    """The samples never change, and today is a standard deviation warmer than they say."""
    counts = np.tile(small.training.counts[np.argsort(small.training.climate)[25]], (20, 1))
    core = pollenclim.Core("flat", np.arange(20) * 500.0, small.training.taxa, counts)
    gap = small.training.climate.std()
    today = pollenclim.read_evidence(learnt, core)["centre"].mean().item() + gap
    core, false_change = replace(core, modern={"temperature": today}), {}
    for lasting in (0.0, 0.9):
        spec = DEFAULT.replace(lake_error={"lasting": lasting})
        run = pollenclim.reconstruct(learnt, core, model=spec, **QUICK)
        false_change[lasting] = run.table["mean"].iloc[0] - run.table["mean"].iloc[-1]
    assert abs(false_change[0.9]) < 0.4 * false_change[0.0]


def test_crops_and_weeds_do_not_move_the_evidence(small):
    taxa = ("Secale cereale", "Oxyria/Rumex", *small.training.taxa[2:])
    training, core = replace(small.training, taxa=taxa), replace(small.cores[0], taxa=taxa)
    assert list(np.flatnonzero(ignored_taxa(DEFAULT, training))) == [0, 1]
    farmed = replace(core, counts=core.counts + np.pad([500, 200], (0, 8)))
    for ignored, same in ((DEFAULT.blend.ignored_taxa, True), ((), False)):
        spec = DEFAULT.replace(blend={"ignored_taxa": ignored})
        saved = pollenclim.calibrate(training, model=spec, **TINY)
        plain, changed = (pollenclim.read_evidence(saved, one) for one in (core, farmed))
        assert plain.equals(changed) == same
        assert ("leaves out crops" in " ".join(prepare(saved, core).dataset.notes)) == same


@pytest.mark.parametrize("true_sd", [0.1, 1.6])
def test_the_error_of_novelty_is_recovered_from_simulated_sites(true_sd):
    rng, count = np.random.default_rng(1), 4000
    x, novelty = rng.normal(10, 2, count), rng.uniform(0, 1, count)
    centre = x + rng.normal(0, np.sqrt(0.5**2 + true_sd**2 * novelty))
    others = np.tile([[0.5], [0.0], [1.0], [0.0]], 500)
    held_out = np.array([centre, np.ones(count), novelty])
    drawn = drawn_novelty_sd(held_out, x, Scale(DEFAULT, x), others, rng)
    assert np.median(drawn) == pytest.approx(true_sd, abs=0.2) and drawn.std() < 0.3


def test_validation_reads_the_evidence_that_a_run_reads(small):
    """A lone sample with no modern value has one posterior, by either road."""
    counts, options = small.cores[0].counts[:1], QUICK | {"draws": 400}
    core = pollenclim.Core("lone", [0.0], small.training.taxa, counts)
    run = pollenclim.reconstruct(small.training, core, **options).table.iloc[0]
    top = replace(core, modern={"temperature": 0.0})
    found = pollenclim.validate(
        small.training, scheme="core-tops", cores=top, models=[DEFAULT], **options
    ).predictions.iloc[0]
    assert found["predicted"] == pytest.approx(run["mean"], abs=0.15 * run["sd"])
    assert found["sd"] == pytest.approx(run["sd"], rel=0.1)


def test_the_evidence_is_labelled_and_can_be_saved(small, learnt, tmp_path):
    evidence = pollenclim.read_evidence(learnt, small.cores, draws=40)
    assert evidence["centre"].sizes == {"draw": 40, "component": 1, "sample": 60}
    assert set(evidence["member"].to_numpy()) == {0, 1, 2}
    first = evidence.isel(sample=evidence["core"] == small.cores[0].name).mean("draw").squeeze()
    truth = small.truth_at(small.cores[0].name, first["age"].to_numpy())
    assert np.mean(np.abs(first["centre"] - truth) < 2 * np.sqrt(first["total_variance"])) > 0.85
    evidence.to_netcdf(tmp_path / "evidence.nc", engine="h5netcdf")
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "evidence.nc"), evidence)
    with pytest.raises(pollenclim.PollenclimError, match="a calibration and cores"):
        pollenclim.read_evidence(learnt)


@pytest.mark.slow
def test_every_check_of_a_run_works_with_the_default(small):
    taxa = ("Secale", *small.training.taxa[1:])
    training, *cores = (replace(one, taxa=taxa) for one in (small.training, *small.cores))
    run = pollenclim.reconstruct(training, cores, **QUICK)
    assert set(run.members["member"]) == {"smooth", "local", "wapls"}
    np.testing.assert_allclose(run.probabilities(9).sum("taxon"), 1, rtol=1e-5)
    assert abs(run.probabilities(30).mean("draw")[0] - shares(run.data.counts)).mean() < 0.01
    predicted = run.with_predictive(200).tree["posterior_predictive"]["counts"][0]
    lower, upper = np.quantile(predicted, [0.05, 0.95], axis=0)
    assert np.mean((lower <= run.data.counts) & (run.data.counts <= upper)) > 0.84
    shift = pollenclim.taxon_influence(run, 3).groupby("taxon")["rms_shift"].max()
    assert shift[run.data.training.taxa[0]] < 1e-4 < 0.1 < shift.max()
    alone = pollenclim.reconstruct(training, cores, variant="independent", **QUICK)
    assert pollenclim.compare([alone, run]).table["run"][0] == "spatiotemporal"


def test_programs_that_were_written_for_the_earlier_default_still_run(small, learnt):
    saved = pollenclim.load(ROOT / "tests" / "fixtures" / "v1-consensus" / "calibration.nc")
    core = pollenclim.Core("a", [0.0, 500], saved.training.taxa, saved.training.counts[:2])
    plan = prepare(saved, core, DEFAULT.replace(time={"step": 100}))
    assert plan.study.spec == pollenclim.read_spec("consensus").replace(time={"step": 100})
    assert "runs in place of the default" in " ".join(plan.dataset.notes)

    run = pollenclim.reconstruct(learnt, small.cores[0], model="robust", **TINY)
    assert "optimum" in run.posterior and "calibrated afresh" in " ".join(run.data.notes)
    idle = prepare(small.training, small.cores, DEFAULT.replace(responses={"axes": 3}))
    assert "responses.axes changes nothing" in " ".join(idle.dataset.notes)
    edited = DEFAULT.replace(responses={"members": ["unimodal", "smooth"]})
    assert edited.response_model == "consensus"
    assert DEFAULT.replace(responses={"feedback": True}).response_model == "unimodal"
