"""The smooth members, the errors measured on held-out sites, and their mixture."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pollenclim
from pollenclim.analysis.summaries.disagreement import disagreements
from pollenclim.api.setup import prepare
from pollenclim.calibration import fit
from pollenclim.calibration.errors.measuring import drawn_errors, novelty
from pollenclim.calibration.errors.separate import Lasting
from pollenclim.data.records import shares
from pollenclim.model.assemblages import Assemblages
from tests.support import HERE, QUICK, ROOT, TINY, assert_mean, cli, write_inputs


@pytest.fixture(scope="module")
def mixture(small):
    return pollenclim.calibrate(small.training, model="consensus", **QUICK)


@pytest.fixture(scope="module")
def mixed(small, mixture):
    return pollenclim.reconstruct(mixture, small.cores, **QUICK)


def test_the_conjugate_draws_are_those_of_a_dense_gaussian_process(small):
    model = prepare(small.training, (), "smooth").study.calibrator
    (move,), turn = model.moves(), SimpleNamespace(rng=np.random.default_rng(0))
    draws = [model.natural(move.update({}, turn)) for _ in range(3000)]
    x = model.scale.grid(0.2, 7)[:, None]
    found = [
        np.sqrt(d["smooth_variance"][0, 0]) * model._basis(x) @ d["smooth_curve"][0, 0]
        for d in draws
    ]

    def kernel(a, b):
        a, b = ((v - model.scale.mean) / model.scale.sd for v in (a, b))
        r = 3**0.5 * abs(a - b.T) / 2
        return (1 + r) * np.exp(-r) + 0.55**2 * a * b.T + 4

    z, spread, _ = model.view.seen(model.samples)
    noisy = kernel(model.climate, model.climate) + np.diag(spread[0] / model.view.weights[0])
    mean = kernel(x, model.climate) @ np.linalg.solve(noisy, z[0, 0])
    np.testing.assert_allclose(np.mean(found, axis=0), mean, atol=0.05 * np.ptp(mean))
    scale = 30 + z[0, 0] @ np.linalg.solve(noisy, z[0, 0]) / 2
    variance = np.mean([d["smooth_variance"][0, 0] for d in draws])
    assert variance == pytest.approx(stats.invgamma(30 + 25, scale=scale).mean(), rel=0.05)


@pytest.mark.parametrize("name", ["smooth", "local"])
def test_a_samples_curve_is_the_density_that_pymc_holds(small, name):
    study = prepare(small.training, small.cores[:1], name).study
    model, rng = study.calibrator, np.random.default_rng(1)
    draw, declared = (
        model.start(rng),
        pollenclim.build_model(small.training, small.cores[:1], model=name),
    )
    logp = declared.compile_logp([declared["counts"]], sum=False, mode="FAST_COMPILE")
    point, x, rows = declared.initial_point(), np.array([2.0, 6.0]), []
    for key, value in model.unconstrained(draw).items():
        point[declared.rvs_to_values[declared[key]].name] = value
    for value in x:
        flat = {
            "temperature": 0 * point["temperature"] + value,
            "lake_error": 0 * point["lake_error"],
        }
        rows.append(logp(point | flat)[0][50:])
    fast = model.log_likelihood(draw, study.fossils, x[:, None])
    np.testing.assert_allclose(fast[1] - fast[0], rows[1] - rows[0], rtol=1e-8)


def test_errors_are_recovered_from_simulated_held_out_sites():
    rng, scale = np.random.default_rng(2), SimpleNamespace(mean=10.0, sd=2.0)
    x, v, n = rng.normal(size=3000), rng.exponential(0.1, 3000), rng.random(3000) ** 3
    c = 0.8 * rng.normal(x, np.sqrt(0.4**2 + 0.6**2 * n + 1.5 * v / 0.8**2))
    held_out = np.array([[10 + 2 * c], [4 * v], [n]])
    drawn = drawn_errors(held_out, 10 + 2 * x, scale, 2000, rng)
    lower, upper = np.quantile(drawn, [0.2, 0.8], axis=1)
    assert (lower < [0.8, 1.2, 0.8, 1.5]).all() and (upper > [0.8, 1.2, 0.8, 1.5]).all()
    assert lower[0] > 0.4 and upper[2] < 0.92


@pytest.mark.slow
def test_the_lake_error_comes_from_sites_that_the_fit_has_not_seen():
    """With many taxa and no signal, a fit explains its own sites well, and others not at all."""
    rng = np.random.default_rng(3)
    counts = rng.multinomial(300, rng.dirichlet(np.full(80, 2.0), 25))
    training = pollenclim.TrainingSet(range(25), range(80), counts, rng.normal(size=25))
    found = pollenclim.calibrate(training, model="consensus", **QUICK | {"draws": 45}).posterior
    held_out = found["lake_error_sd"].where(found["member"] == 0).mean()
    assert held_out > max(0.6, 1.5 * found["in_sample_error_sd"].mean())


def test_novelty_is_zero_among_the_sites_and_one_far_from_them(small):
    sites = shares(small.training.counts)
    assert novelty(np.vstack([sites[:3], np.eye(10)[-1]]), sites).tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(("scatter", "lasting"), [(1.0, 0.0), (0.5, 0.75)])
def test_the_width_that_neighbours_do_not_show_is_drawn_once_for_them_all(small, scatter, lasting):
    counts, centre = (
        np.tile(small.training.counts[0], (400, 1)),
        np.random.default_rng(4).normal(5, scatter, 400),
    )
    part = Lasting(counts, shares(small.training.counts), [(np.arange(400), 5.0)])
    draws = [
        part.drawn(centre, np.ones(400), 100.0, {"error_seed": k, "novelty_error_sd": 1})
        for k in range(500)
    ]
    moved, left, _ = np.swapaxes(draws, 0, 1)
    assert moved.mean(axis=1).var() == pytest.approx(lasting, abs=0.12)
    assert left.mean() == pytest.approx(1 - lasting, abs=0.1)


def test_each_draw_takes_one_member_and_their_gap_stays_in_the_bands(small, mixture):
    """Stretch one member's curves. No number of samples may average that away."""
    tree = mixture.tree.copy(deep=True)
    stretched = tree["posterior"]["member"].to_numpy() == 1
    tree["posterior"]["error_slope"].to_numpy()[stretched] = 0.5
    warmest = small.training.climate.argmax()
    counts = np.random.default_rng(5).multinomial(400, shares(small.training.counts)[warmest], 100)
    core = pollenclim.Core("A", 100.0 * np.arange(100), small.training.taxa, counts)
    run = pollenclim.reconstruct(pollenclim.Calibration(tree), core, **QUICK)
    assert np.bincount(run.posterior["member"].to_numpy().ravel()).tolist() == [100] * 3
    means = run.members.pivot(index="age", columns="member", values="mean")
    assert (means["smooth"] - means["robust"]).mean() > 3
    between = run.table["disagreement"] * run.table["sd"] ** 2
    np.testing.assert_allclose(between, means.var(axis=1, ddof=0), rtol=0.01)
    assert (run.table["hdi_upper"] > means["smooth"].to_numpy()).all()
    assert (run.table["hdi_lower"] < means["robust"].to_numpy()).all()
    (said,) = disagreements(run.table, run.members, small.training)
    assert "They disagree: at 0 to 9,900 BP smooth has" in said


@pytest.mark.parametrize("name", ["smooth", "local"])
def test_a_member_runs_alone_and_is_the_same_within_the_mixture(small, mixed, name):
    alone = pollenclim.reconstruct(small.training, small.cores, model=name, **QUICK).table
    within = mixed.members[mixed.members["member"] == name].reset_index()
    assert np.sqrt(np.mean(((alone["mean"] - within["mean"]) / alone["sd"]) ** 2)) < 0.4
    rows = alone[alone["has_sample"] & (alone["core"] == "Flarken")]
    assert np.corrcoef(rows["mean"], small.truth_at("Flarken", rows["age"]))[0, 1] > 0.9


@pytest.mark.parametrize("name", ["consensus", "smooth"])
def test_a_small_count_says_less(small, mixture, name):
    saved = (
        mixture
        if name == "consensus"
        else pollenclim.calibrate(small.training, model=name, **QUICK)
    )
    typical = shares(small.training.counts)[[7]]
    few, many = (
        pollenclim.reconstruct(
            saved, pollenclim.Core("A", [0], small.training.taxa, n * typical), **QUICK
        )
        for n in (30, 500)
    )
    assert few.table["sd"][0] > 1.3 * many.table["sd"][0]


@pytest.mark.slow
def test_a_consensus_run_has_all_that_a_robust_one_has(small, mixture, mixed, robust_run, tmp_path):
    run = robust_run
    assert set(run.posterior) < set(mixed.posterior)
    assert [*run.table, "disagreement"] == list(mixed.table)
    np.testing.assert_allclose(mixed.probabilities(9).sum("taxon"), 1, rtol=1e-5)
    assert abs(mixed.probabilities(30).mean("draw")[0] - shares(mixed.data.counts)).mean() < 0.01
    predicted = mixed.with_predictive(200).tree["posterior_predictive"]["counts"][0]
    lower, upper = np.quantile(predicted, [0.05, 0.95], axis=0)
    inside = (lower <= mixed.data.counts) & (mixed.data.counts <= upper)
    assert inside.mean() == pytest.approx(0.9, abs=0.06)
    assert pollenclim.taxon_influence(mixed, 3)["rms_shift"].max() > 0.1
    assert pollenclim.sensitivity(mixed, [1], **HERE)["rms_shift"].max() < 0.1
    alone = pollenclim.reconstruct(mixture, small.cores, variant="independent", **QUICK)
    assert pollenclim.compare([alone, mixed]).table["run"][0] == "spatiotemporal"
    with pytest.raises(pollenclim.PollenclimError, match="different summaries"):
        pollenclim.compare([run, mixed])
    mixed.save(tmp_path / "run")
    assert (tmp_path / "run" / "members.csv").is_file()
    assert "response models are usually within" in (tmp_path / "run" / "report.html").read_text(
        "utf-8"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"time": {"heavy_tails": True}},
        {"responses": {"curves": "exact"}},
        {"responses": {"feedback": True}},
    ],
    ids=["heavy tails", "exact curves", "feedback"],
)
def test_edits_of_the_default_still_run_with_uncertain_ages(small, change):
    cores = [replace(core, age_sd=np.full(20, 50.0)) for core in small.cores[:2]]
    spec, options = pollenclim.read_spec().replace(**change), TINY | {"tune": 60, "draws": 30}
    rows = pollenclim.reconstruct(small.training, cores, model=spec, **options).table.query(
        "core == 'Flarken'"
    )
    assert np.corrcoef(rows["mean"], small.truth_at("Flarken", rows["age"]))[0, 1] > 0.85


@pytest.mark.slow
def test_another_proxy_updates_the_mixture_as_reweighting_does(small, mixture):
    core = small.cores[0]
    plain = pollenclim.reconstruct(mixture, core, **QUICK | {"draws": 1500}).posterior
    before = plain["temperature"][:, :, 0, 10].to_numpy().ravel()
    seen, error = before.mean() + 1.5 * before.std(), before.std()
    with pollenclim.build_model(mixture, core) as model:
        pm.Normal("other_proxy", model["temperature"][0, 11], error, observed=seen)
        step = pollenclim.compound_step(model, tune=60)
        trace = pm.sample(500, tune=60, chains=1, step=step, random_seed=1, progressbar=False)
    expected = np.average(before, weights=stats.norm(seen, error).pdf(before))
    assert_mean(trace.posterior["temperature"].sel(age=core.ages[10]), expected)


def test_either_kind_of_calibration_serves_a_program_written_for_robust(
    small, mixture, calibration, robust_run
):
    served = pollenclim.reconstruct(mixture, small.cores, model="robust", **QUICK)
    assert set(served.posterior) == set(robust_run.posterior)
    assert (
        np.sqrt(
            np.mean(
                ((served.table["mean"] - robust_run.table["mean"]) / robust_run.table["sd"]) ** 2
            )
        )
        < 0.2
    )
    old = pollenclim.reconstruct(calibration, small.cores, model=pollenclim.read_spec(), **QUICK)
    assert old.spec == robust_run.spec and old.posterior.equals(robust_run.posterior)
    assert "holds only the robust model" in " ".join(old.data.notes)
    assert (
        pollenclim.read_spec(ROOT / "tests" / "fixtures" / "v1" / "model.toml").preset == "robust"
    )


def test_a_stored_consensus_keeps_its_meaning():
    """These curves were worked out when the file was made. It must never be made again."""
    folder = ROOT / "tests" / "fixtures" / "v1-consensus"
    model = (saved := pollenclim.load(folder / "calibration.nc")).responses
    draws, samples = (
        saved.response_draws(),
        Assemblages.of(saved.data.training.counts[:2], saved.spec),
    )
    x = np.array([[0.0], [5.0]])
    found = [
        model.log_likelihood({n: v[k] for n, v in draws.items()}, samples, x).ravel()
        for k in range(3)
    ]
    np.testing.assert_allclose(found, np.loadtxt(folder / "curves.txt"), rtol=1e-5)


def test_the_extremes_and_a_second_table_are_scored(small, tmp_path):
    found = pollenclim.validate(small.training, scheme="extremes", models=["smooth"], **TINY)
    own = found.predictions[found.predictions["method"] == "smooth"]
    assert (
        sorted(own["observed"])
        == np.sort(small.training.climate)[[*range(10), *range(40, 50)]].tolist()
    )

    first, second = (small.training.subset(np.arange(50) % 2 == k) for k in (0, 1))
    flags = write_inputs(first, small.cores, tmp_path)[:2]
    second.to_frame().iloc[:, ::-1].to_csv(tmp_path / "test.csv", index=False)
    test = ("--test", tmp_path / "test.csv", "--model", "smooth", "--scheduler", "serial")
    assert cli("validate", *flags, *test, "--out", tmp_path / "skill", "--quiet") == 0
    direct = pollenclim.validate(first, test=second, models=["smooth"], **HERE).skill.iloc[0]
    assert (direct["n"], direct["scheme"]) == (25, "test") and direct["r2"] > 0.8
    assert (
        f"smooth,test,25,{direct['rmsep']:.3f}"[:-1]
        in (tmp_path / "skill" / "skill.csv").read_text()
    )
    assert cli("validate", *flags, *test, "--scheme", "block", "--out", tmp_path / "both") == 2


@pytest.mark.slow
@pytest.mark.parametrize(("draws", "thins"), [(None, [3, 3, 15]), (20, [3])])
def test_a_calibration_that_fails_runs_longer_unless_its_length_was_given(
    small, monkeypatch, draws, thins
):
    seen, sampled = [], fit.sample_calibration

    def cut_short(calibrator, frame, schedule, *rest):
        seen.append(schedule.thin)
        return sampled(calibrator, frame, replace(schedule, draws=6, thin=1), *rest)

    monkeypatch.setattr(fit, "sample_calibration", cut_short)
    found = pollenclim.calibrate(
        small.training, model="consensus", chains=2, tune=4, draws=draws, **HERE
    )
    assert (seen, found.diagnostics["converged"]) == (thins, False)
