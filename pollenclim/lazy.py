"""Libraries that take seconds to import, and that many commands never need.

Each is imported when one of its names is first used, so `check` answers at once. `lazy_loader`
cannot do this for `pytensor.tensor` or `scipy.stats`, since it imports their parents straight away.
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


if TYPE_CHECKING:
    import arviz_stats as arviz_stats
    import pymc as pm
    import pytensor.tensor as pt
    from scipy import stats as stats
else:
    arviz_stats = _OnFirstUse("arviz_stats")
    pm = _OnFirstUse("pymc")
    pt = _OnFirstUse("pytensor.tensor")
    stats = _OnFirstUse("scipy.stats")

__all__ = ["arviz_stats", "pm", "pt", "stats"]
