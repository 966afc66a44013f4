"""The earlier name of `pollenclim.extend`."""

from pollenclim.extend import __all__ as __all__
