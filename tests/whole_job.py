"""The main job, a resume, the exports and the page, on simulated data, in the present folder.

It needs only the installed package with its `app` extra, so it runs on any user's system.
`make check-windows` runs it under Wine.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import requests

import pollenclim

COMMAND = [sys.executable, "-m", "pollenclim"]
LAKE = "Järvi ☃"  # which no one-byte code page holds


def command(*arguments):
    print("pollenclim", ascii(arguments), flush=True)
    subprocess.run([*COMMAND, *arguments], check=True, stdin=subprocess.DEVNULL)


def wait_for(condition):
    end = time.monotonic() + 900
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


def kill(process):
    for member in (process, *process.children(recursive=True)):
        member.kill()
    process.wait()


def commands():
    data = pollenclim.simulate(1, sites=60, cores=1, samples=30)
    data.training.to_frame().to_csv("modern.csv", index=False)
    data.cores[0].to_frame().to_excel(f"{LAKE}.xlsx", index=False)
    job = ["reconstruct", "--modern", "modern.csv", "--cores", f"{LAKE}.xlsx", "--draws", "3000"]
    command(*job, "--out", "whole run")

    stopped = psutil.Popen([*COMMAND, *job, "--out", "resumed"], stdin=subprocess.DEVNULL)
    wait_for(lambda: any(Path("resumed.partial").glob("*.npz")))
    kill(stopped)
    assert not Path("resumed").exists()
    command(*job, "--out", "resumed", "--resume")
    whole, resumed = pollenclim.load("whole run"), pollenclim.load("resumed")
    assert whole.core_names == [LAKE]
    np.testing.assert_array_equal(whole.posterior["temperature"], resumed.posterior["temperature"])

    for kind in ("lipd", "noaa", "xlsx"):
        command("export", "whole run", "--format", kind, "--out", kind)
        assert any(Path(kind).iterdir())
    command("figure", "whole run", "pollen_diagram", "--out", "diagram.pdf")
    command("ask", "whole run", "maximum")


def page():
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True}
    server = psutil.Popen([*COMMAND, "app", "--no-browser"], **pipes)
    try:
        address, tab = server.stdout.readline().split()[1], requests.Session()
        tab.trust_env, home = False, address.partition("/?")[0]
        tab.get(address).raise_for_status()
        assert "javascript" in tab.get(f"{home}/static/forms.js").headers["Content-Type"]
        for action, name in (("cores", f"{LAKE}.xlsx"), ("training", "modern.csv")):
            shown = tab.post(f"{home}/{action}", files={"files": (name, Path(name).read_bytes())})
        assert LAKE in shown.text and "100.0%" in shown.text
        run = tab.post(f"{home}/runs").url
        wait_for(lambda: time.sleep(1) or 'data-state="running"' not in tab.get(run).text)
        assert 'id="verdict"' in tab.get(run).text
        for path in ("xlsx", "change.pdf", "files/change.csv"):
            tab.get(f"{run}/{path}").raise_for_status()
        tab.post(run, data={"delete": ""}).raise_for_status()
        assert not any(Path("pollenclim-app/runs").iterdir())
    finally:
        kill(server)


if __name__ == "__main__":
    commands()
    page()
    print(f"Passed on {sys.platform}, with Python {sys.version.split()[0]}.")
