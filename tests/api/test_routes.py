"""Every route gives what release f6b4dbb gave, and all that it stored still opens."""

import json
import shutil
import zipfile
import zlib

import numpy as np
import pytest

import pollenclim
from tests import routes
from tests.app.client import Page
from tests.routes import FOLDER, ROUTES, figures_of, reconstructed

PINNED = json.loads((FOLDER / "pinned.json").read_text())
QUICK_ROUTES = ("one-core", "regional", "records-alone")


def assert_as_pinned(run, route):
    found = figures_of(run)
    assert found.keys() == PINNED[route].keys()
    for name, values in found.items():
        np.testing.assert_allclose(values, PINNED[route][name], rtol=1e-3, atol=1e-3, err_msg=name)


def rounds_as_when_pinned():
    matrix = np.random.default_rng(0).normal(size=(30, 30))
    results = np.linalg.eigh(matrix @ matrix.T)[1], np.exp(matrix)
    return zlib.crc32(np.array(results).tobytes()) == 1935869376


def assert_reproduced(run, route):
    """Another processor may turn a field's eigenvectors, or send NUTS another way.

    The draws are then others from the same posterior, and agree within the error of so few.
    """
    if rounds_as_when_pinned() or not {"field", "preset"} & ROUTES[route].keys():
        return assert_as_pinned(run, route)
    found, pinned = figures_of(run), PINNED[route]
    for name in ("mean", "sd", "hdi_lower", "band_upper"):
        assert np.median(np.abs(found[name] - pinned[name]) / pinned["sd"]) < 1, name


def named(folder):
    return sorted(path.stem for path in (FOLDER / folder).iterdir())


@pytest.mark.parametrize(
    "route",
    [pytest.param(r, marks=[] if r in QUICK_ROUTES else [pytest.mark.slow]) for r in ROUTES],
)
def test_a_route_gives_its_pinned_result(route):
    assert_reproduced(reconstructed(route), route)


@pytest.mark.slow
@pytest.mark.parametrize("route", named("runs"))
def test_a_stored_run_opens_whole(route, tmp_path):
    run = pollenclim.load(FOLDER / "runs" / f"{route}.nc")
    assert_as_pinned(run, route)
    run.save(tmp_path / "again")
    assert pollenclim.load(tmp_path / "again").table.equals(run.table)


@pytest.mark.parametrize("route", named("checkpoints"))
def test_checkpoints_resume(route, tmp_path):
    folder = shutil.copytree(FOLDER / "checkpoints" / route, tmp_path / "checkpoints")
    assert_reproduced(reconstructed(route, checkpoints=folder, resume=True), route)


@pytest.mark.parametrize(
    ("name", "route"), [("calibration", "one-core"), ("calibration-variables", "variables")]
)
def test_a_stored_calibration_gives_the_run_that_its_training_set_does(name, route):
    calibration, cores = (
        pollenclim.load(FOLDER / f"{name}.nc"),
        routes.cores(ROUTES[route]["cores"]),
    )
    assert_as_pinned(pollenclim.reconstruct(calibration, cores, **routes.SHORT), route)


def test_the_model_file_keeps_its_meaning():
    stored = pollenclim.load(FOLDER / "runs" / "one-core.nc").spec
    assert pollenclim.read_spec(FOLDER / "model.toml") == stored
    assert stored.to_toml() == (FOLDER / "model.toml").read_text(encoding="utf-8")


def test_the_pages_folder_opens_with_its_draft_and_its_run(tmp_path):
    with zipfile.ZipFile(FOLDER / "page.zip") as archive:
        archive.extractall(tmp_path)
    page = Page(tmp_path)
    (job,) = page.space.jobs
    assert job.state == "finished" and page.space.draft.choices.links == {"Betulla": "Betula"}
    assert "100.0%" in page.get().text
    for path in ("", "/xlsx", "/change.pdf"):
        assert page.get(f"/runs/{job.id}{path}").status_code == 200
    page.post("/start", **{"from": "nothing"})
    assert "100.0%" in page.post(f"/runs/{job.id}", again="")
