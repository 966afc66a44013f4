"""What a user is told of the matching: all that was renamed, shared out or left out."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import outside_sum
from pollenclim.data.records import Core, TrainingSet
from pollenclim.data.taxa import BY_NAME, OUTSIDE_SUM, SHARED, Match
from pollenclim.errors import listing

_LARGE_LOSS = 0.1  # the share of a core's grains whose loss gets a warning


def training_notes(kept: Mapping[str, Match], taxa: Sequence[str]) -> Iterator[str]:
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
    abundance = dict(zip(core.taxa, core.counts.sum(axis=0), strict=True))
    names = sorted(found, key=lambda name: -abundance[name])
    if shared := [name for name in names if found[name].reason == SHARED]:
        yield f"{core.name}: shared {listing(shared)} among the narrower training taxa."
    renamed = [name for name in names if found[name].taxon not in ("", name)]
    if synonyms := [name for name in renamed if found[name].reason not in (BY_NAME, SHARED)]:
        pairs = [f"{name} as {found[name].taxon}" for name in synonyms]
        yield f"{core.name}: read {listing(pairs)}."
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
    if (lost := lost_share(core, found)) > _LARGE_LOSS:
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
