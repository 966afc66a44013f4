"""What the release whose default was `consensus` stored. The data are simulated."""

import shutil

import pandas as pd
import pytest

import pollenclim
from tests.support import ROOT

FOLDER = ROOT / "tests" / "fixtures" / "v0.2"
INPUTS = FOLDER / "inputs" / "modern.csv", FOLDER / "inputs" / "cores.csv"
AS_WRITTEN = {"chains": 2, "tune": 20, "draws": 12, "scheduler": "serial", "progress": False}


def assert_as_stored(table, name):
    stored = pd.read_csv(FOLDER / name)
    pd.testing.assert_frame_equal(
        table[stored.columns], stored, check_dtype=False, rtol=1e-4, atol=1e-4
    )


def test_a_run_and_its_model_file_open_whole(tmp_path):
    run = pollenclim.load(FOLDER / "posterior.nc")
    assert_as_stored(run.table, "reconstruction.csv")
    assert_as_stored(run.members, "members.csv")
    assert pollenclim.read_spec(FOLDER / "model.toml") == run.spec
    assert run.spec == pollenclim.read_spec("consensus")
    run.save(tmp_path / "again")
    assert pollenclim.load(tmp_path / "again").table.equals(run.table)


def test_a_low_rank_field_opens_whole():
    assert_as_stored(pollenclim.load(FOLDER / "low-rank.nc").table, "low-rank.csv")


@pytest.mark.parametrize(("form", "model"), [("exact", None), ("low-rank", "low-rank.toml")])
def test_checkpoints_are_resumed_by_the_same_call(tmp_path, form, model):
    folder = shutil.copytree(FOLDER / f"{form}-checkpoints", tmp_path / "checkpoints")
    run = pollenclim.reconstruct(
        *INPUTS, model=model and FOLDER / model, checkpoints=folder, resume=True, **AS_WRITTEN
    )
    assert run.spec.preset == "consensus"
    assert_as_stored(run.table, f"{form}.csv")
