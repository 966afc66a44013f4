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

_END = 0.2  # the share of the sites at each of the extremes


class Split(NamedTuple):
    """Masks over the training sites. Those in neither are too near the held-out ones."""

    fitted: Array
    held_out: Array


class Scheme(NamedTuple):
    name: str
    folds: int = 10
    blocks: int = 20
    distance: float = 50.0


def splits(training: TrainingSet, scheme: Scheme) -> list[Split]:
    """Return the splits of "kfold", "loo", "block", "h-block" or "extremes"."""
    if min(scheme.folds, scheme.blocks) < 2 or not scheme.distance >= 0:
        raise PollenclimError("Give at least 2 folds or blocks, and a distance of 0 km or more.")
    made = _splits(training, scheme)
    if (fewest := min(split.fitted.sum() for split in made)) < FEWEST_SITES:
        raise PollenclimError(
            f"One split leaves only {fewest} sites to learn from. Use a smaller --distance, or "
            "more folds or blocks."
        )
    return made


def inner_splits(training: TrainingSet, scheme: Scheme) -> list[Split]:
    """Return splits of the same kind within one split's own sites, or none where that is folds."""
    kind = {"block": "block", "h-block": "block", "extremes": "extremes"}.get(scheme.name)
    made = _splits(training, scheme._replace(name=kind)) if kind else []
    return [split for split in made if split.fitted.sum() >= FEWEST_SITES]


def _splits(training: TrainingSet, scheme: Scheme) -> list[Split]:
    n, x = len(training.sites), training.climate
    if scheme.name == "extremes":
        low, high = np.quantile(x, [_END, 1 - _END])
        return [Split(~end, end) for end in (x <= low, x >= high)]
    group = np.arange(n) % scheme.folds if scheme.name == "kfold" else np.arange(n)
    near = np.zeros((n, n), dtype=bool)
    if "block" in scheme.name:
        if training.places is None:
            raise PollenclimError(
                f"The {scheme.name} scheme needs the sites' lat and lon. Add them, or use kfold."
            )
        apart = great_circle(training.places, training.places)
        near = apart < scheme.distance
        if scheme.name == "block":
            tree = linkage(squareform(apart, checks=False), "complete")
            group = fcluster(tree, scheme.blocks, "maxclust")
    masks = [group == g for g in np.unique(group)]
    return [Split(~mask & ~near[mask].any(axis=0), mask) for mask in masks]
