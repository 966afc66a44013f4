"""The covariance among cores, C_S = ν₁ exp(−r / ν₂) + ν₃ I, where r is the distance in km."""

from functools import cached_property
from typing import Any

import numpy as np

from pollenclim.arrays import Array, Tensor, Values
from pollenclim.data.dataset import Dataset
from pollenclim.errors import PollenclimError, listing
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Parameter, Submodel
from pollenclim.numerics.spatial import great_circle
from pollenclim.settings.spec import Spec

CURE = "Add lat and lon, or use --variant spatially-independent."


class Space(Submodel):
    """A correlation that is learnt from past change: ν = (1 − ρ, range, ρ)."""

    in_data_units = False  # whether C_S carries the variable's units, and covers the anchor too

    def __init__(self, spec: Spec, dataset: Dataset) -> None:
        super().__init__(spec, dataset.training)
        if unplaced := [core.name for core in dataset.cores if core.place is None]:
            raise PollenclimError(f"No coordinates for {listing(unplaced)}. {CURE}")
        self.training = dataset.training
        self.places = np.array([c.place for c in dataset.cores])
        self.parameters = self.own_parameters()

    @staticmethod
    def apart(a: Array, b: Array) -> Array:
        return great_circle(a, b)

    @cached_property
    def _identity(self) -> Array:
        return np.eye(len(self.places))

    @cached_property
    def distances(self) -> Array:
        return self.apart(self.places, self.places)

    def own_parameters(self) -> dict[str, Parameter]:
        space = self.spec.space
        return {"range": Parameter(space.range), "local_share": Parameter(space.local_share)}

    def nu(self, v: dict[str, Any]) -> tuple[Any, Any, Any]:
        """Return the partial sill, range and nugget, from numbers or from tensors."""
        return 1 - v["local_share"], v["range"], v["local_share"]

    def between(self, distance: Array, v: dict[str, Any], math: Any = np) -> Any:
        """Return the covariance of different places. Two lakes at one place share no nugget."""
        sill, reach, _ = self.nu(v)
        return sill * math.exp(distance * (-1 / reach))

    def among_cores(self, v: dict[str, Any], math: Any = np) -> Any:
        return self.between(self.distances, v, math) + self.nu(v)[2] * self._identity

    def declare(self, scope: Scope, v: dict[str, Tensor]) -> None:
        """Observe any data that inform ν directly."""

    def log_likelihood(self, v: Values) -> float:
        return 0.0

    def start(self, rng: np.random.Generator) -> Values:
        """Return starting values for parameters whose priors are too wide to draw them from."""
        return {}

    def notes(self) -> list[str]:
        return []
