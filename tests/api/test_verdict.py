"""What a run or a validation says of itself must be so."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pollenclim
from pollenclim.analysis.validation.splits import Scheme, inner_splits
from pollenclim.api.setup import prepare
from pollenclim.classical import tuning
from pollenclim.engines.counts.posterior import JointPosterior
from pollenclim.sampling.job import Job
from pollenclim.sampling.schedule import plan
from pollenclim.sampling.scout import scout
from tests import dense
from tests.support import HERE, ROOT, TINY


@pytest.mark.slow
def test_a_run_inherits_the_diagnostics_of_its_calibration(small):
    poor = pollenclim.calibrate(
        small.training, model="robust", **TINY | {"draws": 400, "tune": 150}
    )
    run = pollenclim.reconstruct(poor, small.cores[:1], **HERE)
    assert "In the calibration: One chain cannot show" in run.verdict
    assert not run.diagnostics["converged"] and "NOT converged" in run.verdict
    assert run.diagnostics["variables"]["precision"] == poor.diagnostics["variables"]["precision"]


def test_a_calibration_from_before_tails_were_checked_is_checked_again():
    folder = ROOT / "tests" / "fixtures" / "v1"
    cores = pollenclim.load(folder / "posterior.nc").data.cores
    run = pollenclim.reconstruct(pollenclim.load(folder / "calibration.nc"), cores, **TINY)
    assert "In the calibration: Tail ESS is under 400" in run.verdict


@pytest.mark.parametrize("variant", ["independent", "spatiotemporal"])
def test_the_age_errors_of_two_cores_are_independent(small, calibration, variant):
    cores = [replace(core, age_sd=np.full(20, 100.0)) for core in small.cores[:2]]
    parts = prepare(calibration, cores, variant=variant).engine.parts
    ages = np.hstack([part.process.chronology.sample_ages for part in parts])
    assert abs(np.corrcoef(ages.T)[:20, 20:]).max() < 0.15


@pytest.mark.slow
def test_the_papers_score_says_that_it_is_of_a_cut(small, tmp_path):
    found = pollenclim.validate(small.training, folds=2, **TINY)
    found.save(tmp_path / "skill")
    notes = found.skill.set_index("method")["note"]
    assert notes[notes != ""].index.tolist() == ["paper"]
    drawn = " ".join(text.get_text() for ax in found.plot().axes for text in ax.texts)
    files = [(tmp_path / "skill" / name).read_text() for name in ("skill.csv", "notes.txt")]
    assert all("a cut over all taxa" in text for text in (repr(found), drawn, *files))


@pytest.mark.parametrize("scheme", ["block", "h-block"])
def test_classical_settings_are_chosen_on_blocks_when_blocks_are_scored(small, scheme, monkeypatch):
    training, gaps = small.training.subset(np.arange(25)), []
    apart, row = dense.kilometres(training.places), {x: k for k, x in enumerate(training.climate)}

    def watched(method, y, x, masks=()):
        sites = np.array([row[value] for value in x])
        gaps.extend(apart[np.ix_(sites[a], sites[b])].min() for a, b in masks)
        assert len(masks) > 1
        return {}

    monkeypatch.setattr(tuning, "best_settings", watched)
    pollenclim.validate(training, scheme=scheme, blocks=5, distance=150, models=[], **HERE)
    assert min(gaps) >= 150


def test_blocks_choose_more_analogues_than_folds_that_hold_twins(small):
    twins = small.training.subset(np.repeat(np.arange(50), 2))
    y = tuning.shares(twins.counts)
    assert tuning.best_settings("mat", y, twins.climate)["k"] == 1
    assert (
        tuning.best_settings(
            "mat", y, twins.climate, inner_splits(twins, Scheme("block", blocks=10))
        )["k"]
        > 1
    )


@pytest.fixture(scope="module")
def either_end():
    """Fossils full of a taxon that the lakes hardly hold: the past was very warm, or very cold."""
    data = pollenclim.simulate(
        2, sites=40, taxa=8, cores=1, samples=30, responses="paper", history=None
    )
    rare = np.zeros((40, 1))
    rare[np.argsort(data.training.climate)[[15, 25]]] = 1
    taxa, core = (*data.training.taxa, "Stranger"), data.cores[0]
    training = replace(data.training, taxa=taxa, counts=np.hstack([data.training.counts, rare]))
    counts = np.column_stack([core.counts, 150 * (core.ages > 4000)])
    return training, replace(core, taxa=taxa, counts=counts)


@pytest.mark.slow
def test_every_seed_samples_the_greatest_mode_and_reports_the_others(either_end, tmp_path):
    options = {"model": "paper", "chains": 2, "draws": 100, "tune": 320, **HERE}
    runs = [pollenclim.reconstruct(*either_end, seed=seed, **options) for seed in (1, 2, 3)]
    means = [
        r.posterior["temperature"].sel(age=slice(5000, None)).mean(("draw", "age")) for r in runs
    ]
    assert np.ptp(means) < 0.5
    run = max(runs, key=lambda run: run.modes["mode"].max())
    missed = run.modes[(run.modes["share"] == 0) & (run.modes["age"] > 5000)]
    assert (missed["log_odds"] < 0).all()
    assert abs(missed["temperature"] - np.mean(means)).max() > 5
    assert "other modes" in run.verdict
    run.save(tmp_path / "run")
    assert "Other modes" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "run" / "modes.csv").is_file()


def test_a_modes_mass_is_the_marginal_likelihood_where_that_is_known():
    """With the responses and κ all but fixed, one sample's evidence is an integral over one x."""
    data = pollenclim.simulate(4, sites=20, taxa=4, cores=1, samples=1, responses="paper")
    tight = {"optimum_sd": 1e-3, "tolerance": {"shape": 1e6, "scale": 3e-6}}
    tight["abundance"] = {"lower": 20, "upper": 20.001}
    spec = pollenclim.read_spec("paper").replace(
        variant="independent", responses=tight, counts={"taxa": "all"}
    )
    training, x, found, exact = data.training, np.linspace(-15, 20, 2000), [], []
    optimum = training.climate @ training.counts / training.counts.sum(axis=0)
    lam = 20 * np.exp(-(((optimum - x[:, None]) / 3) ** 2))
    for counts, sd in ((training.counts[[0]], 1.0), (training.counts[[7]], 4.0)):
        core = pollenclim.Core("A", [0], training.taxa, counts, modern={"temperature": 3.0})
        (part,) = prepare(
            training, core, spec.replace(time={"walk": "none", "modern_sd": sd})
        ).engine.parts
        found.append(
            scout(Job(JointPosterior(part), plan("compound", 1, None, None, 1)), 0).log_mass
        )
        terms = np.exp([dense.dirichlet_multinomial(counts[0], row) for row in lam])
        exact.append(np.log(terms @ stats.norm(3, sd).pdf(x)))
    assert abs(exact[0] - exact[1]) > 1
    assert found[0] - found[1] == pytest.approx(exact[0] - exact[1], abs=0.5)
