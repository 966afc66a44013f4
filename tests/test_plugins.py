"""Calibrators, climate processes and engines that the package has never heard of."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy.special import log_softmax, softmax

import pollenclim
from pollenclim import ask, plots
from pollenclim.extend import LogNormal, Normal, Parameter, Process, ResponseModel
from tests import routes
from tests.support import QUICK
from tests.toys import from_the_prior as from_the_prior
from tests.toys import regression as regression


class Logit(ResponseModel):
    """Each taxon's log odds are a straight line in climate."""

    name = "logit"

    def own_parameters(self):
        return {name: Parameter(Normal(0, 2), ("taxon",), "loose") for name in ("height", "slope")}

    def _odds(self, v, x):
        return v["height"] + (x - self.scale.mean) / self.scale.sd * v["slope"]

    def declare(self, scope, v, x):
        p, dims = pm.math.softmax(self._odds(v, x), axis=1), scope.dims("assemblage", "taxon")
        counts = self.samples.counts
        pm.Multinomial(scope.name("counts"), self.samples.totals, p, observed=counts, dims=dims)

    def log_likelihood(self, draw, samples, x):
        return log_softmax(self._odds(draw, x), axis=1) @ samples.counts.T

    def shares(self, draw, x):
        return softmax(self._odds(draw, x), axis=1)

    def describe(self):
        return "The log odds were straight lines."


class Together(Process):
    """A walk on which all cores are equally correlated, however far apart."""

    name = "together"

    def own_parameters(self):
        self.among = 0.8 + 0.2 * np.eye(self.cores)
        return {"rate": Parameter(LogNormal(median=self.scale.sd**2 / 4000, sigma=1))}

    def declare(self, scope, v):
        in_time = 0.1 + v["rate"] * np.minimum.outer(self.ages, self.ages)
        mean, dims = np.outer(self.mean, np.ones(len(self.ages))), scope.dims("core", "age")
        return pm.MatrixNormal(
            scope.name("temperature"), mean, self.among, colcov=in_time, dims=dims
        )

    def covariances(self, v):
        return 0.1 * self.among, v["rate"] * self.gaps, self.among

    def describe(self):
        return "All cores walked together."


class Careless(Together):
    name = "careless"

    def covariances(self, v):
        return 0.1 * self.among, 2 * v["rate"] * self.gaps, self.among


ROBUST = pollenclim.read_spec("robust")
TOYS = {
    "responses": (ROBUST.replace(responses={"model": "logit"}), "slope", "straight lines"),
    "process": (ROBUST.replace(time={"walk": "together"}), "rate", "walked together"),
}


def assert_follows_the_truth(run, small):
    for name, rows in run.table[run.table["has_sample"]].groupby("core"):
        assert np.corrcoef(rows["mean"], small.truth_at(name, rows["age"]))[0, 1] > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("toy", TOYS)
def test_a_toy_goes_from_calibration_to_the_report(toy, small, tmp_path):
    spec, parameter, words = TOYS[toy]
    options = QUICK | {"scheduler": "processes", "draws": 60}
    pollenclim.calibrate(small.training, model=spec, **options).save(tmp_path / "c.nc")
    made = pollenclim.reconstruct(pollenclim.load(tmp_path / "c.nc"), small.cores, **options)
    made.save(tmp_path / "run")
    run = pollenclim.load(tmp_path / "run")
    assert run.spec == spec
    assert parameter in run.posterior and parameter in run.diagnostics["variables"]
    assert words in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert_follows_the_truth(run, small)

    stranger = [sys.executable, "-m", "pollenclim", "report", tmp_path / "run"]
    said = subprocess.run(stranger, capture_output=True, text=True).stderr
    assert "import its module first" in said and "Traceback" not in said


@pytest.mark.slow
def test_both_toys_are_sampled_together_as_the_papers_model_is(small):
    spec = ROBUST.replace(
        responses={"model": "logit", "feedback": True},
        time={"walk": "together"},
        lake_error={"enabled": False},
    )
    run = pollenclim.reconstruct(small.training, small.cores, model=spec, **QUICK | {"draws": 40})
    assert_follows_the_truth(run, small)


def test_a_process_whose_two_forms_differ_is_stopped(small, calibration):
    spec, cores = ROBUST.replace(time={"walk": "careless"}), small.cores[:1]
    with pytest.raises(pollenclim.PollenclimError, match="log densities differ"):
        pollenclim.reconstruct(calibration, cores, model=spec, **QUICK)


NEWCOMERS = {
    "calibrator": ({"responses": {"model": "regression"}}, "regressed on the square roots"),
    "engine": ({"engine": "from-the-prior"}, "the from-the-prior engine"),
}


@pytest.mark.parametrize("toy", NEWCOMERS)
def test_a_toy_of_one_file_gets_the_figures_the_questions_and_the_exports(toy, small, tmp_path):
    changes, words = NEWCOMERS[toy]
    spec = pollenclim.read_spec().replace(**changes)
    cores = [replace(core, age_sd=None) for core in small.cores]
    pollenclim.reconstruct(small.training, cores, model=spec, **QUICK).save(tmp_path / "run")
    run = pollenclim.load(tmp_path / "run")
    assert run.spec == spec
    assert words in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert_follows_the_truth(run, small)
    for draw in (plots.plot_overview, plots.plot_prior_paths, plots.plot_pollen_diagram):
        assert draw(run) is not None
    assert ask.colder(run, (0, 1000), than=(5000, 7000))["probability"].iloc[-1] > 0.8
    assert ask.field(run, *cores[0].place[:, None], [6000])["change"].item() > 0
    assert len(ask.regional(run, box=(55, 62, 10, 28))) == run.posterior.sizes["age"]
    for kind, files in (("lipd", 3), ("noaa", 6), ("xlsx", 1)):
        run.export(tmp_path / kind, kind)
        assert len(list((tmp_path / kind).glob("[!.]*"))) == files


@pytest.mark.parametrize("toy", NEWCOMERS)
def test_a_toy_takes_several_variables_with_no_more_code(toy):
    spec = pollenclim.read_spec().replace(**NEWCOMERS[toy][0])
    inputs = routes.training(routes.BOTH), routes.cores(2)
    run = pollenclim.reconstruct(*inputs, model=spec, **routes.SHORT)
    assert ask.separation(run)["variable"].tolist() == routes.BOTH
    assert run.of("precipitation").table["mean"].between(200, 1200).all()


def test_a_toy_calibrator_is_fitted_by_region_and_says_what_it_lacks():
    spec = pollenclim.read_spec().replace(responses={"model": "regression"})
    by_region = spec.replace(field={"coefficients": 40, "region_sites": 24})
    many = pollenclim.reconstruct(
        routes.training(), routes.cores(13), model=by_region, **routes.SHORT
    )
    assert not many.keeps_calibration and ask.mean(many, (5000, 7000), (0, 500))["mean"].min() > 0
    one = pollenclim.reconstruct(routes.training(), routes.cores(1), model=spec, **routes.SHORT)
    with pytest.raises(pollenclim.PollenclimError, match="gives only estimates"):
        plots.plot_responses(one)


@pytest.mark.parametrize(
    ("engine", "cores", "words"),
    [
        ("from-the-prior", routes.cores(2, dated=True), "does not take uncertain ages"),
        ("low-rank", routes.cores(1), "does not take a lone core"),
        ("counts", routes.cores(1), "needs responses that are fitted to the fossil samples"),
    ],
)
def test_an_engine_is_refused_what_it_does_not_support(engine, cores, words):
    with pytest.raises(pollenclim.PollenclimError, match=words):
        pollenclim.check(
            routes.training(), cores, model=pollenclim.read_spec().replace(engine=engine)
        )
