"""One transition of the No-U-Turn sampler, with multinomial selection, for any metric.

See Hoffman & Gelman (2014) and, for the selection and the stopping rule, Betancourt (2017).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pollenclim.arrays import Array

LogDensity = Callable[[Array], tuple[float, Array]]
_DIVERGENCE = 1000.0  # the error in energy that marks one, as in Stan
_MAX_DEPTH = 9  # doublings of a trajectory
# Under a good metric a path turns back after a time of about π. One far longer has missed that.
_LONGEST_TIME = 8.0


class Metric(Protocol):
    """The covariance M of the momentum: ideally the precision of the target."""

    def momentum(self, rng: np.random.Generator) -> Array:
        """Draw from N(0, M)."""

    def velocity(self, momentum: Array) -> Array:
        """Return M⁻¹ momentum."""


class _Point(NamedTuple):
    position: Array
    momentum: Array
    velocity: Array
    gradient: Array
    acceleration: Array  # M⁻¹ gradient, kept so that a leapfrog step needs one solve
    energy: float


class _Tree(NamedTuple):
    first: _Point
    last: _Point
    chosen: _Point
    momentum: Array
    log_weight: float


@dataclass
class _Trajectory:
    log_density: LogDensity
    metric: Metric
    rng: np.random.Generator
    energy: float
    steps: int = 0
    acceptance: float = 0.0
    diverged: bool = False

    def leapfrog(self, start: _Point, size: float) -> _Tree | None:
        half = 0.5 * size
        velocity = start.velocity + half * start.acceleration
        position = start.position + size * velocity
        logp, gradient = self.log_density(position)
        acceleration = self.metric.velocity(gradient)
        momentum = start.momentum + half * (start.gradient + gradient)
        velocity += half * acceleration
        energy = 0.5 * float(momentum @ velocity) - logp
        self.steps += 1
        if not abs(energy - self.energy) < _DIVERGENCE:
            self.diverged = True
            return None
        self.acceptance += math.exp(min(0.0, self.energy - energy))
        point = _Point(position, momentum, velocity, gradient, acceleration, energy)
        return _Tree(point, point, point, momentum, self.energy - energy)

    def grow(self, start: _Point, size: float, depth: int) -> _Tree | None:
        """Take 2^depth steps, or return None if they diverge or turn back."""
        if depth == 0:
            return self.leapfrog(start, size)
        near = self.grow(start, size, depth - 1)
        far = near and self.grow(near.last, size, depth - 1)
        if near is None or far is None:
            return None
        tree = self.join(near, far, prefer_far=False)
        return None if _turned(near, far, tree.momentum) else tree

    def join(self, near: _Tree, far: _Tree, prefer_far: bool) -> _Tree:
        log_weight = float(np.logaddexp(near.log_weight, far.log_weight))
        odds = far.log_weight - (near.log_weight if prefer_far else log_weight)
        chosen = far.chosen if -self.rng.standard_exponential() < odds else near.chosen
        return _Tree(near.first, far.last, chosen, near.momentum + far.momentum, log_weight)


def _turned(near: _Tree, far: _Tree, total: Array) -> bool:
    """Test for a U-turn over both trees, and over each with one step of the other."""
    spans = [(near.first, far.last, total)]
    if far.first is not far.last:
        spans.append((near.first, far.first, near.momentum + far.first.momentum))
        spans.append((near.last, far.last, far.momentum + near.last.momentum))
    return any(a.velocity @ rho <= 0 or b.velocity @ rho <= 0 for a, b, rho in spans)


def transition(
    log_density: LogDensity,
    metric: Metric,
    position: Array,
    step_size: float,
    rng: np.random.Generator,
) -> tuple[Array, dict[str, float]]:
    """Return the next position, and statistics under the names that ArviZ expects."""
    logp, gradient = log_density(position)
    momentum = metric.momentum(rng)
    velocity = metric.velocity(momentum)
    energy = 0.5 * float(momentum @ velocity) - logp
    start = _Point(position, momentum, velocity, gradient, metric.velocity(gradient), energy)
    path = _Trajectory(log_density, metric, rng, energy)
    tree = _Tree(start, start, start, momentum, 0.0)
    direction = 1.0
    depth = 0
    cut_short = False
    while depth < _MAX_DEPTH and (depth < 2 or step_size * 2**depth < _LONGEST_TIME):
        if rng.random() < 0.5:
            tree = tree._replace(first=tree.last, last=tree.first)
            direction = -direction
        near, far = tree, path.grow(tree.last, direction * step_size, depth)
        depth += 1
        if far is None:
            break
        tree = path.join(near, far, prefer_far=True)
        if _turned(near, far, tree.momentum):
            break
        cut_short = depth == _MAX_DEPTH
    return tree.chosen.position, {
        "diverging": path.diverged,
        "energy": tree.chosen.energy,
        "tree_depth": depth,
        "reached_max_treedepth": cut_short,
        "n_steps": path.steps,
        "acceptance_rate": path.acceptance / path.steps,
        "step_size": step_size,
    }
