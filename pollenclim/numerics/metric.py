"""The metric for responses and temperatures together: their approximate posterior precision.

    M = [[R, Bᵀ], [B, D]]

D is banded and R is block diagonal. Where the cross term B is kept, the first block holds the
Schur complement R − Bᵀ D⁻¹ B, so that M is positive definite whatever D has since become.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pollenclim.arrays import Array
from pollenclim.numerics.banded import Factor
from pollenclim.numerics.observation import Observation
from pollenclim.numerics.special import compiled

BLOCKS = ("taxa", "shared", "lakes", "fossils")  # in the order of a density's vector
_LARGEST_SMALL_BLOCK = 32  # rows


class Blocks:
    """A block-diagonal matrix, from stacks of equally sized blocks."""

    def __init__(self, stacks: Sequence[Array]) -> None:
        self._parts, self.size, self._log_determinant = [], 0, 0.0
        for stack in (stack for stack in stacks if stack.size):
            scale = np.sqrt(np.abs(np.einsum("bii->bi", stack)))[:, :, None]
            values, vectors = np.linalg.eigh(stack / scale / scale.mT)
            root = np.sqrt(np.maximum(np.abs(values), 1e-9))[:, None, :]
            inverse_root = vectors / root / scale
            span = slice(self.size, self.size + scale.size)
            self._parts.append((span, vectors * root * scale, inverse_root @ inverse_root.mT))
            self.size = span.stop
            self._log_determinant += np.log(root).sum() + np.log(scale).sum()

    def log_determinant(self) -> float:
        """Return half the log determinant."""
        return self._log_determinant

    def momentum(self, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal(self.size)
        for span, root, _ in self._parts:
            noise[span] = (root @ noise[span].reshape(len(root), -1, 1)).ravel()
        return noise

    def velocity(self, momentum: Array) -> Array:
        out = np.empty(self.size)
        for span, _, inverse in self._parts:
            if len(inverse) == 1 and inverse.shape[1] > _LARGEST_SMALL_BLOCK:
                np.dot(inverse[0], momentum[span], out=out[span])
            else:
                _multiply(inverse, momentum[span], out[span])
        return out


@compiled
def _multiply(blocks: Array, vector: Array, out: Array) -> None:
    size = blocks.shape[1]
    for b in range(len(blocks)):
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += blocks[b, i, j] * vector[b * size + j]
            out[b * size + i] = total


@dataclass(frozen=True)
class JointMetric:
    """M, with B = Aᵀ cross for the observation matrix A."""

    blocks: Blocks
    factor: Factor
    observation: Observation
    cross: Array | None

    def momentum(self, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal(self.observation.size)
        head = self.blocks.momentum(rng)
        if self.cross is not None:
            seen = self.observation.read(self.factor.colour(noise))
            head[: self.cross.shape[1]] += seen @ self.cross
        return np.concatenate([head, self.factor.momentum(noise)])

    def velocity(self, momentum: Array) -> Array:
        head, tail = momentum[: self.blocks.size], momentum[self.blocks.size :]
        if self.cross is None:
            return np.concatenate([self.blocks.velocity(head), self.factor.solve(tail)])
        head, linked = head.copy(), slice(self.cross.shape[1])
        head[linked] -= self.observation.read(self.factor.solve(tail)) @ self.cross
        head = self.blocks.velocity(head)
        tail = tail - self.observation.spread(self.cross @ head[linked])
        return np.concatenate([head, self.factor.solve(tail)])


def schur_complement(dense: Array, cross: Array, factor: Factor, observation: Observation) -> Array:
    """Return R − Bᵀ D⁻¹ B."""
    solved = [observation.read(factor.solve(observation.spread(column))) for column in cross.T]
    return dense - np.array(solved) @ cross
