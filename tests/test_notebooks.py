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
def test_a_notebook_is_committed_small_with_its_figures_and_no_local_path(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    figures = [output["data"].pop("image/png", None) for output in outputs if "data" in output]
    assert any(figures) and all(cell.execution_count for cell in cells)
    assert not re.search(r"[ '\"]/\w+/\w+|site-packages", str(outputs))
    assert path.stat().st_size < 500_000
