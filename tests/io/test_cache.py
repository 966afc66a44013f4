import os
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

import pollenclim
from pollenclim.calibration import fit
from pollenclim.io.online import cache
from tests.support import ROOT, TINY


@pytest.fixture
def square():
    def squared(*values):
        def make():
            squared.made += 1
            return {"x": np.square(values)}

        return list(cache.remembered("squares", [np.array(values)], make)["x"])

    squared.made = 0
    return squared


def test_an_entry_serves_only_the_same_inputs_and_code(square, monkeypatch):
    assert square(1, 2) == square(1, 2) == [1, 4] and square.made == 1
    assert square(1, 3) == [1, 9] and square.made == 2
    monkeypatch.setattr(cache, "_code", lambda: b"another version")
    assert square(1, 2) == [1, 4] and square.made == 3


@pytest.mark.parametrize("kept", [0, 10, -10])
def test_an_entry_that_was_cut_short_is_made_again(square, kept):
    square(3)
    (entry,) = cache.folder("squares").iterdir()
    entry.write_bytes(entry.read_bytes()[:kept])
    assert square(3) == square(3) == [9] and square.made == 2


def test_a_write_that_is_stopped_leaves_no_entry(square, monkeypatch):
    def stopped(path, **_):
        path.write_bytes(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "savez", stopped)
    with pytest.raises(KeyboardInterrupt):
        square(3)
    assert not list(cache.folder("squares").iterdir())


def test_two_runs_at_once_leave_one_whole_entry():
    both, found = threading.Barrier(2), []

    def make():
        both.wait()
        return {"x": np.arange(100_000)}

    def run():
        found.append(cache.remembered("shared", [1], make)["x"].sum())

    threads = [threading.Thread(target=run) for _ in range(2)]
    for action in (threading.Thread.start, threading.Thread.join):
        list(map(action, threads))
    found.append(cache.remembered("shared", [1], dict)["x"].sum())
    assert found == [sum(range(100_000))] * 3 and len(list(cache.folder("shared").iterdir())) == 1


def test_a_cache_that_cannot_be_written_is_done_without(square, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("POLLENCLIM_CACHE", str(tmp_path / "file"))
    assert square(3) == square(3) == [9] and square.made == 2


def test_the_cache_does_not_grow_without_end(square):
    for k in range(45):
        square(k)
    assert len(list(cache.folder("squares").iterdir())) == 40


def test_a_second_run_takes_its_calibration_from_the_cache(small, monkeypatch):
    first = pollenclim.reconstruct(small.training, small.cores[0], **TINY)
    made, calibrate = [], fit.fit_calibration
    monkeypatch.setattr(fit, "fit_calibration", lambda *a: made.append(1) or calibrate(*a))
    second = pollenclim.reconstruct(small.training, small.cores[0], **TINY)
    assert second.posterior.equals(first.posterior) and second.verdict == first.verdict and not made

    warmer = replace(small.training, climate=small.training.climate + 1)
    pollenclim.reconstruct(warmer, small.cores[0], **TINY)
    pollenclim.reconstruct(small.training, small.cores[0], seed=2, **TINY)
    spec = pollenclim.read_spec().replace(blend={"kinds": 3})
    pollenclim.reconstruct(small.training, small.cores[0], model=spec, **TINY)
    assert len(made) == 3


def test_convert_works_where_no_cache_can_be_written(tmp_path):
    (blocked := tmp_path / "a file").write_text("so nothing can be made under it")
    places = ("POLLENCLIM_CACHE", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME")
    environment = os.environ | dict.fromkeys(places, str(blocked / "cache"))
    environment["NUMBA_CACHE_LOCATOR_CLASSES"] = "UserProvidedCacheLocator"  # not the package's
    core = ROOT / "tests" / "fixtures" / "cases" / "core.csv"
    command = [sys.executable, "-m", "pollenclim", "convert", core]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "10,150,120,80,30,12" in done.stdout and "Traceback" not in done.stderr
