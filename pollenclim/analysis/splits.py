"""Ways to hold training sites out."""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from pollenclim.arrays import Array
from pollenclim.data.dataset import FEWEST_SITES
from pollenclim.data.records import TrainingSet
from pollenclim.errors import PollenclimError
from pollenclim.numerics.spatial import great_circle


class Split(NamedTuple):
    """Masks over the training sites. Those in neither are too near the held-out ones."""

    fitted: Array
    held_out: Array


def splits(
    training: TrainingSet, scheme: str, folds: int, blocks: int, distance: float
) -> list[Split]:
    """Return the splits of "kfold", "loo", "block" or "h-block"."""
    if min(folds, blocks) < 2 or not distance >= 0:
        raise PollenclimError("Give at least 2 folds or blocks, and a distance of 0 km or more.")
    made = _splits(training, scheme, folds, blocks, distance)
    if (fewest := min(split.fitted.sum() for split in made)) < FEWEST_SITES:
        raise PollenclimError(
            f"One split leaves only {fewest} sites to learn from. Use a smaller --distance, or "
            "more folds or blocks."
        )
    return made


def inner_blocks(training: TrainingSet, blocks: int, distance: float) -> list[Split]:
    """Return blocks within one split's own sites, on which a method's settings are chosen."""
    made = _splits(training, "block", 0, blocks, distance)
    return [split for split in made if split.fitted.sum() >= FEWEST_SITES]


def _splits(training: TrainingSet, scheme: str, folds: int, blocks: int, gap: float) -> list[Split]:
    n = len(training.sites)
    group = np.arange(n) % folds if scheme == "kfold" else np.arange(n)
    near = np.zeros((n, n), dtype=bool)
    if scheme in ("block", "h-block"):
        if training.places is None:
            raise PollenclimError(
                f"The {scheme} scheme needs the sites' lat and lon. Add them, or use kfold."
            )
        apart = great_circle(training.places, training.places)
        near = apart < gap
        if scheme == "block":
            tree = linkage(squareform(apart, checks=False), "complete")
            group = fcluster(tree, blocks, "maxclust")
    masks = [group == g for g in np.unique(group)]
    return [Split(~mask & ~near[mask].any(axis=0), mask) for mask in masks]
