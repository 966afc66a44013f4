"""Metropolis for a few variables, with proposals that are learnt during tuning."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pollenclim.arrays import Array, Values

T = TypeVar("T")
_ACCEPTANCE = 0.3  # the rate that tuning aims for
_FIRST_SCALE = 0.3  # of the proposals, before tuning
_LARGEST_VALUE = 60.0  # on the unbounded scale, beyond which a proposal is refused
_DEGREES = 5.0  # of freedom, of the fitted Student-t proposal
_INDEPENDENT_SHARE = 0.7  # of the proposals, that come from that fit
_LEAPING_SHARE = 0.2  # of the proposals, that leap along the first coordinate
_LEAP = 2.0  # the sd of such a leap
_FIRST_FIT = 200  # draws, before a proposal is fitted to them
_FIT_INTERVAL = 50  # draws between later fits


@dataclass
class ShapedWalk:
    """Vihola's (2012) robust adaptive random walk.

    It learns from acceptances, not from where the chain has been, so it also suits a target that
    shifts from one iteration to the next.
    """

    memory: Values
    size: int

    def draw(self, position: Array, rng: np.random.Generator) -> tuple[Array, float, Array | None]:
        """Return a proposal, its Hastings correction, and the noise behind a local move."""
        noise = rng.standard_normal(self.size)
        return position + self._root @ noise, 0.0, noise

    def tune(self, position: Array, noise: Array | None, acceptance: float) -> None:
        if noise is not None:
            self.memory["moves"] = moves = np.asarray(self.memory.get("moves", 0) + 1)
            gain = min(0.9, 2 * self.size * moves ** (-2 / 3)) * (acceptance - _ACCEPTANCE)
            stretch = (np.sqrt(1 + gain) - 1) / (noise @ noise)
            self.memory["root"] = self._root + stretch * np.outer(self._root @ noise, noise)

    @property
    def _root(self) -> Array:
        return self.memory["root"] if "root" in self.memory else _FIRST_SCALE * np.eye(self.size)


class LeapingWalk(ShapedWalk):
    """That walk, with some long moves of the first variable alone, for its flat tail."""

    def draw(self, position: Array, rng: np.random.Generator) -> tuple[Array, float, Array | None]:
        if rng.random() > _LEAPING_SHARE:
            return super().draw(position, rng)
        return position + _LEAP * rng.standard_normal() * (np.arange(self.size) == 0), 0.0, None


class FittedMixture(ShapedWalk):
    """That walk, mixed with independent draws from a Student-t fitted to the chain's past."""

    def draw(self, position: Array, rng: np.random.Generator) -> tuple[Array, float, Array | None]:
        if "centre" not in self.memory or rng.random() > _INDEPENDENT_SHARE:
            return super().draw(position, rng)
        centre, root = self.memory["centre"], self.memory["spread"]
        noise = rng.standard_normal(self.size) / np.sqrt(rng.chisquare(_DEGREES) / _DEGREES)
        before = np.linalg.solve(root, position - centre)
        odds = (_DEGREES + noise @ noise) / (_DEGREES + before @ before)
        return centre + root @ noise, 0.5 * (_DEGREES + self.size) * np.log(odds), None

    def tune(self, position: Array, noise: Array | None, acceptance: float) -> None:
        super().tune(position, noise, acceptance)
        history = np.vstack([self.memory.get("history", np.zeros((0, self.size))), position])
        self.memory["history"] = history
        if len(history) >= _FIRST_FIT and len(history) % _FIT_INTERVAL == 0:
            recent = history[len(history) // 3 :]
            covariance = np.atleast_2d(np.cov(recent.T)) + 1e-6 * np.eye(self.size)
            self.memory["centre"] = recent.mean(axis=0)
            self.memory["spread"] = np.linalg.cholesky(covariance)


def metropolis(
    log_density: Callable[[Array], tuple[float, T]],
    position: Array,
    current: tuple[float, T],
    proposal: ShapedWalk,
    moves: int,
    tune: bool,
    rng: np.random.Generator,
) -> tuple[Array, T, float]:
    """Make several moves. Return the position, what `log_density` made there, and the rate."""
    taken = 0
    for _ in range(moves):
        candidate, correction, noise = proposal.draw(position, rng)
        acceptance = 0.0
        try:
            if np.abs(candidate).max() < _LARGEST_VALUE:
                trial = log_density(candidate)
                gain = trial[0] - current[0] + correction
                acceptance = np.exp(min(gain, 0.0)) if np.isfinite(gain) else 0.0
        except (np.linalg.LinAlgError, ValueError):
            pass  # a covariance that is singular to rounding has no density
        if rng.random() < acceptance:
            position, current, taken = candidate, trial, taken + 1
        if tune:
            proposal.tune(position, noise, acceptance)
    return position, current[1], taken / max(moves, 1)
