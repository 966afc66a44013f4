"""Matching the cores' taxon names to the training set's."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from pollenclim.data.names import lineage, outside_sum, spelling

BY_NAME = "same name"
BY_USER = "your table"
BY_SYNONYM = "built-in synonym (model-labelled)"
POOLED = "pooled to match a core (model-labelled)"


class Match(NamedTuple):
    """What became of one name. `taxon` is empty if it was left out."""

    taxon: str
    reason: str


def match_training(
    names: Sequence[str], fossil_names: Iterable[str], own: Mapping[str, str]
) -> dict[str, Match]:
    """Decide the training set's taxa, given the names that the cores use.

    Spores and aquatics go where no core counts any. Taxa are pooled where a core's name covers
    several of them and nothing says which is meant.
    """
    own = {spelling(source): taxon.strip() for source, taxon in own.items()}
    fossil = [own.get(spelling(name), name) for name in fossil_names]
    counted = {outside_sum(name) for name in fossil}
    matches: dict[str, Match] = {}
    first: dict[str, str] = {}
    for name in names:
        kind = outside_sum(name)
        if spelling(name) in own:
            taxon, reason = own[spelling(name)], BY_USER
        elif fossil and kind and kind not in counted:
            taxon, reason = "", f"no core counts {kind}"
        else:
            taxon, reason = name, BY_NAME
        matches[name] = Match(first.setdefault(spelling(taxon), taxon), reason)
    for name in filter(None, fossil):
        taxa = _distinct(matches)
        candidates, level = _candidates(name, taxa)
        chosen = {match.taxon for match in matches.values() if match.reason == BY_USER}
        if len(candidates) > 1 and level == lineage(name)[0] and not chosen & set(candidates):
            pooled = Match(level.capitalize(), POOLED)
            matches = {n: pooled if m.taxon in candidates else m for n, m in matches.items()}
    return matches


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
    candidates, _ = _candidates(name, taxa)
    if len(candidates) == 1:
        return Match(candidates[0], BY_SYNONYM)
    near = candidates or [known[key] for key in get_close_matches(spelling(name), known, 1, 0.85)]
    hint = f"; did you mean {' or '.join(map(repr, near[:3]))}?" if any(near) else ""
    return Match("", f"not in the training set{hint}")


def _distinct(matches: Mapping[str, Match]) -> list[str]:
    return list(dict.fromkeys(match.taxon for match in matches.values() if match.taxon))


def _candidates(name: str, taxa: Sequence[str]) -> tuple[list[str], str]:
    """Return the taxa that a name may mean, and the level of its lineage that found them.

    A name may take a broader taxon, or narrower ones. It never takes a sibling.
    """
    if same := [taxon for taxon in taxa if spelling(taxon) == spelling(name)]:
        return same, ""
    line = lineage(name)
    for depth, level in enumerate(line):
        if equal := [taxon for taxon in taxa if lineage(taxon)[0] == level]:
            return equal, level
        if depth == 0 and (below := [taxon for taxon in taxa if level in lineage(taxon)]):
            nearest = min(lineage(taxon).index(level) for taxon in below)
            return [taxon for taxon in below if lineage(taxon).index(level) == nearest], level
    return [], ""
