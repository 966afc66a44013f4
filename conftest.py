"""The docstrings' examples run in a folder of simulated files, made once."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pollenclim
from pollenclim.data.variables import Variable
from pollenclim.result.storage import POSTERIOR, write_tree
from tests.support import DATA, QUICK

# The examples of these packages' functions sample, or open a run.
WITH_FILES = ("pollenclim.api.", "pollenclim.analysis.answers.", "pollenclim.analysis.checks.")


def uses_files(item):
    return isinstance(item, pytest.DoctestItem) and item.name.startswith(WITH_FILES)


def pytest_collection_modifyitems(items):
    for item in filter(uses_files, items):
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def example_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    data = pollenclim.simulate(sites=40, taxa=6, cores=2, samples=15)
    data.training.to_frame().to_csv(folder / "modern.csv", index=False)
    rain = Variable("precipitation", "mm a year", 400 + 10 * data.training.places[:, 1])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("POLLENCLIM_CACHE", str(folder / "cache"))
        learnt = pollenclim.calibrate(data.training, model="smooth", **QUICK)
        for name, training, variant in (
            ("run", learnt, None),
            ("run-independent", learnt, "independent"),
            ("run-of-two", replace(data.training, others=(rain,)), None),
        ):
            options = QUICK | {"model": "smooth", "variant": variant}
            (folder / name).mkdir()
            run = pollenclim.reconstruct(training, data.cores, **options)
            write_tree(run.tree, folder / name / POSTERIOR)
    core, ages = data.cores[0], np.arange(0, 10_000, 250)
    midges = pd.DataFrame({"age": ages, "temperature": data.truth_at(core.name, ages)})
    midges.to_csv(folder / "midges.csv", index=False)
    lat, lon = core.place
    (folder / "records.csv").write_text(f"record,lat,lon,file\nMidges,{lat},{lon},midges.csv\n")
    return folder


@pytest.fixture(autouse=True)
def _beside_the_example_files(request, monkeypatch):
    if not uses_files(request.node):
        return
    if request.node.name.endswith("fetch_training") and not (DATA / "smpds").is_dir():
        pytest.skip(f"no copy of SMPDSv2 in {DATA}; set POLLENCLIM_DATA")
    monkeypatch.chdir(folder := request.getfixturevalue("example_files"))
    monkeypatch.setenv("POLLENCLIM_CACHE", str(folder / "cache"))
    monkeypatch.setenv("POLLENCLIM_SMPDS_URL", str(DATA / "smpds"))
    monkeypatch.setenv("POLLENCLIM_NAMES_URL", "nowhere://")
