"""Sharing a count under a broad name among the training taxa that it covers.

The broad count is the sum of its members. Their shares in a sample are those at the training
sites whose other pollen is most like the sample's, so a split adds no evidence of its own.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pollenclim.arrays import Array

_ANALOGUES = 30  # sites whose shares divide a broad count


class Sharer:
    def __init__(self, training_counts: Array) -> None:
        self._shares = training_counts / training_counts.sum(axis=1, keepdims=True)

    @cached_property
    def _roots(self) -> Array:
        return np.sqrt(self._shares.T, dtype=np.float32, order="C")

    def shared(self, counts: Array, broad: Sequence[tuple[Array, list[int]]]) -> Array:
        """Add each broad count, given with the columns of its members, to a core's `counts`."""
        if not broad:
            return counts
        named = np.flatnonzero(counts.any(axis=0))
        ours = np.column_stack([counts[:, named], *(values for values, _ in broad)])
        pooled = [np.sqrt(np.square(self._roots[members]).sum(axis=0)) for _, members in broad]
        likeness = np.sqrt(ours, dtype=np.float32) @ np.vstack([self._roots[named], *pooled])
        k = max(1, min(_ANALOGUES, len(self._shares) // 4))
        nearest = np.argpartition(-likeness, k, axis=1)[:, :k]
        counts = counts.copy()
        for values, members in broad:
            member_shares = self._shares[:, members]
            weight = member_shares[nearest].sum(axis=1) + member_shares.mean(
                axis=0
            )  # as if at one more, usual site
            counts[:, members] += values[:, None] * weight / weight.sum(axis=1, keepdims=True)
        return counts
