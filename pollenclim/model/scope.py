"""The place in a PyMC model where submodels declare themselves.

Only the workers need PyMC, so it is imported where something is declared.
"""

from collections.abc import Container
from typing import Any

from pollenclim.arrays import TAXON, Dims, Tensor, Values
from pollenclim.lazy import pm
from pollenclim.model.submodel import Submodel
from pollenclim.settings.pymc_priors import declared


class Scope:
    """Gives names their prefix, where one model holds a posterior for each core."""

    def __init__(self, prefix: str = "", given: Values | None = None) -> None:
        self.prefix, self.coords, self.given = prefix, dict[str, Any](), given or {}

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

    def cut_variable(self, name: str, size: int) -> Tensor:
        """Declare the number of a draw that the fossils may not choose, unless it is `given`.

        Samplers know it by its tag.
        """
        if name in self.given:
            return int(self.given[name])
        number = pm.DiscreteUniform(self.name(name), 0, size - 1)
        number.tag.cut_size = size
        return number

    def priors(self, submodel: Submodel, but: Container[str] = ()) -> dict[str, Tensor]:
        """Declare those of a submodel's parameters that have a prior."""
        self.coords |= submodel.coords
        return {
            name: declared(self.name(name), parameter.prior, self.dims(*parameter.dims) or None)
            for name, parameter in submodel.parameters.items()
            if parameter.prior is not None and name not in but
        }
