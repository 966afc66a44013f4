"""The shape of the package: its imports, its words and its public names."""

import ast
import graphlib
import importlib
import inspect
import re

import pytest

import pollenclim
from pollenclim.moved import NEW_NAMES
from tests.support import ROOT

# A module may import from those before it. One that is not named belongs to its package.
_LAYERS = """
    moved lazy errors environment arguments arrays numerics data classical settings
    io.output io.raw.files io.tables.headers io.tables.vocabulary io.formats.r_data io.raw
    io.online.services io.online.cache io.online.downloads io.online.names
    io.tables io.formats.variables io.tables.layout io.formats io.online io.readers io sources
    model process sampling
    calibration calibration.unimodal calibration.errors calibration.fit calibration.reuse
    study result evidence
    engines engines.low_rank engines.exact engines.counts engines.choose engines.resuming
    extend members
    analysis.run analysis.summaries analysis.answers analysis.checks analysis.validation analysis
    plots report export api ask simulation app cli __main__
"""
LAYERS = [f"pollenclim.{name}" for name in _LAYERS.split()]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in (ROOT / "pollenclim").rglob("*.py")
}


def imported_by(module):
    """Return the package's modules that one imports: at its top, in a function or for a type."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom):
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in TREES else node.module for name in inner}
    return (found & TREES.keys()) - {"pollenclim"}


IMPORTS = {module: imported_by(module) for module in TREES if module != "pollenclim"}


def test_imports_point_one_way():
    def layer(module):
        return LAYERS.index(module) if module in LAYERS else layer(module.rpartition(".")[0])

    upwards = [(a, b) for a, imports in IMPORTS.items() for b in imports if layer(b) > layer(a)]
    assert not upwards


def test_the_route_is_asked_in_few_places():
    asks = re.compile(r"is_blend|is_low_rank|is_regional|\.others\b|\.feedback\b")
    files = [p for p in (ROOT / "pollenclim").rglob("*") if p.suffix in (".py", ".j2", ".html")]
    asking = [path for path in files if asks.search(path.read_text(encoding="utf-8"))]
    assert len(asking) <= 12
    folders = {path.relative_to(ROOT).parts[1] for path in asking}
    assert not folders & {"analysis", "plots", "report", "export"}


def test_there_is_no_circle_of_imports():
    assert set(graphlib.TopologicalSorter(IMPORTS).static_order()) == set(IMPORTS)


def test_modules_that_moved_import_under_their_earlier_names():
    from pollenclim.io.cores import read_cores

    from pollenclim.io import smpds

    assert read_cores is pollenclim.read_cores and smpds.__name__ == "pollenclim.sources.smpds"
    for old, new in NEW_NAMES.items():
        assert importlib.import_module(old) is importlib.import_module(new)


def test_nothing_is_named_own():
    for module, tree in TREES.items():
        names = {
            getattr(n, key, 0) for n in ast.walk(tree) for key in ("id", "arg", "attr", "name")
        }
        assert "own" not in names, module


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for module in (pollenclim, pollenclim.ask, pollenclim.classical, pollenclim.plots):
        for name in module.__all__:
            assert getattr(module, name).__doc__
            whole = f"{module.__name__}.{name}"  # a module's page has all of its names
            assert whole in manual or f"::: {module.__name__}\n" in manual


@pytest.mark.parametrize("module", [pollenclim, pollenclim.ask], ids=lambda module: module.__name__)
def test_public_docstrings_are_whole(module):
    for name in module.__all__:
        text = inspect.getdoc(public := getattr(module, name))
        if inspect.isclass(public):
            assert "Attributes\n---" in text, name
        elif callable(public):
            assert all(f"{part}\n---" in text for part in ("Parameters", "Returns", "Examples")), (
                name
            )
            assert "+SKIP" not in text, name
            described = text[text.index("Parameters") : text.index("Returns\n---")].splitlines()
            listed = {word for line in described if line[:1] != " " for word in line.split(", ")}
            assert set(inspect.signature(public).parameters) <= listed, name
