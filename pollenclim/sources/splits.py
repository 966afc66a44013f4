"""Which kinds of a pollen type stay apart in a training set.

A split is kept where the cores make it, enough of the nearest sites make it, and it follows the
climate. Grains that were not told apart are then shared among the kinds, as at the most similar
sites. All other kinds are pooled into their type.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.data.records import shares
from pollenclim.data.sharing import Sharer
from pollenclim.data.taxa import SHARED_MARK

_FEWEST_SITES = 40  # among the nearest, that tell the kinds apart
_FEWEST_WITH_KIND = 10  # of those, that have each kind
_LEAST_NAMED = 0.5  # of the cores' grains of a type, that must be counted under its kinds
_LEAST_ALONE = 0.95  # if they name only one kind, since the rest may then be all of the others
_LEAST_CORRELATION = 0.3  # between a kind's share of its type and some climate variable
_SURE_GRAINS = 30  # of a type. With fewer, a site's shares are mostly chance, and count for less


def pool_kinds(
    counts: pd.DataFrame,
    types: Mapping[str, str],
    fossil: pd.Series,
    is_near: Array,
    climate: Array,
) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """Return the sites' counts by taxon, the taxon or taxa of each kind, and the kinds kept apart.

    `counts` is by site and kind, and `fossil` holds the cores' grains of each kind. A kind that
    is shared among several taxa has their names joined by `SHARED_MARK`.
    """
    taxa = {kind: _plain_name(pooled, counts, types) for kind, pooled in types.items()}
    splits = {}
    for pooled, grains in fossil.groupby(fossil.index.map(types)):
        of_type = counts[[kind for kind in counts if types[kind] == pooled]]
        if kinds := _kept_apart(str(pooled), grains, of_type[is_near], climate[is_near]):
            splits[str(pooled)] = kinds
            taxa |= {kind: kind for kind in kinds}
    table = counts.T.groupby(taxa).sum().T
    for pooled, kinds in splits.items():
        unsplit = table.pop(pooled).to_numpy() if pooled in table else np.zeros(len(table))
        sharer = Sharer(table.to_numpy()[table[kinds].sum(axis=1) > unsplit])
        table[:] = sharer.shared(
            table.to_numpy(), [(unsplit, list(table.columns.get_indexer(kinds)))]
        )
        taxa |= {kind: SHARED_MARK.join(kinds) for kind, taxon in taxa.items() if taxon == pooled}
    return table, taxa, [kind for kinds in splits.values() for kind in kinds]


def _plain_name(pooled: str, counts: pd.DataFrame, types: Mapping[str, str]) -> str:
    """A type of two genera takes the name of one, if the sites have only that."""
    if "/" not in pooled or pooled in counts:
        return pooled
    held = [genus for genus in pooled.split("/") if genus in counts and types[genus] == pooled]
    return held[0] if len(held) == 1 else pooled


def _kept_apart(pooled: str, fossil: pd.Series, near: pd.DataFrame, climate: Array) -> list[str]:
    """Return the kinds of a type that stay apart, given its grains in the cores and nearby."""
    common = near.columns[(near > 0).sum() >= _FEWEST_WITH_KIND]
    kinds = [kind for kind in common if kind.startswith(f"{pooled} ")]
    named = fossil[fossil.index.isin(kinds)]
    least = _LEAST_NAMED if len(named) > 1 else _LEAST_ALONE
    if len(kinds) < 2 or named.sum() <= least * fossil.sum():
        return []
    tells_apart = (2 * near[kinds].sum(axis=1) > near.sum(axis=1)).to_numpy()
    if tells_apart.sum() < _FEWEST_SITES:
        return []
    grains = near[kinds].to_numpy()[tells_apart]
    weights = np.minimum(grains.sum(axis=1), _SURE_GRAINS)
    cov = np.cov(shares(grains).T, climate[tells_apart].T, aweights=weights)
    with np.errstate(invalid="ignore"):  # a share that never varies has no correlation
        together = (cov / np.sqrt(np.outer(*[np.diag(cov)] * 2)))[: len(kinds), len(kinds) :]
    return kinds if (np.abs(together) >= _LEAST_CORRELATION).any() else []
