"""The posterior of a response model's parameters, given the training set alone."""

import numpy as np

from pollenclim.arrays import Values
from pollenclim.calibration.base import IN_SAMPLE
from pollenclim.calibration.responses import ResponseModel
from pollenclim.lazy import pt
from pollenclim.model.density import Density
from pollenclim.model.scope import Scope
from pollenclim.sampling.posterior import Posterior


class CalibrationPosterior(Posterior):
    def __init__(self, responses: ResponseModel) -> None:
        super().__init__(responses.spec, [responses])
        self.responses = responses

    def density(self) -> Density:
        return self.responses.density()

    def declare(self, scope: Scope) -> None:
        self.responses.declare_given(scope, pt.zeros(0), pt.zeros(0))

    def derived(self, draw: Values, rng: np.random.Generator) -> Values:
        """Return the error at the training sites themselves, where it is stored and not sampled."""
        name = IN_SAMPLE if self.responses.held_out else "lake_error_sd"
        if name in self.responses.stored and name not in draw:
            return {name: self.responses.lake_error(draw, rng)}
        return {}
