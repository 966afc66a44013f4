"""Matching the cores' taxon names to the training set's."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import NamedTuple

from pollenclim.data.authority import Authority
from pollenclim.data.names import (
    always_counted,
    bare,
    lineage,
    look_up,
    outside_sum,
    parts,
    spelling,
)

BY_NAME = "same name"
BY_USER = "your table"
BY_DATABASE = "the database's own table"
BY_SYNONYM = "built-in synonym (model-labelled)"
POOLED = "pooled to match a core (model-labelled)"
SHARED = "a broad name, shared among its members (model-labelled)"
SPLIT = "shared among the kinds that the training set tells apart"
SHARED_MARK = " + "  # between the taxa among which a name is shared
BY_NEOTOMA = "taken up to a broader taxon, by Neotoma's table"
BY_PARTS = "one of the taxa in its name (model-labelled)"
OUTSIDE_SUM = "outside the pollen sum"
NOT_FOUND = "not in the training set"
_OPEN = (BY_NAME, POOLED)
_NEAR_ENOUGH = 0.85  # the likeness of two spellings, for one to be suggested for the other


class Match(NamedTuple):
    """What became of one name. `taxon` is empty if it was left out."""

    taxon: str
    reason: str
    members: tuple[str, ...] = ()  # the taxa among which it is shared, if it is


def match_training(
    names: Sequence[str], cores: Sequence[Sequence[str]], links: Mapping[str, str]
) -> dict[str, Match]:
    """Decide the training set's taxa, given the names that each core uses.

    Spores and aquatics go where no core counts any. Where a core's names are not the training
    set's, it may not tell some taxa apart. If no core does, those are pooled.
    """
    links = {spelling(source): taxon.strip() for source, taxon in links.items()}
    cores = [
        [kind for name in core for kind in links.get(spelling(name), name).split(SHARED_MARK)]
        for core in cores
    ]
    counted = {outside_sum(name) for core in cores for name in core}
    matches: dict[str, Match] = {}
    first: dict[str, str] = {}
    for name in names:
        kind = outside_sum(name)
        if SHARED_MARK not in links.get(spelling(name), SHARED_MARK):
            taxon, reason = links[spelling(name)], BY_USER
        elif cores and kind and kind not in counted:
            taxon, reason = "", f"no core counts {kind}"
        else:
            taxon, reason = name, BY_NAME
        matches[name] = Match(first.setdefault(spelling(taxon), taxon), reason)
    taxa = list(dict.fromkeys(match.taxon for match in matches.values() if match.taxon))
    broad = broad_types(cores, taxa)
    for level in sorted({level for types in broad for level in types}, key=_narrowest_first):
        finer = (core for core, types in zip(cores, broad, strict=True) if level not in types)
        if not any(name and _falls_under(name, level) for core in finer for name in core):
            matches |= _pooled(level, matches)
    return matches


def broad_types(cores: Sequence[Sequence[str]], taxa: Sequence[str]) -> list[dict[str, list[int]]]:
    """Return each core's broad types, each with the training taxa that it does not tell apart.

    A core whose names are all the training set's has none.
    """
    spelt = set(map(spelling, taxa))
    narrowest = [lineage(taxon)[0] for taxon in taxa]
    under: dict[str, list[int]] = {}
    for j, taxon in enumerate(taxa):
        for level in lineage(taxon):
            if _falls_under(taxon, level):
                under.setdefault(level, []).append(j)

    @cache
    def is_foreign(name: str) -> bool:
        return spelling(name) not in spelt and bool(_candidates(name, taxa))

    def of_core(names: list[str]) -> dict[str, list[int]]:
        named, found = {lineage(name)[0] for name in names}, {}
        for level in sorted(named & set(under), key=_narrowest_first):
            members = [
                j for j in under[level] if narrowest[j] == level or narrowest[j] not in named
            ]
            if len(members) > 1 or any(narrowest[j] != level for j in members):
                found[level] = members
        return found if any(map(is_foreign, names)) else {}

    return [of_core(list(filter(None, core))) for core in cores]


def _narrowest_first(level: str) -> tuple[int, str]:
    return -len(lineage(level)), level


def _pooled(level: str, matches: Mapping[str, Match]) -> dict[str, Match]:
    """Return the names that become one taxon at this level. The user's own choices stand."""
    under = {n: m for n, m in matches.items() if m.reason in _OPEN and _falls_under(m.taxon, level)}
    taxon = level.title() if "/" in level else level.capitalize()
    several = len({match.taxon for match in under.values()}) > 1
    return dict.fromkeys(under, Match(taxon, POOLED)) if several else {}


@cache
def _falls_under(taxon: str, level: str) -> bool:
    line = lineage(taxon)
    return level in line and not any(map(always_counted, line[: line.index(level)]))


def match_fossil(
    name: str, training: Mapping[str, str], taxa: Sequence[str], links: Mapping[str, str]
) -> Match:
    """Find a core's name among `taxa`. A near miss is suggested and never taken."""
    known = {spelling(source): taxon for source, taxon in training.items()}
    known |= {spelling(taxon): taxon for taxon in taxa}
    for source, wanted in links.items():
        if spelling(source) == spelling(name):
            if split := _match_split(wanted, taxa):
                return split
            taxon = known.get(spelling(wanted), "")
            if taxon in taxa or not wanted.strip():
                return Match(taxon, BY_USER)
            return Match("", f"your table's '{wanted}' is not in the training set")
    if spelling(name) in known:
        taxon = known[spelling(name)]
        if taxon not in taxa:
            return Match("", "left out of the training set, or only zeros there")
        return Match(taxon, BY_NAME if spelling(taxon) == spelling(name) else POOLED)
    candidates = _candidates(name, taxa)
    if len(candidates) == 1:
        return Match(candidates[0], BY_SYNONYM)
    near = candidates or [
        known[key] for key in get_close_matches(spelling(name), known, 1, _NEAR_ENOUGH)
    ]
    hint = f"; did you mean {' or '.join(map(repr, near[:3]))}?" if any(near) else ""
    return Match("", NOT_FOUND + hint)


def match_further(
    name: str,
    match: Match,
    taxa: Sequence[str],
    table: Mapping[str, str],
    authority: Authority | None,
) -> Match:
    """Try again for a name that was not found: by its parts, and then by its broader taxa.

    `table` is that of the training set's database, if it has one.
    """
    if kind := outside_sum(name) or (authority and authority.outside_sum(name)):
        return Match("", f"{OUTSIDE_SUM}: {kind}")
    if "cerealia" in lineage(name):
        if not bare(name).endswith("m)"):
            return match  # a crop would bring farming into its wild family
        name = "Poaceae"  # large grains, which are wild where the training set has no cereals

    def taxon_of(level: str) -> str:
        found = [t for t in taxa if lineage(t)[0] == lineage(level)[0]]
        listed = look_up(level, table) or ""
        return next(iter(found), listed if listed in taxa or _match_split(listed, taxa) else "")

    def broadened(level: str) -> str:
        levels = [*lineage(level), *(authority.broader(level) if authority else ())]
        return next(filter(None, map(taxon_of, levels)), "")

    pieces = parts(name)
    members = tuple(dict.fromkeys(filter(None, map(taxon_of, pieces)))) if pieces[1:] else ()
    if not members and (taxon := broadened(name)):
        return _match_split(taxon, taxa) or Match(taxon, BY_NEOTOMA if authority else BY_SYNONYM)
    members = members or tuple(dict.fromkeys(filter(None, map(broadened, pieces))))
    members = tuple(kind for member in members for kind in member.split(SHARED_MARK))
    if len(members) > 1:
        return Match(SHARED_MARK.join(members), SHARED, members)
    return Match(members[0], BY_PARTS) if members else match


def suggested(name: str, taxa: Sequence[str]) -> str:
    """Return the taxon that a lost name most likely means, for a person to confirm; or ""."""
    spelt = {bare(taxon): taxon for taxon in taxa}
    forms = dict.fromkeys((bare(name), *bare(name).replace("/", " ").split()[:1]))
    near = (key for form in forms for key in get_close_matches(form, spelt, 1, _NEAR_ENOUGH))
    return next(iter([*_candidates(name, taxa), *map(spelt.__getitem__, near)]), "")


def match_listed(taxon: str, training: Mapping[str, str], taxa: Sequence[str]) -> Match:
    """Find among `taxa` what the training set's database calls a name."""
    if not taxon:
        return Match("", f"{OUTSIDE_SUM} of the database")
    found = _match_split(taxon, taxa) or match_fossil(taxon, training, taxa, {})
    return found._replace(reason=BY_DATABASE) if found.reason == BY_NAME else found


def _match_split(wanted: str, taxa: Sequence[str]) -> Match | None:
    kinds = tuple(wanted.split(SHARED_MARK))
    return Match(wanted, SPLIT, kinds) if len(kinds) > 1 and {*kinds} <= {*taxa} else None


def _candidates(name: str, taxa: Sequence[str]) -> list[str]:
    """Return the taxa that a name may mean.

    A name may take a broader taxon, or narrower ones. It never takes a sibling.
    """
    if same := [taxon for taxon in taxa if spelling(taxon) == spelling(name)]:
        return same
    if "/" in bare(name) and (same := [taxon for taxon in taxa if parts(taxon) == parts(name)]):
        return same
    line = lineage(name)
    for depth, level in enumerate(line):
        if equal := [taxon for taxon in taxa if lineage(taxon)[0] == level]:
            return equal
        if depth == 0 and (below := [taxon for taxon in taxa if level in lineage(taxon)]):
            nearest = min(lineage(taxon).index(level) for taxon in below)
            return [taxon for taxon in below if lineage(taxon).index(level) == nearest]
    return []
