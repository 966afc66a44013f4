"""The tutorial's commands, as it prints them, against a local mirror.

POLLENCLIM_COMMAND names another installation to try. Sampling is cut short unless
POLLENCLIM_WHOLE is set.
"""

import os
import re
import shlex
import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.slow
def test_the_tutorials_commands_run(real, server, tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    program = os.environ.get("POLLENCLIM_COMMAND", f"{shlex.quote(sys.executable)} -m pollenclim")
    commands, said = re.findall(r"^\$ pollenclim (.*)$", text, re.MULTILINE), ""
    for command in commands:
        if command.startswith("reconstruct") and not os.environ.get("POLLENCLIM_WHOLE"):
            command += " --model smooth --chains 2 --draws 30"
        done = subprocess.run(
            f"{program} {command}", shell=True, cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        said += done.stdout
    assert len(commands) == 8
    assert "The chains have converged" in said or not os.environ.get("POLLENCLIM_WHOLE")
    for line in re.findall(r"^(?:Training set|Flarken): .*|^Wrote .*", text, re.MULTILINE):
        assert line in said
    assert all((tmp_path / name).stat().st_size for name in ("figure.pdf", "archive/Flarken.lpd"))
