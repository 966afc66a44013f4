"""The place in a PyMC model where submodels declare themselves.

Only the workers need PyMC, so it is imported where something is declared.
"""

from typing import Any

from pollenclim.arrays import TAXON, Dims, Tensor
from pollenclim.lazy import pm
from pollenclim.model.submodel import Submodel
from pollenclim.settings.pymc_priors import declared


class Scope:
    """Gives names their prefix, where one model holds a posterior for each core."""

    def __init__(self, prefix: str = "") -> None:
        self.prefix, self.coords = prefix, dict[str, Any]()

    def name(self, name: str) -> str:
        return self.prefix + name

    def dims(self, *names: str) -> Dims:
        dims = tuple(name if name == TAXON else self.name(name) for name in names)
        for name, dim in zip(names, dims, strict=True):
            pm.modelcontext(None).add_coord(dim, list(self.coords[name]))
        return dims

    def shown(self, name: str, value: Tensor) -> Tensor:
        """Name a value in the model's printed form and graph, and keep it out of traces."""
        named = pm.Deterministic(self.name(name), value)
        named.tag.untraced = True
        return named

    def priors(self, submodel: Submodel) -> dict[str, Tensor]:
        """Declare those of a submodel's parameters that have a prior."""
        self.coords |= submodel.coords
        return {
            name: declared(self.name(name), parameter.prior, self.dims(*parameter.dims) or None)
            for name, parameter in submodel.parameters.items()
            if parameter.prior is not None
        }
