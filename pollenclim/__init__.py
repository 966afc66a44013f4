"""Past climate, with honest uncertainty, from fossil pollen in several cores at once."""

import sys
from importlib import import_module
from typing import Any

import lazy_loader

from pollenclim.moved import Forwarder

sys.meta_path.insert(0, Forwarder())

# The names in `__init__.pyi` are imported on first use, so that the command line starts at once.
_public_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    return _public_name(name)
