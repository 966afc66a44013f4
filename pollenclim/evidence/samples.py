"""What is known of each fossil sample apart from the model: classical estimates and analogues."""

import json
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.arrays import SAMPLE, VARIABLE, Array, Values, spaced
from pollenclim.classical.analogues import nearest_sites, root_shares, squared_chord
from pollenclim.classical.tuning import METHODS, estimate
from pollenclim.data.dataset import Dataset
from pollenclim.data.records import TrainingSet
from pollenclim.evidence.regions import Region
from pollenclim.result.labelled import frame_group, squeezed, variable_labels
from pollenclim.sampling.runner import Runner

Chosen = dict[str, Any]  # of each classical method, as cross-validation chose them
POOR_PERCENTILE = 10.0  # of the distances between training sites (Simpson 2012)
# Published limits of a good analogue are about 0.15 to 0.4. A mixed set's percentile is higher.
POOR_ANYWHERE = 0.3  # squared chord
_MOST_SITES = 2000  # among which the usual distance between assemblages is measured


def training_distances(training: TrainingSet) -> Array:
    """Return the distances between all pairs of training sites, or of many, in order."""
    roots = root_shares(training.counts[spaced(len(training.sites), _MOST_SITES)])
    return np.sort(squared_chord(roots, roots)[np.triu_indices(len(roots), 1)])


def poor_distance(among_sites: Array) -> float:
    """Return the distance beyond which an analogue is poor, given the `training_distances`."""
    return min(float(np.percentile(among_sites, POOR_PERCENTILE)), POOR_ANYWHERE)


def sample_table(dataset: Dataset, seed: int) -> tuple[pd.DataFrame, Chosen]:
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
    table["poor_analogue"] = distance[:, 0] > poor_distance(among_sites)
    return table, settings


class SampleTables(NamedTuple):
    """Each variable's `sample_table`."""

    tables: list[pd.DataFrame]
    settings: list[Chosen]

    def group(self, training: TrainingSet) -> xr.Dataset:
        """Join the tables. Only the classical estimates differ among them."""
        groups = [frame_group(table, SAMPLE) for table in self.tables]
        differing = [name for name in self.tables[0] if name.removesuffix("_se") in METHODS]
        joined = xr.concat(
            groups, VARIABLE, data_vars=differing, compat="override", coords="minimal"
        )
        return squeezed(
            joined[list(self.tables[0])].assign_coords({VARIABLE: variable_labels(training)})
        )

    def settings_text(self, training: TrainingSet) -> str:
        by_variable = dict(zip(variable_labels(training), self.settings, strict=True))
        return json.dumps(by_variable if len(by_variable) > 1 else self.settings[0])


def _packed_tables(data: Dataset, seed: int) -> Values:
    tables, settings = zip(*(sample_table(one, seed) for one in data.each), strict=True)
    columns = {name: np.array([table[name].tolist() for table in tables]) for name in tables[0]}
    return columns | {"settings": np.array(json.dumps(settings))}


def begin_sample_tables(
    data: Dataset, regions: Sequence[Region], seed: int, runner: Runner
) -> Callable[[], SampleTables]:
    """Start on each region's tables, and return a function that waits for them and joins them."""
    calls = {
        f"classical{k}": partial(_packed_tables, r.of(data), seed) for k, r in enumerate(regions)
    }
    results = runner.begin("Classical methods", calls)

    @cache
    def joined() -> SampleTables:
        found = results()
        settings = [json.loads(str(columns.pop("settings"))) for columns in found]
        rows = np.concatenate([np.flatnonzero(np.isin(data.core_index, r.cores)) for r in regions])
        columns = {n: np.hstack([one[n] for one in found])[:, np.argsort(rows)] for n in found[0]}
        variables = range(len(data.each))
        tables = [pd.DataFrame({n: v[k].tolist() for n, v in columns.items()}) for k in variables]
        return SampleTables(tables, settings[0] if len(regions) == 1 else [{} for _ in variables])

    return joined
