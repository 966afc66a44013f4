"""What a user is told of the matching: all that was renamed, shared out or left out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import lineage, outside_sum, spelling
from pollenclim.data.records import Core, TrainingSet
from pollenclim.data.taxa import BY_NAME, OUTSIDE_SUM, Match
from pollenclim.errors import listing

_LARGE_LOSS = 0.1  # the share of a core's grains whose loss gets a warning
_COMMON = 20  # samples that hold a taxon, none with over one grain: chance very seldom gives that
_BEFORE_MENDING = "Training set: the sources within SMPDSv2"  # a note of the releases up to 0.3.0
_NOTABLE = 0.05  # the share of a sample from which a renaming's size is given


def always_one(most: Array, holding: Array, samples: int) -> Array:
    """Say which taxa are common and never more than 1, given each one's `most` grains.

    That is what is left of a column that a program has read as true or false.
    """
    return np.asarray((most == 1) & (holding >= min(_COMMON, 0.75 * samples)))


def damaged_counts(training: TrainingSet) -> Iterator[str]:
    if any(note.startswith(_BEFORE_MENDING) for note in training.notes):
        yield (
            "Training set: it was chosen by place with release 0.3.0 or earlier. In Eurasia, North "
            "Africa and North America, some of its counts are then damaged. Calibrate again."
        )
    counts = training.counts
    ones = always_one(counts.max(axis=0, initial=0), (counts == 1).sum(axis=0), len(counts))
    if ones.any() and not training.names:  # the sources of a set by place have been searched
        yield (
            f"Training set: {listing(list(np.array(training.taxa)[ones]))} is common, and is never "
            "more than 1. A program may have read such a column as true or false. "
            "Check it against the original counts."
        )


def largest_shares(record: TrainingSet | Core) -> Array:
    """Return each name's largest share of any sample."""
    totals = np.maximum(record.counts.sum(axis=1, keepdims=True), 1e-300)
    return np.asarray((record.counts / totals).max(axis=0, initial=0))


def _greatest_first(record: TrainingSet | Core, names: Iterable[str]) -> dict[str, float]:
    largest = dict(zip(record.taxa, largest_shares(record), strict=True))
    return {name: largest[name] for name in sorted(names, key=lambda name: -largest[name])}


def training_notes(
    training: TrainingSet, kept: Mapping[str, Match], taxa: Sequence[str]
) -> Iterator[str]:
    kept = {name: kept[name] for name in _greatest_first(training, kept)}
    for reason in dict.fromkeys(match.reason for match in kept.values()):
        changed = {n: m.taxon for n, m in kept.items() if m.reason == reason and m.taxon != n}
        if gone := [name for name, taxon in changed.items() if not taxon]:
            yield f"Training set: left out {listing(gone)} ({reason})."
        if moved := [f"{name} as {taxon}" for name, taxon in changed.items() if taxon]:
            yield f"Training set: read {listing(moved)} ({reason})."
    if doubtful := [taxon for taxon in taxa if outside_sum(taxon)]:
        yield (
            f"Training set: kept {listing(doubtful)}, which pollen sums often leave out. To leave "
            "them out, give them an empty name in a table for --taxa (see --write-taxa)."
        )


def core_notes(core: Core, counts: Array, found: Mapping[str, Match]) -> Iterator[str]:
    """`counts` are what is left of the core's after matching."""
    names = _greatest_first(core, found)
    if shared := [name for name in names if found[name].members]:
        yield f"{core.name}: shared {listing(shared)} among the narrower training taxa."
    renamed = [n for n in names if spelling(found[n].taxon) not in ("", spelling(n))]
    if synonyms := [
        name for name in renamed if found[name].reason != BY_NAME and name not in shared
    ]:
        pairs = [f"{name} as {found[name].taxon}" for name in synonyms]
        most = names[synonyms[0]]
        size = f" {synonyms[0]} is up to {most:.0%} of a sample." if most >= _NOTABLE else ""
        yield f"{core.name}: read {listing(pairs)}.{size}"
    outside = [name for name in names if found[name].reason.startswith(OUTSIDE_SUM)]
    if outside:
        yield f"{core.name}: left out {listing(outside)}, which are {OUTSIDE_SUM}."
    if lost := [name for name in names if not found[name].taxon and name not in outside]:
        hinted = [name + "".join(found[name].reason.partition(";")[1:]) for name in lost]
        share = lost_share(core, found)
        amount = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
        yield f"{core.name}: left out {amount} of the grains: {listing(hinted)}."
    if barren := [f"{age:g}" for age in core.ages[~counts.any(axis=1)]]:
        yield f"{core.name}: no usable grains, so no evidence, at {listing(barren)} BP."


def lost_share(core: Core, found: Mapping[str, Match]) -> float:
    """Return the share of the grains in the pollen sum that no training taxon takes."""
    grains = dict(zip(core.taxa, core.counts.sum(axis=0), strict=True))
    in_sum = [
        name for name, match in found.items() if not match.reason.startswith(f"{OUTSIDE_SUM}:")
    ]
    lost = sum(grains[name] for name in in_sum if not found[name].taxon)
    return float(lost / max(sum(grains[name] for name in in_sum), 1e-300))


def large_loss(core: Core, found: Mapping[str, Match]) -> Iterator[str]:
    """Cereals are no loss, since they follow people and not climate."""
    wild = {n: m for n, m in found.items() if m.taxon or not lineage(n)[-1].startswith("cereal")}
    if (lost := lost_share(core, wild)) > _LARGE_LOSS:
        yield (
            f"{core.name}: {lost:.0%} of its grains are of taxa that were left out. "
            "Link their names to the training set's with --taxa."
        )


def beyond_training(training: TrainingSet, names: list[str], modern: Array) -> Iterator[str]:
    low, high = training.climate.min(), training.climate.max()
    beyond = np.maximum(low - modern, modern - high)
    if (outside := np.flatnonzero(beyond > 0)).size:
        cores = listing([f"{names[c]} ({modern[c]:g})" for c in outside])
        where = "far outside" if np.nanmax(beyond) > (high - low) / 2 else "outside"
        what = "value" if training.variable == "temperature" else training.variable
        yield (
            f"The modern {what} of {cores} is {where} the training range, "
            f"{low:g} to {high:g}. Check its unit, or add training sites of that climate."
        )
