import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.stem)
def test_a_notebook_runs_and_says_which_data_it_used(path, monkeypatch):
    monkeypatch.setenv("POLLENCLIM_SMALL", "1")
    monkeypatch.chdir(path.parent)
    notebook = NotebookClient(nbformat.read(path, as_version=4)).execute()
    printed = [out.get("text", "") for cell in notebook.cells for out in cell.get("outputs", [])]
    assert "Simulated data." in "".join(printed)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: p.stem)
def test_a_notebook_is_kept_with_its_results_and_no_local_path(path):
    outputs = [out for cell in nbformat.read(path, 4).cells for out in cell.get("outputs", [])]
    text = "".join(
        out.get("text", "") + out.get("data", {}).get("text/plain", "") for out in outputs
    )
    assert "Real data" in text and not re.search(r"(/\w+){3}|site-packages", text)
    assert any("image/png" in out.get("data", {}) for out in outputs)
    assert path.stat().st_size < 500_000
