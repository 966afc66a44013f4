"""Telling counts from percentages and concentrations, and turning them all into counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import spelling
from pollenclim.errors import listing
from pollenclim.io.raw.options import Options

_MOST_GRAINS = 10_000  # in a usual sample, beyond which nobody counted them
_TELLING = 0.1  # grains of rounding, beyond which any column might seem to give whole counts
_NEARLY_WHOLE = 0.02  # grains, within which a percentage must give a whole count


class Amounts(NamedTuple):
    """What a table's numbers are, and their total in a sample if they are shares."""

    kind: str
    whole: float | None = None


def kind_of(values: Array, in_sum: Array, in_percent: bool = False) -> Amounts:
    """`in_sum` marks the columns that a pollen sum would take."""
    filled = values[values.any(axis=1)]
    if not len(filled):
        return Amounts("counts")
    fractional = (values[values > 0] * 2 % 1 != 0).mean() > 0.3
    for sums in (filled.sum(axis=1), filled[:, in_sum].sum(axis=1)):
        usual = np.median(sums)
        if np.quantile(sums, 0.7) <= 1.05 and usual >= 0.5 and (values % 1).any():
            return Amounts("proportions", 1.0)
        if in_percent or (fractional and 50 <= usual <= 130) or (abs(sums - 100) <= 3).all():
            return Amounts("percentages", 100.0)
        if fractional and abs(usual - 1000) <= 5:
            return Amounts("parts per thousand", 1000.0)
    return Amounts("concentrations" if usual > _MOST_GRAINS else "counts")


def gives_whole_counts(values: Array, whole: float, sizes: Array, is_hinted: bool) -> bool:
    """Say whether these are the sizes of the counts from which some shares were worked out."""
    if not (np.isfinite(sizes).all() and (sizes > 0).all()) or np.allclose(sizes, whole, 0.02):
        return False
    grains = (values * sizes[:, None] / whole)[values > 0]
    decimals = next((d for d in range(6) if np.allclose(values, values.round(d), 0, 1e-9)), 6)
    rounding = sizes.max() / whole * 10.0**-decimals / 2
    if rounding > _TELLING and not is_hinted:
        return False
    is_whole = np.abs(grains - grains.round()) <= rounding + _NEARLY_WHOLE
    return bool(not (sizes % 0.5).any() and is_whole.mean() > 0.9)


def as_counts(
    values: Array,
    amounts: Amounts,
    source: str,
    options: Options,
    notes: list[str],
    sizes: Array | None = None,
) -> Array:
    """Return counts as they are, and turn anything else into counts of the given `sizes`."""
    if amounts.kind == "counts":
        return values
    usual = float(options.of(source).get("count-size") or options.count_size)
    size = np.full(len(values), usual)
    known = np.zeros(len(values), dtype=bool) if sizes is None else sizes > 0
    if sizes is not None and known.any():
        size[known] = sizes[known]
        notes.append(f"{source}: {amounts.kind}, turned into counts by its column of count sizes.")
    if not known.all():
        options.of(source).layout["count-size"] = f"{usual:.10g}"
        notes.append(
            f"{source}: {amounts.kind} with no count size. {usual:g} grains a sample "
            "were assumed; set that with --count-size."
        )
    whole = amounts.whole or np.maximum(values.sum(axis=1), 1e-300)
    counts = values * (size / whole)[:, None]
    is_whole = known.all() and np.abs(counts - counts.round()).max() <= _NEARLY_WHOLE
    return np.round(counts, 0 if is_whole else 9)


def merged(
    names: Sequence[str], counts: Array, source: str, notes: list[str]
) -> tuple[tuple[str, ...], Array]:
    """Add up columns that share a name."""
    columns: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        columns.setdefault(spelling(name), []).append(k)
    if len(columns) == len(names):
        return tuple(names), counts
    twice = [names[same[0]] for same in columns.values() if len(same) > 1]
    notes.append(f"{source}: {listing(twice)} stood more than once, and the counts were added.")
    taxa = tuple(names[same[0]] for same in columns.values())
    return taxa, np.column_stack([counts[:, same].sum(axis=1) for same in columns.values()])
