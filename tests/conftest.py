"""Small simulated data and runs, made once for each test process."""

import os
import shutil

os.environ["MPLBACKEND"] = "Agg"
# A command turns the compiler off, and the tests of PyMC's own NUTS would then be slow.
os.environ.setdefault("PYTENSOR_FLAGS", f"cxx={shutil.which('g++') or ''}")

import hypothesis
import matplotlib.pyplot as plt
import pytest

import pollenclim
from tests.mirror import server as server
from tests.support import DATA, QUICK, write_inputs

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _not_the_users_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("POLLENCLIM_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def _no_public_service(monkeypatch, tmp_path_factory):
    """Only `server` gives an address that can be asked. No test sees another's cache."""
    for service in ("EMPD", "SMPDS", "WHITMORE", "NEOTOMA", "NAMES"):
        monkeypatch.setenv(f"POLLENCLIM_{service}_URL", "nowhere://")
    monkeypatch.setenv("POLLENCLIM_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def real():
    if not DATA.is_dir():
        pytest.skip(f"no real data in {DATA}; set POLLENCLIM_DATA")
    return DATA


@pytest.fixture(scope="session")
def small():
    return pollenclim.simulate(3, sites=50, taxa=10, cores=3, samples=20)


@pytest.fixture(scope="session")
def calibration(small):
    return pollenclim.calibrate(small.training, model="robust", **QUICK)


@pytest.fixture(scope="session")
def run(small):
    """A run of the default."""
    return pollenclim.reconstruct(small.training, small.cores, **QUICK)


@pytest.fixture(scope="session")
def robust_run(small, calibration):
    return pollenclim.reconstruct(calibration, small.cores, **QUICK)


@pytest.fixture(scope="session")
def paper_run(small):
    return pollenclim.reconstruct(small.training, small.cores, model="paper", **QUICK)


@pytest.fixture(scope="session")
def saved(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "run"
    run.save(folder)
    return folder


@pytest.fixture
def inputs(small, tmp_path):
    return write_inputs(small.training, small.cores, tmp_path)
