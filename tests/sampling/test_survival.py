"""Reproducibility wherever chains run, and runs that are stopped, killed or short of space."""

import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import pollenclim
from pollenclim.engines import cost
from pollenclim.sampling import runner
from pollenclim.sampling.workers import workers
from tests.support import HERE, LOOPBACK, TINY, TINY_FLAGS, cli

pytestmark = pytest.mark.slow
LONG = ("--model", "paper", "--chains", 2, "--tune", 60, "--draws", 400, "--quiet")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def assert_same_draws(one, other):
    for group in ("posterior", "sample_stats", "log_likelihood"):
        xr.testing.assert_equal(one.tree[group].to_dataset(), other.tree[group].to_dataset())


@pytest.mark.parametrize(
    "model", ["standard", pytest.param("consensus", marks=pytest.mark.slow), "paper"]
)
def test_the_seed_alone_decides_the_draws(small, model, monkeypatch, tmp_path_factory):
    def sampled(**options):
        monkeypatch.setenv("POLLENCLIM_CACHE", str(tmp_path_factory.mktemp("empty")))
        settings = {"chains": 2, "tune": 60, "draws": 10, **HERE} | options
        return pollenclim.reconstruct(small.training, small.cores, model=model, **settings)

    whole = sampled()
    assert_same_draws(whole, sampled(scheduler="processes"))
    assert not whole.posterior.equals(sampled(seed=2).posterior)
    assert not whole.posterior.isel(chain=0, drop=True).equals(
        whole.posterior.isel(chain=1, drop=True)
    )
    monkeypatch.setattr(runner, "_LONGEST_SECONDS", 0.0)  # one iteration in each piece
    assert_same_draws(whole, sampled())


@pytest.mark.slow
def test_a_cluster_gives_the_same_draws_when_it_loses_a_worker(small, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    options = {"model": "paper", "chains": 3, "tune": 80, "draws": 120, "progress": False}
    here = pollenclim.reconstruct(small.training, small.cores, scheduler="serial", **options)
    monkeypatch.setattr(runner, "_LONGEST_SECONDS", 0.3)
    with distributed.LocalCluster(n_workers=2, **LOOPBACK) as cluster:
        killed = []

        def kill_a_busy_worker():
            for _ in range(6000):
                for nanny in cluster.workers.values():
                    state = cluster.scheduler.workers.get(nanny.worker_address)
                    if state and any(
                        "in_worker" in str(task.key) for task in list(state.processing)
                    ):
                        killed.append(nanny.pid)
                        return psutil.Process(nanny.pid).kill()
                time.sleep(0.01)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        there = pollenclim.reconstruct(
            small.training, small.cores, scheduler=cluster.scheduler_address, **options
        )
        killer.join()
    assert killed
    assert_same_draws(here, there)


@pytest.mark.slow
def test_a_cluster_gives_the_same_folds_and_age_models(small, calibration):
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    cores = [replace(core, age_sd=np.full(len(core.ages), 200.0)) for core in small.cores]

    def results(scheduler):
        options = TINY | {"scheduler": scheduler, "chains": 2}
        scores = pollenclim.validate(small.training, folds=2, models=["consensus"], **options)
        return scores.predictions, pollenclim.reconstruct(calibration, cores, **options)

    with distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster:
        here, there = results("serial"), results(cluster.scheduler_address)
    pd.testing.assert_frame_equal(here[0], there[0])
    assert_same_draws(here[1], there[1])
    assert len(np.unique(there[1].tree["sample_stats"]["age_draw"])) == 20


@posix
def test_tasks_survive_a_local_worker_that_dies(tmp_path):
    def die_once(mark):
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"done": np.ones(1)}

    with workers("processes") as executor:
        calls = dict.fromkeys("abc", partial(die_once, tmp_path / "died"))
        found = runner.Runner(executor).tasks("", calls)
    assert [own["done"] for own in found] == [1] * 3 and (tmp_path / "died").exists()


def started(*arguments, **options):
    command = [sys.executable, "-m", "pollenclim", *map(str, arguments)]
    return subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    )


@posix
@pytest.mark.parametrize("stop", [pytest.param("SIGINT", marks=pytest.mark.slow), "SIGKILL"])
def test_a_stopped_run_resumes_to_the_same_draws(stop, inputs, tmp_path, capsys):
    out, unfinished = tmp_path / "run", tmp_path / "run.partial"
    command = ("reconstruct", *inputs, "--out", out, *LONG)
    # A shell that runs the tests in the background has told its children to ignore Ctrl-C.
    process = started(*command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    while process.poll() is None and not list(unfinished.glob("*.npz")):
        time.sleep(0.02)
    children = psutil.Process(process.pid).children()
    (os.killpg if stop == "SIGINT" else os.kill)(process.pid, getattr(signal, stop))
    said = process.communicate(timeout=60)[1]
    assert not out.exists()
    assert all(child.status() == "zombie" for child in psutil.wait_procs(children, timeout=5)[1])
    if stop == "SIGINT":
        assert process.returncode == 130
        assert "--resume" in said
        assert "Traceback" not in said

    serial = (*command, "--scheduler", "serial")
    assert cli(*serial) == 2
    assert "unfinished run" in capsys.readouterr().err
    core = tmp_path / "core0.csv"
    text = core.read_text()
    core.write_text(text.rstrip() + "1\n")
    assert cli(*serial, "--resume") == 2
    assert "have changed" in capsys.readouterr().err
    core.write_text(text)
    assert cli(*serial, "--resume") == 0
    assert "afresh" not in capsys.readouterr().err
    assert not unfinished.exists()
    assert cli(*serial, "--out", tmp_path / "whole") == 0
    assert_same_draws(pollenclim.load(out), pollenclim.load(tmp_path / "whole"))


@pytest.mark.slow
@posix
def test_a_full_disk_harms_no_earlier_run(inputs, tmp_path):
    import resource

    command = ("reconstruct", *inputs, "--out", tmp_path / "run", *TINY_FLAGS)
    assert cli(*command) == 0
    before = {path.name: path.read_bytes() for path in (tmp_path / "run").iterdir()}
    limit = len(before["posterior.nc"]) - 1000
    full = started(
        *command,
        "--force",
        "--seed",
        2,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    said = full.communicate(timeout=200)[1]
    assert full.returncode == 2
    assert "run could not be written" in said
    assert "Traceback" not in said
    assert {path.name: path.read_bytes() for path in (tmp_path / "run").iterdir()} == before


@posix
def test_a_crash_while_saving_leaves_nothing_that_loads(saved, tmp_path):
    script = (
        "import os, sys, pollenclim; from pollenclim.report import page;"
        "page.render = lambda *_: os.kill(os.getpid(), 9);"
        "pollenclim.load(sys.argv[1]).save(sys.argv[2], force=True)"
    )
    before = (saved / "posterior.nc").read_bytes()
    for target in (tmp_path / "new", saved):
        assert subprocess.run([sys.executable, "-c", script, saved, target]).returncode == -9
    assert not (tmp_path / "new").exists()
    assert (saved / "posterior.nc").read_bytes() == before
    (left,) = tmp_path.iterdir()
    with pytest.raises(pollenclim.PollenclimError):
        pollenclim.load(left)


def test_a_run_that_will_not_fit_is_refused_with_a_setting_that_does(small, monkeypatch):
    monkeypatch.setattr(cost, "available_bytes", lambda: 1e9)
    with pytest.raises(pollenclim.PollenclimError, match=r"--draws \d+ would fit"):
        pollenclim.reconstruct(small.training, small.cores, **TINY | {"draws": 10**7})
