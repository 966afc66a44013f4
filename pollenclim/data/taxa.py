"""Matching the cores' taxon names to the training set's."""

from collections import Counter
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from pollenclim.data.names import always_counted, lineage, outside_sum, spelling

BY_NAME = "same name"
BY_USER = "your table"
BY_SYNONYM = "built-in synonym (model-labelled)"
POOLED = "pooled to match a core (model-labelled)"
_OPEN = (BY_NAME, POOLED)


class Match(NamedTuple):
    """What became of one name. `taxon` is empty if it was left out."""

    taxon: str
    reason: str


def match_training(
    names: Sequence[str], cores: Sequence[Sequence[str]], own: Mapping[str, str]
) -> dict[str, Match]:
    """Decide the training set's taxa, given the names that each core uses.

    Spores and aquatics go where no core counts any. Where a core's names are not the training
    set's, taxa that it does not tell apart are pooled: their zeros there would be no evidence.
    """
    own = {spelling(source): taxon.strip() for source, taxon in own.items()}
    cores = [[own.get(spelling(name), name) for name in core] for core in cores]
    counted = {outside_sum(name) for core in cores for name in core}
    matches: dict[str, Match] = {}
    first: dict[str, str] = {}
    for name in names:
        kind = outside_sum(name)
        if spelling(name) in own:
            taxon, reason = own[spelling(name)], BY_USER
        elif cores and kind and kind not in counted:
            taxon, reason = "", f"no core counts {kind}"
        else:
            taxon, reason = name, BY_NAME
        matches[name] = Match(first.setdefault(spelling(taxon), taxon), reason)
    for core in cores:
        if any(n and spelling(n) not in first and _candidates(n, list(first)) for n in core):
            for level in _unsplit(core, matches):
                matches |= _pooled(level, matches)
    return matches


def _pooled(level: str, matches: Mapping[str, Match]) -> dict[str, Match]:
    """Return the names that become one taxon at this level. The user's own choices stand."""
    under = {n: m for n, m in matches.items() if m.reason in _OPEN and _falls_under(m.taxon, level)}
    taxon = level.title() if "/" in level else level.capitalize()
    several = len({match.taxon for match in under.values()}) > 1
    return dict.fromkeys(under, Match(taxon, POOLED)) if several else {}


def _falls_under(taxon: str, level: str) -> bool:
    line = lineage(taxon)
    return level in line and not any(map(always_counted, line[: line.index(level)]))


def _unsplit(core: Sequence[str], matches: Mapping[str, Match]) -> list[str]:
    """Return the broad types in a core that cover training taxa which it never names."""
    named = {lineage(name)[0] for name in core if name}
    unnamed = [m.taxon for m in matches.values() if m.taxon and lineage(m.taxon)[0] not in named]
    levels = [level for level in named if any(_falls_under(taxon, level) for taxon in unnamed)]
    equal = Counter(lineage(taxon)[0] for taxon in {m.taxon for m in matches.values() if m.taxon})
    levels += [level for level in named if equal[level] > 1]
    return sorted(set(levels), key=lambda level: (-len(lineage(level)), level))  # narrowest first


def match_fossil(
    name: str, training: Mapping[str, str], taxa: Sequence[str], own: Mapping[str, str]
) -> Match:
    """Find a core's name among `taxa`. A near miss is suggested and never taken."""
    known = {spelling(source): taxon for source, taxon in training.items()}
    known |= {spelling(taxon): taxon for taxon in taxa}
    for source, wanted in own.items():
        if spelling(source) == spelling(name):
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
    near = candidates or [known[key] for key in get_close_matches(spelling(name), known, 1, 0.85)]
    hint = f"; did you mean {' or '.join(map(repr, near[:3]))}?" if any(near) else ""
    return Match("", f"not in the training set{hint}")


def _candidates(name: str, taxa: Sequence[str]) -> list[str]:
    """Return the taxa that a name may mean.

    A name may take a broader taxon, or narrower ones. It never takes a sibling.
    """
    if same := [taxon for taxon in taxa if spelling(taxon) == spelling(name)]:
        return same
    line = lineage(name)
    for depth, level in enumerate(line):
        if equal := [taxon for taxon in taxa if lineage(taxon)[0] == level]:
            return equal
        if depth == 0 and (below := [taxon for taxon in taxa if level in lineage(taxon)]):
            nearest = min(lineage(taxon).index(level) for taxon in below)
            return [taxon for taxon in below if lineage(taxon).index(level) == nearest]
    return []
