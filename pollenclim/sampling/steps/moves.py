"""The moves that submodels bring with them, such as their conjugate draws."""

from pollenclim.arrays import Values
from pollenclim.model.submodel import Move
from pollenclim.sampling.steps.base import Context, Stats, Step

_SETTLING_ROUNDS = 30  # at `responses.settling = 1`


class SubmodelMove(Step):
    move: Move

    @classmethod
    def made(cls, context: Context) -> list[Step]:
        """The responses' moves come last, since the others integrate the probabilities out."""
        target, steps = context.target, list[Step]()
        for move in (move for one in target.posterior.submodels[::-1] for move in one.moves()):
            names = [*move.variables, *target.state_names * move.settles]
            step = cls(names, context)
            step.name, step.move = move.name, move
            steps.append(step)
        return steps

    def update(self, values: Values) -> tuple[Values, Stats]:
        target, changes = self.target, self.move.update(values, self)
        rounds = round(_SETTLING_ROUNDS * target.posterior.spec.responses.settling)
        for _ in range(rounds if self.move.settles and target.exact else 0):
            changes |= target.draw_state(values | changes, self.rng)
            changes |= self.move.update(values | changes, self)
        return changes, {}
