import pytest

import pollenclim
from pollenclim.io.output.export import write_csv
from tests.app.client import Page, answers


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A simulated training set, and a core with a misspelt taxon and a column that is no taxon."""
    folder = tmp_path_factory.mktemp("uploads")
    data = pollenclim.simulate(3, sites=40, taxa=6, cores=1, samples=15)
    names = ["Pinus", "Betula", "Alnus", "Corylus", "Quercus", "Poaceae"]
    renamed = dict(zip(data.training.taxa, names, strict=True))
    write_csv(data.training.to_frame().rename(columns=renamed), folder / "modern.csv")
    core = data.cores[0].to_frame().rename(columns=renamed | {data.training.taxa[1]: "Betulla"})
    write_csv(core.assign(**{"<script>": core["Pinus"] % 7, "Ulmus": 3}), folder / "lake.csv")
    return folder


@pytest.fixture
def page(tmp_path):
    return Page(tmp_path / "app")


@pytest.fixture
def ready(page, files):
    asked = page.upload("/cores", files / "lake.csv")
    page.post("/reading", answer=answers(asked)["It is a taxon"])
    page.upload("/training", files / "modern.csv")
    return page
