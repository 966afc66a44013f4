"""The paper's posterior: the responses and the histories together, given all the counts."""

import numpy as np

from pollenclim.arrays import Array, Tensor, Values
from pollenclim.calibration.responses import ResponseModel, as_responses
from pollenclim.engines.parts import Part
from pollenclim.engines.posterior import HistoryPosterior
from pollenclim.errors import PollenclimError
from pollenclim.model.assemblages import Assemblages
from pollenclim.model.density import Density
from pollenclim.model.scope import Scope
from pollenclim.numerics.curves import Curves

_TRACE = 1e-200  # of its counts, that a sample keeps when it is left out, so that it says nothing


class JointPosterior(HistoryPosterior):
    def __init__(self, part: Part, left_out: int | None = None) -> None:
        """The counts of a sample that is `left_out` are hidden, to score it."""
        super().__init__(part)
        study, kind = part.study, part.study.calibrator_kind
        if not issubclass(kind, ResponseModel):
            kind = type(as_responses(study.calibrator))  # which refuses it
        self.fossils = study.fossils
        if left_out is not None:
            weights = np.where(np.arange(self.samples) == left_out, _TRACE, 1.0)
            self.fossils = Assemblages(
                self.fossils.counts * weights[:, None], self.fossils.included
            )
        self.responses = kind(
            self.spec, study.modelled.training, self.fossils, study.lakes.today[0, 0]
        )
        self.submodels = [self.responses, self.process]

    def density(self) -> Density:
        return self.responses.density()

    def declare_samples(self, scope: Scope, x: Tensor, z: Tensor) -> None:
        self.responses.declare_given(scope, x, z)

    def curves(self, draw: Values, apparent: Array) -> Curves:
        margin, count = 2.5 * self.process.scale.sd, len(self.process.scale.nodes)
        nodes = np.linspace(apparent.min() - margin, apparent.max() + margin, count)
        return self.responses.curves(draw, self.fossils, nodes)

    def lake_sd(self, draw: Values) -> float | Array:
        return draw.get("lake_error_sd", 0.0)


class WholeHierarchy(JointPosterior):
    """A cut that is declared in one piece, to be looked at or to draw from its prior."""

    def check_sampled(self) -> None:
        raise PollenclimError(
            "This model learns its responses from the training set alone. Run calibrate() and "
            "pass the result to build_model in place of the training set."
        )
