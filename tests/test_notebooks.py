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
