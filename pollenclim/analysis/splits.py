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
    n = len(training.sites)
    if min(folds, blocks) < 2 or not distance >= 0:
        raise PollenclimError("Give at least 2 folds or blocks, and a distance of 0 km or more.")
    group = np.arange(n) % folds if scheme == "kfold" else np.arange(n)
    near = np.zeros((n, n), dtype=bool)
    if scheme in ("block", "h-block"):
        if training.places is None:
            raise PollenclimError(
                f"The {scheme} scheme needs the sites' lat and lon. Add them, or use kfold."
            )
        apart = great_circle(training.places, training.places)
        near = apart < distance
        if scheme == "block":
            group = fcluster(
                linkage(squareform(apart, checks=False), "complete"), blocks, "maxclust"
            )
    masks = [group == g for g in np.unique(group)]
    made = [Split(~mask & ~near[mask].any(axis=0), mask) for mask in masks]
    if (fewest := min(split.fitted.sum() for split in made)) < FEWEST_SITES:
        raise PollenclimError(
            f"One split leaves only {fewest} sites to learn from. Use a smaller --distance, or "
            "more folds or blocks."
        )
    return made
