"""Modules that take seconds to import, and that many commands never need.

Each is imported when one of its names is first used. So `check` answers at once, and no function
needs an import of its own.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any


class _OnFirstUse:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that inspect objects ask for such names
            raise AttributeError(name)
        return getattr(import_module(self._module), name)


def on_first_use(module: str) -> Any:
    return _OnFirstUse(module)


if TYPE_CHECKING:
    import arviz_stats as arviz_stats
    import pymc as pm
    import pytensor.tensor as pt
    from scipy import stats as stats
else:
    arviz_stats = on_first_use("arviz_stats")
    pm = on_first_use("pymc")
    pt = on_first_use("pytensor.tensor")
    stats = on_first_use("scipy.stats")

__all__ = ["arviz_stats", "on_first_use", "pm", "pt", "stats"]
