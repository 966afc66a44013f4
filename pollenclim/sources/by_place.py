"""A training set from SMPDSv2, chosen for the places of some cores."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from pollenclim.arrays import Array
from pollenclim.data import nearby
from pollenclim.data.dataset import modern_value
from pollenclim.data.names import look_up, spelling
from pollenclim.data.records import Core, TrainingSet, shares
from pollenclim.data.sharing import Sharer
from pollenclim.data.variables import Variable, meaning, title
from pollenclim.errors import PollenclimError, listing, short
from pollenclim.io.raw.options import USUAL_COUNT
from pollenclim.numerics.spatial import great_circle
from pollenclim.settings.spec import Sites
from pollenclim.sources import smpds
from pollenclim.sources.sites import COLDER, LIKEST, NEAREST, WARMER, by_climate, by_likeness

SITES = 600  # that the rule by climate chooses for a place
_FEWEST_SITES = 60  # with which a run goes ahead
_FURTHEST_KM = 500.0  # that the nearest site may be from a core
_RAREST = 0.01  # the share of the sites at which a taxon must occur
_UNDIVIDED = 0.25  # of a genus's grains under its bare name, above which its parts are pooled
_TROPIC = 23.5  # degrees of latitude, within which July need not be the warmest month
_UNITS = {"map": "mm a year", "gdd0": "°C days", "mi": ""}
_PART = re.compile(r"([A-Z][a-z]+) (\(|subgen |deciduous$|evergreen$)")
_BY_CLIMATE = Sites()
_REASONS = {
    NEAREST: "are the nearest, favouring lakes",
    LIKEST: "are those most like the fossil samples, wherever such vegetation grows today",
    COLDER: "are the nearest that are colder, to hold the past",
    WARMER: "are the nearest that are warmer",
}
_SWAPPED = "Check that latitude comes first, and that south and west are negative. "
_CURE = "Give a training set of your own with --modern."


def training_for(
    places: Array,
    variables: Sequence[str] = (),
    cores: Sequence[Core] = (),
    count_size: float = USUAL_COUNT,
    gap: float = 0.0,
    rule: Sites = _BY_CLIMATE,
) -> TrainingSet:
    """Choose the sites, leaving out any within `gap` km. The notes say what was chosen and why.

    Any `cores` are those at the `places`.
    """
    columns, notes = _columns(variables, places)
    data = smpds.database()
    every = data.sites[["latitude", "longitude"]].to_numpy()
    reasons = _chosen(data, places, cores, gap, rule)
    rows = sorted(reasons)
    sites, counts = data.sites.iloc[rows], data.counts[rows]
    sites = sites.assign(reason=[reasons[row] for row in rows])
    present = np.flatnonzero(counts.sum(axis=0))
    table = pd.DataFrame(counts[:, present].toarray(), columns=data.taxa[present])
    percent = sites["percent"].to_numpy()
    table.loc[percent] = count_size * shares(table[percent].to_numpy())
    named = {look_up(name, data.names) for core in cores for name in core.taxa}
    table, divided = _divided_by_habit(table, named)
    pooled = _pooled_parts(table, named if cores else set(table))
    table = table.T.groupby(lambda name: pooled.get(name, name)).sum().T
    common = (table > 0).sum() >= _RAREST * min(len(table), SITES)
    lost = 1 - shares(table.to_numpy())[:, common].sum(axis=1).mean()
    away = great_circle(every[rows], places).min(axis=1)
    sources = ", ".join(f"{name} {count}" for name, count in sites["source"].value_counts().items())
    said = [
        f"{len(sites):,} samples from SMPDSv2, half within {np.median(away):,.0f} km and all "
        f"within {away.max():,.0f} km; {sites['lake'].mean():.0%} are from lakes. Repeats, "
        "samples not from land, spores and aquatics are left out.",
        _why(sites, away),
        f"the sources within SMPDSv2 are {sources}.",
    ]
    if percent.any():
        said.append(f"{percent.sum()} samples are percentages, taken as {count_size:g} grains.")
    if not common.all():
        said.append(f"left out {(~common).sum()} rare taxa, with {lost:.2%} of the grains.")
    if divided:
        said.append(
            f"where a site has undivided {listing(divided)}, its grains are shared between the "
            "evergreen and the deciduous kind as at the sites most like it."
        )
    if pooled:
        said.append(
            f"pooled {listing(sorted(pooled))} with their genus, since the cores or many sources "
            "do not tell them apart."
        )
    first, *others = (
        Variable(name, _UNITS.get(column, "°C"), sites[column].to_numpy(float))
        for name, column in columns.items()
    )
    works = Counter(
        work.strip() for cell in sites["publication"].dropna() for work in cell.split(";\n")
    )
    taxa = tuple(table.columns[common])
    return TrainingSet(
        tuple(
            f"{name} (SMPDS {number})"
            for name, number in sites[["entity_name", "ID_SAMPLE"]].to_numpy()
        ),
        taxa,
        table.loc[:, common].to_numpy(),
        first.values,
        sites[["latitude", "longitude"]].to_numpy(),
        first.name,
        first.unit,
        (*notes, *(f"Training set: {line}" for line in said)),
        tuple(others),
        {name: pooled.get(taxon, taxon) for name, taxon in data.names.items()},
        (
            smpds.CREDIT,
            *(" ".join(work.split()) for work, _ in works.most_common() if len(work) > 15),
        ),
        tuple(sites["reason"]),
    )


def _chosen(
    data: smpds.Database, places: Array, cores: Sequence[Core], gap: float, rule: Sites
) -> dict[int, str]:
    """Return why each chosen row of the database was chosen. Each region chooses for its cores."""
    every, reasons = data.sites[["latitude", "longitude"]].to_numpy(), dict[int, str]()
    centres = nearby.centres(places)
    region = great_circle(centres, places).argmin(axis=0)
    for k, centre in enumerate(centres):
        rows = np.flatnonzero(great_circle(every, centre[None])[:, 0] >= gap)
        lakes, climate = (data.sites[name].to_numpy()[rows] for name in ("lake", "mat"))
        near = [core for c, core in enumerate(cores) if region[c] == k]
        roots = _root_shares(data, near) if rule.rule == "likeness" else None
        if roots:
            choice = by_likeness(centre, every[rows], roots[0][rows], roots[1], rule, lakes)
        else:
            choice = by_climate(centre, every[rows], climate, SITES, lakes)
        _check_enough(centre, every[rows[choice.rows[choice.reasons != LIKEST]]])
        for row, reason in zip(rows[choice.rows], choice.reasons, strict=True):
            reasons[row] = NEAREST if reasons.get(row) == NEAREST else str(reason)
    return reasons


def _root_shares(data: smpds.Database, cores: Sequence[Core]) -> tuple[Array, Array] | None:
    """Return those of the sites and of the fossil samples, over the genera that the cores have."""

    def genus(taxon: str | None) -> str | None:
        return found[1] if taxon and (found := _PART.match(taxon)) else taxon

    of_taxa, tables = np.array(list(map(genus, data.taxa))), []
    for core in cores:
        names = [genus(look_up(name, data.names)) or "" for name in core.taxa]
        tables.append(pd.DataFrame(core.counts.T).groupby(names).sum().T)
    if not tables:
        return None
    fossil = pd.concat(tables).fillna(0)
    fossil = fossil.loc[:, fossil.columns.isin(of_taxa)]
    fossil = fossil[fossil.sum(axis=1) > 0]
    if fossil.empty:
        return None
    pooling = sparse.csr_array(of_taxa[:, None] == fossil.columns.to_numpy(str), dtype=float)
    modern = (data.counts @ pooling).toarray() / data.counts.sum(axis=1)[:, None]
    return np.sqrt(modern), np.sqrt(shares(fossil.to_numpy()))


def _why(sites: pd.DataFrame, away: Array) -> str:
    parts = [
        f"{chosen.sum():,} {words} (up to {away[chosen].max():,.0f} km away, with annual "
        f"temperatures of {sites['mat'][chosen].min():.0f} to {sites['mat'][chosen].max():.0f} °C)"
        for reason, words in _REASONS.items()
        if (chosen := (sites["reason"] == reason).to_numpy()).any()
    ]
    return "; ".join(parts) + "."


def places_of(cores: Sequence[Core]) -> Array:
    if not cores:
        raise PollenclimError(
            f"There is no training set, nor a core or --place to choose one for. {_CURE}"
        )
    if unplaced := [core.name for core in cores if core.place is None]:
        raise PollenclimError(
            f"A training set is chosen by place, and {listing(unplaced)} has none. Add --place LAT "
            "LON, or lat and lon in a cores file, or give --modern."
        )
    return np.array([core.place for core in cores])


def with_modern_values(cores: Sequence[Core], variables: Sequence[str]) -> tuple[Core, ...]:
    """Give each core an estimate of any value that it lacks, from the sites around it."""
    placed = [core for core in cores if core.place is not None]
    if not any(np.isnan(modern_value(core, name)) for core in placed for name in variables):
        return tuple(cores)
    columns = _columns(variables, places_of(placed))[0]
    sites = smpds.database().sites
    logged = np.array([column in _UNITS for column in columns.values()])
    values = sites[list(columns.values())].to_numpy(float, copy=True)
    offset = 1e-2 * np.median(values, axis=0)
    values[:, logged] = np.log(values[:, logged] + offset[logged])
    known = sites[["latitude", "longitude"]].to_numpy(), sites["elevation"].to_numpy(), values

    def completed(core: Core) -> Core:
        lacking = [name for name in columns if np.isnan(modern_value(core, name))]
        if not lacking or core.place is None:
            return core
        mean, sd = nearby.estimated(core.place, core.elevation, *known)
        sd[logged] *= np.exp(mean[logged])
        mean[logged] = np.maximum(np.exp(mean[logged]) - offset[logged], 0)
        estimates = {name: (mean[k], sd[k]) for k, name in enumerate(columns) if name in lacking}
        said = listing(
            [f"{title(name)} {short(m)} ± {short(s, 2)}" for name, (m, s) in estimates.items()]
        )
        how = (
            "; its elevation would narrow that" if core.elevation is None else " and its elevation"
        )
        return replace(
            core,
            modern=core.modern | {spelling(name): float(m) for name, (m, _) in estimates.items()},
            modern_error={spelling(name): float(s) for name, (_, s) in estimates.items()},
            notes=(
                *core.notes,
                f"{core.name} today: {said} (one sd), from the sites around it{how}.",
            ),
        )

    return tuple(map(completed, cores))


def _columns(variables: Sequence[str], places: Array) -> tuple[dict[str, str], list[str]]:
    """Return each variable's column. SMPDS has the warmest and coldest months, and no others."""
    columns, notes = {}, []
    for name in variables or ["temperature"]:
        if not (column := meaning(name)):
            raise PollenclimError(
                f"SMPDSv2 has no '{name}'. Choose from temperature, july_temperature, "
                "january_temperature, warmest_month, coldest_month, precipitation, gdd0 and mi."
            )
        if column in ("july", "january"):
            if not ((places[:, 0] > _TROPIC).all() or (places[:, 0] < -_TROPIC).all()):
                raise PollenclimError(
                    f"SMPDSv2 has no {name} for the tropics, or across the equator. Use --variable "
                    "warmest_month or coldest_month."
                )
            column = "mtwa" if (column == "july") == (places[0, 0] > 0) else "mtco"
            notes.append(f"Training set: {name} is SMPDSv2's {title(column).lower()}.")
        columns[name] = column
    return columns, notes


def _check_enough(centre: Array, chosen: Array) -> None:
    nearest = great_circle(chosen.reshape(-1, 2), centre[None]).min(initial=np.inf)
    if len(chosen) < _FEWEST_SITES or nearest > _FURTHEST_KM:
        raise PollenclimError(
            f"SMPDSv2 has too few samples near {centre[0]:g}, {centre[1]:g}: {len(chosen)} within "
            f"{nearby.REACH_KM:,.0f} km"
            + (f", and the nearest is {nearest:,.0f} km away" if len(chosen) else "")
            + f". It takes {_FEWEST_SITES}, with one within {_FURTHEST_KM:g} km. "
            + (_SWAPPED if nearest > _FURTHEST_KM else "")
            + f"{_CURE} What serves is {_FEWEST_SITES} or more surface samples from the region, "
            "each with its climate, from sites both colder and warmer than the lake. Neotoma's "
            "pollen surface samples (neotomadb.org) are the place to look."
        )


def _divided_by_habit(
    table: pd.DataFrame, named: set[str | None]
) -> tuple[pd.DataFrame, list[str]]:
    """Keep a genus's evergreen and deciduous kinds apart, if the cores count both.

    They mean different climates, so the sites that do not tell them apart give way. Return the
    table, and the genera that were divided.
    """
    divided = []
    for genus in list(table):
        kinds = [f"{genus} evergreen", f"{genus} deciduous"]
        if not all(kind in named and kind in table for kind in kinds):
            continue
        undivided, rest = table[genus].to_numpy(), table.drop(columns=genus)
        tells_apart = (undivided == 0) & rest[kinds].any(axis=1).to_numpy()
        if tells_apart.sum() >= _FEWEST_SITES:
            members = [rest.columns.get_loc(kind) for kind in kinds]
            sharer = Sharer(rest.to_numpy()[tells_apart])
            counts = sharer.shared(rest.to_numpy(), [(undivided, members)])
            table = pd.DataFrame(counts, columns=rest.columns)
            divided.append(genus)
    return table, divided


def _pooled_parts(table: pd.DataFrame, named: set[str | None]) -> dict[str, str]:
    """Return the parts of a genus, such as its deciduous species, that must join the genus."""
    genus = {name: found[1] for name in table if (found := _PART.match(name))}
    grains = dict(zip(table, shares(table.to_numpy()).sum(axis=0), strict=True))
    divided: Counter[str] = Counter()
    for name, bare in genus.items():
        divided[bare] += grains[name]
    undivided = {
        bare
        for bare, n in divided.items()
        if grains.get(bare, 0) * (1 - _UNDIVIDED) > _UNDIVIDED * n
    }
    return {name: bare for name, bare in genus.items() if bare in undivided or name not in named}
