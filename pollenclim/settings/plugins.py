"""The calibrators, climate processes and engines that a model file can name.

Defining a subclass with a `name` adds it. Those of the package are listed here with their modules,
so that a model file can be read without importing them.
"""

from importlib import import_module
from typing import Any, ClassVar

# By the setting that names them: `responses.model`, `time.walk` and `engine`.
_MODULES = {
    "model": {
        "blend": "calibration.blend",
        "consensus": "calibration.consensus",
        "local": "calibration.smooth",
        "smooth": "calibration.smooth",
        "unimodal": "calibration.unimodal.model",
    },
    "walk": {
        "brownian": "process.kronecker",
        "field": "process.field",
        "measured": "process.measured",
        "none": "process.kronecker",
        "paper": "process.kronecker",
    },
    "engine": {
        "counts": "engines.counts.engine",
        "exact": "engines.exact.engine",
        "low-rank": "engines.low_rank.engine",
    },
}
DEFINED: dict[str, dict[str, Any]] = {setting: {} for setting in _MODULES}


class Plugin:
    """A subclass that gives itself a `name` can be chosen by the `setting` of its kind."""

    name: ClassVar[str]
    setting: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            DEFINED[cls.setting][cls.name] = cls


def plugin_names(setting: str) -> list[str]:
    return list(_MODULES[setting] | DEFINED[setting])


def plugin(setting: str, name: str) -> Any:
    """Return the class of this name."""
    if name not in DEFINED[setting]:
        import_module(f"pollenclim.{_MODULES[setting][name]}")
    return DEFINED[setting][name]
