"""A Gibbs draw of one core's whole history, among all its shifts by multiples of one spacing.

Where fossils help to fit the responses, a stretch of a core can be read as very hot or as very
cold, and an abrupt change can lie between any of several samples. NUTS cannot cross from one such
reading to another. This step can, and it weighs them rightly (Neal 2003).
"""

from collections.abc import Sequence

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.numerics.draws import draw_shifts
from pollenclim.numerics.walk import log_kernel
from pollenclim.sampling.steps.base import Stats, Step
from pollenclim.sampling.target import Target

_POINTS = 56  # shifts that are weighed at each knot
_FAVOURED = 0.7  # the share of moves that go to the cores which move most
_LEARNING = 0.03  # the weight of the last move, in a core's running mean
_MARGIN = (1.0, 3.0)  # in training sds


class LatticeGibbs(Step):
    name = "lattice_gibbs"

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        return target.state_names[:1] if target.density.terms else ()

    def update(self, values: Values) -> tuple[Values, Stats]:
        """Take the cores in turn. After tuning, favour those whose histories moved furthest."""
        x = values["temperature"].copy()
        moved = self.memory.setdefault("moved", np.zeros(len(x)))
        c = self.iteration % len(x)
        if not self.tune and moved.any() and self.rng.random() < _FAVOURED:
            c = self.rng.choice(len(x), p=moved / moved.sum())
        x[c] += (shift := self._shift(values, c))
        if self.tune:
            moved[c] += _LEARNING * (np.mean(shift**2) - moved[c])
        return {"temperature": x}, {}

    def _shift(self, values: Values, c: int) -> Array:
        target, process, terms = self.target, self.target.process, self.target.density.terms
        walk = target.walk(values)
        assert terms and walk
        samples = np.flatnonzero(process.dataset.core_index == c)
        node = process.observation(values).column[samples] // process.width
        knots, hats = target.cached(f"hats {c}", node.tobytes(), lambda: process.hats(node))
        # The lattice covers the training range thrice, and wherever tuning has seen the core.
        nodes, seen = process.scale.nodes, target.memory["tuned"]["apparent"][samples]
        margin = self.rng.uniform(*_MARGIN) * process.scale.sd
        low = min(nodes[2], seen.min()) - margin
        high = max(nodes[-3], seen.max()) + margin
        above, width = values["temperature"][c, knots] - low, high - low
        if not ((above >= 0) & (above < width)).all():
            return np.zeros(len(process.ages))
        shifts = (np.arange(_POINTS)[:, None] - above // (width / _POINTS)) * width / _POINTS

        slope = process.state_values(log_kernel(walk, process.state(values))[1])["temperature"][c]
        log_weights = shifts * (
            hats @ slope - 0.5 * shifts * walk.anchored[knots] * walk.anchor[c, c]
        )
        knot = np.searchsorted(knots, node)
        np.add.at(
            log_weights.T,
            knot,
            terms(values, samples, self.apparent(values)[samples] + shifts[:, knot]).T,
        )
        rises = hats[:, 1:] - hats[:, :-1]
        stiffness = -(rises[:-1] * rises[1:]) @ walk.weight * walk.step[c, c]
        uniform = self.rng.random(len(knots))
        return draw_shifts(shifts.T.copy(), log_weights.T.copy(), stiffness, uniform) @ hats
