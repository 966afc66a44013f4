"""The sources that some places can use, in one vocabulary, with repeats and damage found."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from pollenclim.arrays import Array
from pollenclim.data.names import GROUPS, LAND, outside_sum, spelling
from pollenclim.data.remarks import always_one
from pollenclim.io.online import cache
from pollenclim.io.output.progress import progress_bar
from pollenclim.numerics.spatial import in_box
from pollenclim.settings.spec import Sites
from pollenclim.sources.base import Samples, Source
from pollenclim.sources.smpds import Smpds, SmpdsWorkbooks
from pollenclim.sources.vocabulary import Vocabulary, vocabulary
from pollenclim.sources.whitmore import Whitmore

SOURCES: tuple[Source, ...] = (Smpds(), SmpdsWorkbooks(), Whitmore())
_JORDAN_RIFT = (29.0, 33.5, 34.5, 36.5)
_DEAD_SEA_METRES = -440.0  # just below the lowest dry land on Earth
_LOWEST_METRES = -160.0  # of dry land anywhere else
_HOTTEST = 35.0  # °C, the highest annual mean on Earth
_FEWEST_DAMAGED = 3  # common names that are never more than 1. Chance gives a large batch one
_TWIN_DEGREES = 0.1  # within which two databases may hold one sample, since places are corrected
_TWIN_CHORD = 0.05  # the squared chord within which its two copies lie, though their names differ


def sources_for(places: Array, rule: Sites) -> tuple[Source, ...]:
    """Return those that the places can use. The first has the names, and today's climate."""

    def is_wanted(source: Source) -> bool:
        if rule.sources and not names_any(rule.sources, source.database, *source.collections):
            return False
        return rule.flora == "any" or source.serves(places)

    return SOURCES[0], *filter(is_wanted, SOURCES[1:])


def names_any(wanted: Sequence[str], *names: str) -> bool:
    return not {*map(spelling, wanted)}.isdisjoint(map(spelling, names))


def database(sources: Sequence[Source]) -> Samples:
    """Return their possible samples from land, with counts by the vocabulary's kinds.

    `sites` has three more columns: the `database`; the groups of taxa whose counts are `damaged`;
    and the row of any `twin`, which is the same sample in an earlier source.
    """
    key = [item for source in sources for item in source.files.items()]
    return Samples.unpacked(
        cache.remembered("SMPDS/joined", key, lambda: _joined(sources).packed())
    )


def _joined(sources: Sequence[Source]) -> Samples:
    for source in sources:
        source.paths()
    names, parts = vocabulary(), []
    kinds = np.array(sorted(names.types))
    with progress_bar("Reading the modern samples, once", len(sources) + 1, True) as add:
        for source in sources:
            parts.append(_harmonised(source, names, kinds))
            add(1)
        sites = pd.concat([part.sites for part in parts], ignore_index=True)
        counts = sparse.vstack([part.counts for part in parts], format="csr")
        # Samples that have the same shares give the same sum under any weights.
        mark = counts @ np.random.default_rng(0).random(len(kinds)) / counts.sum(axis=1)
        first = (
            ~pd.DataFrame({"mark": mark.round(9), "in": sites["database"]}).duplicated().to_numpy()
        )
        joined = Samples(sites[first].reset_index(drop=True), kinds, counts[first])
        joined.sites["twin"] = _twins(joined, names)
        add(1)
    return joined


def _harmonised(source: Source, names: Vocabulary, kinds: Array) -> Samples:
    sites, taxa, counts = source.samples()
    of_names = np.array([names.kind_of(name) or "" for name in taxa])
    groups = np.array([names.groups.get(kind, "") for kind in of_names])
    sites = sites.assign(database=source.database, damaged=_damaged(sites, groups, counts))
    counts = pooled_columns(counts, of_names, kinds)
    elsewhere = [name for other in SOURCES if other is not source for name in other.collections]
    kept = (
        is_possible(sites)
        & ~sites["collection"].isin(elsewhere).to_numpy()
        & (counts.sum(axis=1) > 0)
    )
    return Samples(sites[kept], kinds, counts[kept])


def pooled_columns(counts: sparse.csr_array, names: Array, wanted: Array) -> sparse.csr_array:
    """Add up the columns of each `wanted` name, and leave out the others."""
    column = pd.Index(wanted).get_indexer(names)
    (row,) = np.nonzero(column >= 0)
    return counts @ sparse.csr_array(
        (np.ones(len(row)), (row, column[row])), (len(names), len(wanted))
    )


def is_possible(sites: pd.DataFrame) -> Array:
    """A few sites lie far below the sea, and their climates were worked out from that depth."""
    in_rift = in_box(sites[["lat", "lon"]].to_numpy(), _JORDAN_RIFT)
    is_sunk = sites["elevation"] < np.where(in_rift, _DEAD_SEA_METRES, _LOWEST_METRES)
    return np.asarray(~is_sunk & (sites["mat"] <= _HOTTEST) & (sites["kind"] != ""))


def _damaged(sites: pd.DataFrame, groups: Array, counts: sparse.csr_array) -> Array:
    """Name the groups in which each sample has a count that may have become a 1.

    Common names that are never more than 1 show that a batch is damaged. Its rare names that are
    never more than 1 are then suspect too.
    """
    found = np.full(len(sites), "", dtype=object)
    for rows in sites.groupby(["collection", "batch"]).indices.values():
        most, samples = counts[rows].max(axis=0).toarray(), (counts[rows] > 0).sum(axis=0)
        if always_one(most, samples, len(rows)).sum() >= _FEWEST_DAMAGED:
            for group in GROUPS:
                holds = counts[rows] @ ((most == 1) & (groups == group)) > 0
                found[rows[holds]] += f"{group} "
    return found


def _twins(samples: Samples, names: Vocabulary) -> Array:
    """Return each sample's twin in an earlier database, or −1: the most alike of those nearby."""
    sites = samples.sites
    types = np.array([names.types[kind] for kind in samples.taxa])
    land = np.array([name for name in np.unique(types) if not outside_sum(name)])
    counts = pooled_columns(samples.counts, types, land)
    roots = (sparse.diags_array(1 / np.maximum(counts.sum(axis=1), 1e-300)) @ counts).sqrt().tocsr()
    pairs = KDTree(sites[["lat", "lon"]]).query_pairs(_TWIN_DEGREES, output_type="ndarray")
    databases, is_whole = (
        sites["database"].to_numpy(),
        ~sites["damaged"].str.contains(LAND).to_numpy(bool),
    )
    earlier, later = pairs[
        (databases[pairs[:, 0]] != databases[pairs[:, 1]]) & is_whole[pairs[:, 0]]
    ].T
    apart = (roots[earlier] - roots[later]).power(2).sum(axis=1)
    order = np.argsort(-apart)[np.sum(apart > _TWIN_CHORD) :]
    twins = np.full(len(sites), -1)
    twins[later[order]] = earlier[order]
    return twins
