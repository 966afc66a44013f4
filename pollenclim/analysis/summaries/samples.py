"""What is known of each fossil sample apart from the model: classical estimates and analogues."""

from typing import Any

import numpy as np
import pandas as pd

from pollenclim.arrays import Array, spaced
from pollenclim.classical.analogues import nearest_sites, root_shares, squared_chord
from pollenclim.classical.tuning import METHODS, estimate
from pollenclim.data.dataset import Dataset
from pollenclim.data.records import TrainingSet

POOR_PERCENTILE = 10.0  # of the distances between training sites (Simpson 2012)
_MOST_SITES = 2000  # among which the usual distance between assemblages is measured


def training_distances(training: TrainingSet) -> Array:
    """Return the distances between all pairs of training sites, or of many, in order."""
    roots = root_shares(training.counts[spaced(len(training.sites), _MOST_SITES)])
    return np.sort(squared_chord(roots, roots)[np.triu_indices(len(roots), 1)])


def sample_table(dataset: Dataset, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return a row for each sample, and the settings that cross-validation chose."""
    training = dataset.training
    depths = [np.full(len(c.ages), np.nan) if c.depths is None else c.depths for c in dataset.cores]
    grains = dataset.per_sample(dataset.grains)
    table = pd.DataFrame(
        {
            "core": np.array(dataset.names, dtype=object)[dataset.core_index],
            "depth": dataset.per_sample(depths),
            "age": dataset.ages,
            "grains": grains,
            "share_used": np.minimum(dataset.counts.sum(axis=1) / grains, 1.0),
        }
    )
    settings = {}
    for method in METHODS:
        found = estimate(method, training.counts, training.climate, dataset.counts, seed)
        table[method], table[f"{method}_se"], settings[method] = found

    among_sites = training_distances(training)
    site, distance = nearest_sites(root_shares(dataset.counts), root_shares(training.counts), 1)
    table["nearest_site"] = np.array(training.sites, dtype=object)[site[:, 0]]
    table["analogue_distance"] = distance[:, 0]
    table["analogue_percentile"] = (
        100 * np.searchsorted(among_sites, distance[:, 0]) / len(among_sites)
    )
    table["poor_analogue"] = table["analogue_percentile"] > POOR_PERCENTILE
    return table, settings
