"""Modules that have moved still import under their earlier names, as the same objects."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each package, with its modules that once lay one level up: io.cores is now io.readers.cores.
_ROOMS = {
    "io.raw": "files sheets numbers options lists",
    "io.tables": (
        "table layout headers vocabulary roles columns counts amounts dating sites ages profile"
    ),
    "io.readers": "cores training proxies proxy_series series settings ensembles recognise",
    "io.online": "downloads services cache fetch smpds names by_place",
    "io.output": "writing export",
    "analysis.summaries": "bands tables members many_cores samples width modes",
    "analysis.answers": "questions change field elsewhere scale_space variables",
    "analysis.checks": (
        "convergence predictive left_out same_observations influence significance records"
    ),
    "analysis.validation": "folds splits skill strung",
}
NEW_NAMES = {
    f"pollenclim.{room.partition('.')[0]}.{module}": f"pollenclim.{room}.{module}"
    for room, modules in _ROOMS.items()
    for module in modules.split()
}


class Forwarder:
    """A finder and loader for Python's import system, which knows only those earlier names."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in NEW_NAMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty one, which `exec_module` then replaces."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(NEW_NAMES[module.__name__])
