import ast

import pollenclim
from tests.support import ROOT

LAYERS = (
    "errors environment arguments arrays numerics data classical model io sampling result "
    "analysis plots report export api ask app cli"
)


def test_imports_point_one_way():
    order, wrong = LAYERS.split(), []
    for path in (ROOT / "pollenclim").glob("*/**/*.py"):
        own = order.index(path.relative_to(ROOT).parts[1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("pollenclim"):
                layer = [*node.module.split("."), node.names[0].name][1]
                if order.index(layer) > own:
                    wrong.append(f"{path.name} imports {node.module}")
    assert not wrong


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (pollenclim, pollenclim.ask, pollenclim.classical, pollenclim.plots):
        for name in module.__all__:
            assert getattr(module, name).__doc__
            assert f"`{name}`" in manual
