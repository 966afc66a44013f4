"""What the samplers are given: a density that PyMC declares, and its fast form."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.model.density import Density
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Submodel
from pollenclim.numerics.curves import Curves
from pollenclim.numerics.parabolas import Parabolas
from pollenclim.process.base import Process
from pollenclim.settings.spec import Spec


class Posterior:
    """A subclass fills in `declare` and `density`. It is sent to the workers, and needs no PyMC.

    `submodels` are those whose parameters are sampled, with any `process` last.
    """

    prefix = ""  # of its variables' names, where one PyMC model holds several
    is_gaussian = False  # whether the histories are, given the hyperparameters and a cut's draw
    samples = 0  # the number of fossil samples

    def __init__(
        self, spec: Spec, submodels: Sequence[Submodel], process: Process | None = None
    ) -> None:
        self.spec, self.submodels, self.process = spec, submodels, process
        # The variables that number a draw which the fossils may not choose, and their ranges.
        self.cut_sizes: dict[str, int] = {}
        self.given = Values()  # those numbers, where each is held at one draw

    def given_draw(self, number: int) -> "Posterior":
        """Return the posterior under one draw of a cut. Any age model has the same number."""
        held = copy(self)
        held.given = self.given | {n: np.asarray(number % s) for n, s in self.cut_sizes.items()}
        held.cut_sizes = {}
        return held

    def declare(self, scope: Scope) -> None:
        """Add its variables to the PyMC model at hand."""
        raise NotImplementedError

    def check_sampled(self) -> None:
        """Refuse a posterior that is declared only to be looked at."""

    def density(self) -> Density:
        """Return the likelihood that the fast steps follow."""
        raise NotImplementedError

    def undeclared(self, values: Values) -> float:
        """Return any terms of that density which hold a cut's draw alone, and are not declared."""
        return 0.0

    def curves(self, draw: Values, apparent: Array) -> Curves | Parabolas:
        """Return each sample's log-likelihood as a function of its climate, near `apparent`."""
        raise NotImplementedError

    def member(self, values: Values) -> int:
        """Return which member of a mixture the cut's draw takes."""
        return 0

    def derived(self, draw: Values, rng: np.random.Generator) -> Values:
        """Return whatever is stored with a draw and is not sampled."""
        return {}
