"""The model's modules that import PyMC, each imported on first use."""

from typing import TYPE_CHECKING

from pollenclim.lazy import on_first_use

if TYPE_CHECKING:
    from pollenclim.model import distributions as distributions
else:
    distributions = on_first_use("pollenclim.model.distributions")

__all__ = ["distributions"]
