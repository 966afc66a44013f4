"""A training set from the public sources, chosen for the places of some cores."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from pollenclim.arrays import Array
from pollenclim.data import nearby
from pollenclim.data.names import LAND, SEDGES
from pollenclim.data.records import Core, TrainingSet, shares
from pollenclim.data.variables import Variable
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.raw.options import USUAL_COUNT
from pollenclim.numerics.spatial import great_circle
from pollenclim.settings.spec import Sites
from pollenclim.sources.base import Samples, Source
from pollenclim.sources.database import SOURCES, database, names_any, pooled_columns, sources_for
from pollenclim.sources.limits import limits_note, within_limits
from pollenclim.sources.sites import (
    COLDER,
    LIKEST,
    NEAREST,
    WARMER,
    by_climate,
    by_likeness,
    of_flora,
)
from pollenclim.sources.splits import pool_kinds
from pollenclim.sources.today import UNITS, climate_columns
from pollenclim.sources.vocabulary import Vocabulary, is_part, vocabulary

SITES = 600  # that the rule by climate chooses for a place
_FEWEST_SITES = 60  # with which a run goes ahead
_ENOUGH_NATIVE = 200  # sites within reach, with which even the nearest keep to the place's flora
_FURTHEST_KM = 500.0  # that the nearest site may be from a core
_FEWEST_GRAINS = 50  # in a sample that is used
_RAREST = 0.01  # the share of the sites at which a taxon must occur
_USUAL_SUM = (LAND, SEDGES)
_BY_CLIMATE = Sites()
_REASONS = {
    NEAREST: "are the nearest, favouring lakes",
    LIKEST: "are those most like the fossil samples",
    COLDER: "are the nearest that are colder, to hold the past",
    WARMER: "are the nearest that are warmer",
}


def training_for(
    places: Array,
    variables: Sequence[str] = (),
    cores: Sequence[Core] = (),
    count_size: float = USUAL_COUNT,
    gap: float = 0.0,
    rule: Sites = _BY_CLIMATE,
    for_a_run: bool = True,
) -> TrainingSet:
    """Choose the sites, leaving out any within `gap` km. The notes say what was chosen and why.

    Any `cores` are those at the `places`. Unless the set is `for_a_run`, too few sites are noted
    and not refused.
    """
    columns, notes = climate_columns(variables, places)
    sources, groups = sources_for(places, rule), rule.pollen_sum or _USUAL_SUM
    data, names = database(sources), vocabulary()
    in_sum = {kind for kind, group in names.groups.items() if group in groups}
    is_counted = np.isin(data.taxa, list(in_sum))
    data = Samples(data.sites, data.taxa[is_counted], data.counts[:, is_counted])
    usable, left_out = _usable(data, places, list(columns.values()), rule)
    fossils = [_by_kind(core, names, in_sum) for core in cores]
    reasons, shortages = _chosen(data, usable, places, fossils, names, gap, rule)
    if shortages and (for_a_run or not reasons):
        raise PollenclimError(shortages[0])
    rows = sorted(reasons)
    sites = data.sites.iloc[rows].assign(reason=[reasons[row] for row in rows])
    counts, taxa, of_taxa = _counts(sites, data.taxa, data.counts[rows], fossils, names, count_size)
    used = [
        s for s in {s.database: s for s in sources}.values() if s.database in {*sites["database"]}
    ]
    said = [*_described(sites, places, used), *left_out, *of_taxa]
    said += [f"too little for a run. {shortage}" for shortage in shortages]
    notes += [*filter(None, [limits_note(rule)]), *(f"Training set: {line}" for line in said)]
    first, *others = (
        Variable(name, UNITS.get(column, "°C"), sites[column].to_numpy(float))
        for name, column in columns.items()
    )
    works = Counter(" ".join(work.split()) for cell in sites["works"] for work in cell.split(";\n"))
    return TrainingSet(
        tuple(sites["name"]),
        tuple(counts),
        counts.to_numpy(),
        first.values,
        sites[["lat", "lon"]].to_numpy(),
        first.name,
        first.unit,
        tuple(notes),
        tuple(others),
        {name: taxa[kind] if kind in in_sum else "" for name, kind in names.kinds.items()},
        (*(s.credit for s in used), *(work for work, _ in works.most_common() if len(work) > 15)),
        tuple(sites["reason"]),
    )


def _usable(
    data: Samples, places: Array, columns: list[str], rule: Sites
) -> tuple[Array, list[str]]:
    """Return whether each sample may be chosen, and notes of those within reach that may not."""
    sites = data.sites
    known = list(dict.fromkeys([*sites["database"].unique(), *sites["collection"].unique()]))
    known += [name for source in SOURCES for name in source.collections if name not in known]
    for name in rule.sources:
        if not names_any([name], *known):
            raise PollenclimError(f"There is no source '{name}'. Choose from {listing(known, 40)}.")
    bounded = climate_columns([name for name, *_ in rule.climate], places)[0]
    named = sites.assign(**{name: sites[column] for name, column in bounded.items()})
    allowed = within_limits(named, places, rule)
    allowed &= data.counts.sum(axis=1) >= np.where(sites["is_share"], 1e-9, _FEWEST_GRAINS)
    damaged = sites["damaged"].str.contains("|".join(rule.pollen_sum or _USUAL_SUM)).to_numpy(bool)
    lacking = sites[columns].isna().any(axis=1).to_numpy()
    usable, twin = allowed & ~damaged & ~lacking, sites["twin"].to_numpy()
    repeated = (twin >= 0) & usable[twin]
    away = great_circle(sites[["lat", "lon"]].to_numpy(), nearby.centres(places)).min(axis=1)
    near, notes = allowed & (away <= nearby.REACH_KM), []

    def counted(left_out: Array) -> str:
        within = f"{np.sum(near & left_out):,} samples within {nearby.REACH_KM:,.0f} km"
        return f"left out {within} ({_collections(sites[near & left_out])})"

    if (near & damaged).any():
        notes.append(f"{counted(damaged)}, whose counts are damaged: some have become a 1.")
    if (near & lacking).any():
        notes.append(f"{counted(lacking)}, which lack a variable that was asked for.")
    if (pairs := np.flatnonzero(near & usable & repeated)).size:
        gaps = np.abs(sites["mat"].to_numpy()[pairs] - sites["mat"].to_numpy()[twin[pairs]])
        notes.append(
            f"{counted(usable & repeated)}, which another database holds too. The two annual "
            f"temperatures differ by a median of {np.median(gaps):.1f} °C, and by under "
            f"{np.quantile(gaps, 0.95):.1f} °C for 95% of them."
        )
    return usable & ~repeated, notes


def _collections(sites: pd.DataFrame) -> str:
    return ", ".join(
        f"{name} {count:,}" for name, count in sites["collection"].value_counts().items()
    )


def _by_kind(core: Core, names: Vocabulary, in_sum: set[str]) -> pd.DataFrame:
    """Return a core's counts by sample and kind."""
    kinds = np.array([names.kind_of(name) or "" for name in core.taxa])
    kept = np.isin(kinds, list(in_sum & {*kinds})) & core.counts.any(axis=0)
    return pd.DataFrame(core.counts.T[kept]).groupby(kinds[kept]).sum().T


def _chosen(
    data: Samples,
    usable: Array,
    places: Array,
    fossils: Sequence[pd.DataFrame],
    names: Vocabulary,
    gap: float,
    rule: Sites,
) -> tuple[dict[int, str], list[str]]:
    """Return why each row was chosen, and any shortages. Each region chooses for its cores."""
    every, reasons, shortages = data.sites[["lat", "lon"]].to_numpy(), dict[int, str](), []
    centres = nearby.centres(places)
    region = great_circle(centres, places).argmin(axis=0)
    for k, centre in enumerate(centres):
        away = great_circle(every, centre[None])[:, 0]
        rows = np.flatnonzero(usable & (away >= gap))
        native = rows[of_flora(centre, every[rows], rule)]
        rows = native if np.sum(away[native] <= nearby.REACH_KM) >= _ENOUGH_NATIVE else rows
        lakes, climate = (
            data.sites["kind"].to_numpy()[rows] == "lake",
            data.sites["mat"].to_numpy()[rows],
        )
        near = [fossil for c, fossil in enumerate(fossils) if region[c] == k and not fossil.empty]
        if near and rule.rule == "likeness":
            modern, fossil = _root_shares(data.counts[rows], data.taxa, near, names)
            choice = by_likeness(centre, every[rows], modern, fossil, rule, lakes)
        else:
            choice = by_climate(centre, every[rows], climate, SITES, lakes)
        count = int(np.sum(choice.reasons != LIKEST))
        shortages += _shortage(centre, count, away[away >= gap].min(initial=np.inf), rule)
        for row, reason in zip(rows[choice.rows], choice.reasons, strict=True):
            reasons[row] = NEAREST if reasons.get(row) == NEAREST else str(reason)
    return reasons, shortages


def _root_shares(
    counts: sparse.csr_array, kinds: Array, fossils: Sequence[pd.DataFrame], names: Vocabulary
) -> tuple[Array, Array]:
    """Return those of the sites and of the fossil samples, over the types that the cores have."""
    fossil = pd.concat(fossils).fillna(0).T.groupby(names.types).sum().T
    fossil = fossil[fossil.sum(axis=1) > 0]
    types = np.array([names.types[kind] for kind in kinds])
    modern = pooled_columns(counts, types, fossil.columns.to_numpy(str)).toarray()
    return np.sqrt(modern / counts.sum(axis=1)[:, None]), np.sqrt(shares(fossil.to_numpy()))


def _shortage(centre: Array, count: int, nearest: float, rule: Sites) -> list[str]:
    if count >= _FEWEST_SITES and nearest <= _FURTHEST_KM:
        return []
    cure = "Widen the limits on the sites. " if limits_note(rule) else ""
    if nearest > _FURTHEST_KM:
        cure = "Check that latitude comes first, and that south and west are negative. "
    return [
        f"There are too few samples near {centre[0]:g}, {centre[1]:g}: {count} within "
        f"{nearby.REACH_KM:,.0f} km, and the nearest is {nearest:,.0f} km away. It takes "
        f"{_FEWEST_SITES}, with one within {_FURTHEST_KM:g} km. {cure}`pollenclim fetch modern` "
        "writes what there is, to add to and give with --modern. What serves is surface samples "
        "from the region, each with its climate, from sites both colder and warmer than the lake. "
        "Neotoma's pollen surface samples (neotomadb.org) are the place to look."
    ]


def _counts(
    sites: pd.DataFrame,
    kinds: Array,
    counts: sparse.csr_array,
    fossils: Sequence[pd.DataFrame],
    names: Vocabulary,
    count_size: float,
) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """Return the chosen sites' counts by taxon, the taxon of each kind, and notes."""
    present, is_share = np.flatnonzero(counts.sum(axis=0)), sites["is_share"].to_numpy()
    table, notes = pd.DataFrame(counts[:, present].toarray(), columns=kinds[present]), []
    if is_share.any():
        table.loc[is_share] = count_size * shares(table[is_share].to_numpy())
        notes.append(
            f"percentages are taken as {count_size:g} grains, in {is_share.sum()} of the samples."
        )
    # With no core to ask, the sites themselves say which parts of a genus are usually told apart.
    stand_in = table[[kind for kind in table if is_part(kind) or names.types[kind] == kind]]
    fossil = pd.concat([one.sum() for one in fossils or [stand_in]]).groupby(level=0).sum()
    is_near = (sites["reason"] == NEAREST).to_numpy()
    climate = sites[["mat", "mtwa", "mtco", "map"]].to_numpy()
    table, taxa, apart = pool_kinds(table, names.types, fossil, is_near, climate)
    if apart:
        notes.append(
            f"kept {listing(apart, 20)} apart, since those splits are made and follow the "
            "climate. Grains that were not told apart are shared as at the most similar sites."
        )
    common = ((table > 0).sum() >= _RAREST * min(len(table), SITES)) | table.columns.isin(apart)
    if not common.all():
        lost = 1 - shares(table.to_numpy())[:, common].sum(axis=1).mean()
        notes.append(f"left out {(~common).sum()} rare taxa, with {lost:.2%} of the grains.")
    return table.loc[:, common], taxa, notes


def _described(sites: pd.DataFrame, places: Array, used: Sequence[Source]) -> Iterator[str]:
    away = great_circle(sites[["lat", "lon"]].to_numpy(), places).min(axis=1)
    warmth = sites["mat"]
    yield (
        f"{len(sites):,} samples from {' and '.join(source.database for source in used)}, half "
        f"within {np.median(away):,.0f} km and all within {away.max():,.0f} km; "
        f"{np.mean(sites['kind'] == 'lake'):.0%} are from lakes. Repeats, samples not from land "
        "and taxa outside the pollen sum are left out."
    )
    yield (
        "; ".join(
            f"{chosen.sum():,} {words} (up to {away[chosen].max():,.0f} km away, with annual "
            f"temperatures of {warmth[chosen].min():.0f} to {warmth[chosen].max():.0f} °C)"
            for reason, words in _REASONS.items()
            if (chosen := (sites["reason"] == reason).to_numpy()).any()
        )
        + "."
    )
    yield f"the sources are {_collections(sites)}."
    yield from (f"the climate in {source.database} is {source.climate}." for source in used)
