"""The manual's commands and snippets, as it prints them, against a local mirror.

POLLENCLIM_COMMAND names another installation to try. Sampling is cut short unless
POLLENCLIM_WHOLE is set.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT

# In the order in which each makes the files that a later one uses.
PAGES = ["tutorial", "input", "by-place", "trust", "paper", "more-evidence", "from-r", "workflow"]
PAGES += ["results"]
TEXT = "\n".join((ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8") for page in PAGES)
IS_WHOLE = bool(os.environ.get("POLLENCLIM_WHOLE"))
PROGRAM = os.environ.get("POLLENCLIM_COMMAND", f"{shlex.quote(sys.executable)} -m pollenclim")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", TEXT, re.MULTILINE | re.DOTALL)


def run(command, folder, script=None):
    options = {"capture_output": True, "text": True, "input": script}
    done = subprocess.run(command, shell=True, cwd=folder, **options)
    assert done.returncode == 0, f"{command}\n{done.stderr}"
    return done.stdout


def write_the_users_own_files(folder):
    """The values are made up."""
    ages = np.arange(0, 13_001, 250)
    series = pd.DataFrame({"age": ages, "temperature": np.sin(ages / 3500)})
    series.to_csv(folder / "midges.csv", index=False)
    series.set_axis(["age", "insolation"], axis=1).to_csv(folder / "forcing.csv", index=False)
    listed = re.search(r"^    record,.*\n.*\n", TEXT, re.MULTILINE)[0]
    (folder / "records.csv").write_text(textwrap.dedent(listed))


@pytest.mark.slow
def test_the_commands_and_snippets_run(real, server, tmp_path):
    write_the_users_own_files(tmp_path)
    found = re.findall(r"^\$ pollenclim (.*)$|`pollenclim (\w+ run\b.*?)`", TEXT, re.MULTILINE)
    said = ""
    for command in map("".join, found):
        if command.startswith(("reconstruct", "calibrate")) and not IS_WHOLE:
            command += " --chains 2 --draws 30"
        said += run(f"{PROGRAM} {command}", tmp_path)
    assert len(found) > 30 and ("The chains have converged" in said or not IS_WHOLE)
    for line in re.findall(r"^(?:Training set|Flarken): .*|^Wrote .*", TEXT, re.MULTILINE):
        assert line in said

    python = "\n".join([*blocks("python"), "print(len(ages), draws.shape[1])"])
    if not IS_WHOLE:
        python = python.replace("sample(100,", "sample(10, cores=1,").replace("tune=50", "tune=5")
    ages, columns = run(f"{shlex.quote(sys.executable)} -", tmp_path, python).split()[-2:]
    assert ages == columns
    if shutil.which("Rscript"):
        script = next(block for block in blocks("r") if "::" not in block) + "cat(nrow(one))"
        assert run("Rscript -", tmp_path, script) == "114"
