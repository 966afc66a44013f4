"""An even mixture of response models, taken over whole histories.

    p(x | fossils) = 1/K Σ_k ∫ p_k(x | fossils, θ_k) p_k(θ_k | training set) dθ_k

Each draw takes one `member`, for all its samples. So where the members disagree the bands hold
them all, however many samples a core has. The fossils do not choose among them.
"""

from typing import Any

import numpy as np

from pollenclim.arrays import Array, Tensor, Values
from pollenclim.calibration.base import IN_SAMPLE
from pollenclim.calibration.responses import ResponseModel
from pollenclim.data.records import TrainingSet
from pollenclim.model.assemblages import Assemblages
from pollenclim.model.density import Density
from pollenclim.model.scope import Scope
from pollenclim.model.submodel import Move, Parameter
from pollenclim.settings.plugins import plugin
from pollenclim.settings.spec import Spec


class Consensus(ResponseModel):
    """The members are calibrated side by side. The first may need NUTS; the rest have moves.

    Declared without a cut, for inspection, only the first sees the fossil samples.
    """

    name, joint = "consensus", True

    def __init__(
        self,
        spec: Spec,
        training: TrainingSet,
        fossils: Assemblages | None = None,
        today: float = np.nan,
    ) -> None:
        self._members = self.built_members(spec, training, fossils, today)
        super().__init__(spec, training, fossils, today)
        self.scouted = not self._members[0].joint

    def built_members(
        self, spec: Spec, training: TrainingSet, fossils: Assemblages | None, today: float
    ) -> list[ResponseModel]:
        first, *others = (plugin("model", name) for name in spec.responses.members)
        return [first(spec, training, fossils, today), *(kind(spec, training) for kind in others)]

    @property
    def members(self) -> list[ResponseModel]:
        return self._members

    def own_parameters(self) -> dict[str, Parameter]:
        for member in self.members[::-1]:
            self.coords |= member.coords
        return {
            name: parameter
            for member in self.members
            for name, parameter in member.parameters.items()
        }

    @property
    def stored(self) -> dict[str, Parameter]:
        fitted = (
            {IN_SAMPLE: Parameter()}
            if self.held_out and self.scouted and len(self.scales) == 1
            else {}
        )
        return super().stored | fitted | {"member": Parameter(role="chosen")}

    def declare(self, scope: Scope, v: dict[str, Tensor], x: Tensor) -> None:
        self.members[0].declare(scope, v, x)
        for member in self.members[1:]:
            member_scope = Scope(scope.name(f"{member.name}_"))
            member_scope.coords = member.coords
            member.declare(member_scope, v, x[: len(self.climate)])

    @classmethod
    def is_quick(cls, spec: Spec) -> bool:
        return bool(plugin("model", spec.responses.members[0]).joint)

    @classmethod
    def notes(cls, spec: Spec, training: TrainingSet) -> list[str]:
        return list(plugin("model", spec.responses.members[0]).notes(spec, training))

    def density(self) -> Density:
        return self.members[0].density()

    def moves(self) -> list[Move]:
        return [move for member in self.members for move in member.moves()]

    def start(self, rng: np.random.Generator) -> Values:
        return {name: v for member in self.members for name, v in member.start(rng).items()}

    def tidied(self, chains: Values) -> Values:
        for member in self.members:
            chains = member.tidied(chains)
        return chains

    def _of(self, draw: Values) -> ResponseModel:
        return self.members[int(draw.get("member", 0))]

    def log_likelihood(self, draw: Values, samples: Assemblages, x: Array) -> Array:
        return self._of(draw).log_likelihood(draw, samples, x)

    def readings(self, draw: Values, samples: Assemblages, first: bool = True) -> Array:
        """A member that is not joint reads the first component, and the second member the rest."""
        if (member := self._of(draw)).joint or len(self.scales) == 1:
            return member.readings(draw, samples)
        found = self.members[1].readings(draw, samples)
        if first:
            found[:, :1] = member.readings(draw, samples)
        return found

    def shares(self, draw: Values, x: Array) -> Array:
        return self._of(draw).shares(draw, x)

    def draw_counts(self, draw: Values, *where: Any) -> Array:
        return self._of(draw).draw_counts(draw, *where)

    def draw_probabilities(self, draw: Values, *where: Any) -> Array:
        return self._of(draw).draw_probabilities(draw, *where)

    def describe(self) -> str:
        each = " ".join(f"({k}) {member.describe()}" for k, member in enumerate(self.members, 1))
        if len(self.scales) > 1 and not self.members[0].joint:
            each += " The first of those read the first variate, and left the others to the second."
        return f"Each draw took one of {len(self.members)} response models, in equal shares. {each}"
