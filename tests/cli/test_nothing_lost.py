"""Two commands at once, a killed one, a server that misleads, and computers that differ."""

import mimetypes
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pollenclim
from pollenclim.io.online import cache
from pollenclim.io.output.claim import claimed
from pollenclim.io.output.writing import new_folder
from tests.support import TINY_FLAGS, cli


def test_a_second_command_into_one_folder_is_refused_at_the_start(inputs, tmp_path, capsys):
    with claimed(tmp_path / "a" / ".." / "run", cache.folder("locks")):
        assert cli("reconstruct", *inputs, "--out", tmp_path / "run", "--force") == 2
    assert "Another command is writing" in capsys.readouterr().err
    assert cli("classical", *inputs, "--out", tmp_path / "run") == 0


def test_a_result_that_appears_meanwhile_is_not_replaced(tmp_path):
    refusal = pytest.raises(pollenclim.PollenclimError, match="already exists")
    with refusal, new_folder(tmp_path / "run", False), new_folder(tmp_path / "run", False) as first:
        (first / "kept").touch()
    assert (tmp_path / "run" / "kept").exists()


def test_what_a_killed_command_left_is_cleared_and_an_earlier_result_comes_back(tmp_path):
    for name in (".run.0123abcd", ".run.0123abcd.earlier", ".run.notes"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "posterior.nc").write_text(name)
    with claimed(tmp_path / "run", cache.folder("locks")):
        assert {path.name for path in tmp_path.iterdir()} == {"run", ".run.notes"}
    assert (tmp_path / "run" / "posterior.nc").read_text().endswith("earlier")


def test_a_login_page_does_not_replace_a_good_copy(server, tmp_path, capsys):
    ask = ("fetch", "neotoma", 7, "--out", tmp_path / "out", "--force")
    assert cli(*ask) == 0
    server.replies["/neotoma/7"] = b"<html>Please log in</html>"
    assert cli(*ask, "--refresh") == 2 and "earlier copy is kept" in capsys.readouterr().err
    assert cli(*ask) == 0
    server.failures = 99
    assert cli(*ask, "--refresh") == 2 and "the server's" in capsys.readouterr().err


def test_any_damaged_entry_of_the_cache_is_made_again():
    def remembered():
        return cache.remembered("kind", [1], lambda: {"a": np.arange(2000.0)})["a"]

    remembered()
    (path,) = cache.folder("kind").glob("*.npz")
    whole = path.read_bytes()
    for at in range(whole.index(b"{'descr'"), whole.index(b"}") + 1, 3):
        path.write_bytes(whole[:at] + b"(" + whole[at + 1 :])
        np.testing.assert_array_equal(remembered(), np.arange(2000.0))


def test_a_constant_variable_is_named(small):
    table = small.training.to_frame().assign(temperature=4.0)
    with pytest.raises(pollenclim.PollenclimError, match="temperature is 4 at every site"):
        pollenclim.check(table, small.cores)


def test_many_ages_with_a_decimal_are_not_taken_for_ka():
    counts = np.random.default_rng(0).poisson(50, (10_000, 3))
    table = pd.DataFrame(counts, columns=["Pinus", "Betula", "Alnus"])
    (core,) = pollenclim.read_cores(table.assign(age=np.linspace(50, 12_000, 10_000).round(1)))
    assert core.ages.max() == 12_000


def test_an_age_model_that_stops_short_is_not_taken_as_metres(tmp_path):
    table = pd.DataFrame({"depth": [10, 300, 604], "Pinus": [5, 90, 7], "Betula": [80, 4, 66]})
    (model := tmp_path / "ages.csv").write_text("depth,age\n0,0\n300,6000\n580,12000\n")
    with pytest.raises(pollenclim.PollenclimError, match="remove the other levels"):
        pollenclim.read_cores(table, ages=model)


def test_scripts_are_served_as_scripts_whatever_the_registry_says(tmp_path, monkeypatch):
    from pollenclim.app.server import create_app
    from pollenclim.app.workspace import Workspace

    mimetypes.init()
    monkeypatch.setitem(mimetypes.types_map, ".js", "text/plain")
    create_app(Workspace(tmp_path), "token")
    assert mimetypes.guess_type("forms.js")[0] == "text/javascript"


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the failing compiler is a shell script")
def test_a_compiler_that_fails_is_never_asked_to_compile(inputs, tmp_path):
    """PyTensor asks for its version on import, whatever the settings say."""
    (calls := tmp_path / "calls").touch()
    for name in ("g++", "clang++"):
        (tmp_path / name).write_text(f"#!/bin/sh\necho $@ >> '{calls}'\nexit 1\n")
        (tmp_path / name).chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTENSORRC": ""}
    env["PYTENSOR_FLAGS"] = f"base_compiledir={tmp_path / 'compiled'}"
    flags = map(str, (*inputs, "--out", tmp_path / "run", *TINY_FLAGS))
    subprocess.run([sys.executable, "-m", "pollenclim", "reconstruct", *flags], env=env, check=True)
    assert set(calls.read_text().splitlines()) <= {"-v"}
