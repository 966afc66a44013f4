"""A response model and a climate process that the package has never heard of."""

import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
from scipy.special import log_softmax, softmax

import pollenclim
from pollenclim.members import LogNormal, Normal, Parameter, Process, ResponseModel
from tests.support import QUICK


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


@pytest.mark.longest
def test_both_toys_are_sampled_together_as_the_papers_model_is(small):
    spec = ROBUST.replace(
        responses={"model": "logit", "feedback": True},
        time={"walk": "together"},
        lake_error={"enabled": False},
    )
    run = pollenclim.reconstruct(small.training, small.cores, model=spec, **QUICK | {"draws": 40})
    assert_follows_the_truth(run, small)


def test_a_member_whose_two_forms_differ_is_stopped(small, calibration):
    spec, cores = ROBUST.replace(time={"walk": "careless"}), small.cores[:1]
    with pytest.raises(pollenclim.PollenclimError, match="log densities differ"):
        pollenclim.reconstruct(calibration, cores, model=spec, **QUICK)
