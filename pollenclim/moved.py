"""Modules that have moved still import under their earlier names, as the same objects."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# By where they are now: the packages in which they once lay, and their names.
_MOVED = {
    "io.raw": ("io", "files sheets numbers options lists"),
    "io.tables": (
        "io",
        "table layout headers vocabulary roles columns counts amounts dating sites ages profile",
    ),
    "io.readers": ("io", "cores training proxies proxy_series series settings ensembles recognise"),
    "io.online": ("io", "downloads services cache fetch names"),
    "io.output": ("io", "writing export"),
    "sources": ("io io.online", "smpds by_place"),
    "settings": ("model", "spec presets priors"),
    "result": ("analysis analysis.summaries", "bands tables"),
    "sampling": ("analysis analysis.checks", "convergence"),
    "analysis.summaries": ("analysis", "width"),
    "analysis.answers": ("analysis", "questions change field scale_space variables"),
    "analysis.checks": ("analysis", "predictive same_observations influence significance records"),
    "analysis.validation": ("analysis", "folds splits skill strung"),
}
NEW_NAMES = {
    f"pollenclim.{earlier}.{module}": f"pollenclim.{package}.{module}"
    for package, (earlier_packages, modules) in _MOVED.items()
    for earlier in earlier_packages.split()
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
