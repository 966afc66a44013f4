"""Telling a table's taxa from its other columns, and percentages from counts."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import is_known, lineage, looks_latin, spelling
from pollenclim.errors import PollenclimError, listing
from pollenclim.io import headers
from pollenclim.io.columns import verdicts
from pollenclim.io.numbers import MISSING, is_numeric
from pollenclim.io.options import Options
from pollenclim.io.table import Table

_REASONS = {
    "size": "sums",
    "sum": "sums",
    "laboratory": "not a taxon",
    "temperature": "another variable",
    "climate": "another variable",
}
_FEWEST_FOR_PATTERN = 5  # rows, before a column's values are taken to say what it is


def read_counts(
    table: Table, used: Collection[int | None], options: Options
) -> tuple[tuple[str, ...], Array]:
    """Return the taxa and their counts, from the columns that are not `used` for anything else."""
    left_out: dict[str, list[str]] = {}
    columns = []
    for c, name in enumerate(table.header):
        for r, cell in enumerate(table.texts(c) if c and not name else ()):
            if is_numeric(cell):
                table.complain(r, c, "has no header. Name its column, or remove a stray separator")
                break
        if c not in used:
            if reason := _reason(table, c):
                left_out.setdefault(reason, []).append(name or "a column with no name")
            else:
                columns.append(c)
    values = np.array([table.numbers(c, missing=("",)) for c in columns])
    values = values.reshape(len(columns), len(table.rows)).T
    blank, values = np.isnan(values), np.nan_to_num(values)
    keep = np.ones(len(columns), dtype=bool)
    heads = np.array(table.header, dtype=object)[columns]

    def leave_out(reason: str, found: Array) -> None:
        for k in np.flatnonzero(keep)[found]:
            left_out.setdefault(reason, []).append(heads[k])
            keep[k] = False

    leave_out("sums", _named_sums(heads, values))
    leave_out("sums", _sums(values[:, keep]))
    leave_out("another variable", _measurements(values[:, keep]))
    rulers = [table.numbers(c) for c in table.columns("depth", "age")]
    judged = dict(
        zip(heads[keep], verdicts(heads[keep].tolist(), values[:, keep], rulers), strict=True)
    )
    for name, (reason, sure) in judged.items():
        if reason and sure:
            leave_out(reason, heads[keep] == name)
        elif reason:
            table.problems.add(
                f"{table.source}: is '{name}' a taxon? It {reason}. Leave it out with --ignore "
                f"'{name}', or call it '{name} [#]' to keep it."
            )
    for r, k in np.argwhere((values < 0) & keep):
        table.complain(r, columns[k], "is negative. Correct it, or --ignore a column of no taxon")
    table.problems.raise_any()
    if keep.sum() < 2:
        raise PollenclimError(
            f"{table.source} has {keep.sum()} columns of counts among {listing(table.header)}. "
            "It needs at least two taxa."
        )
    table.notes += [f"{table.source}: left out {listing(n)} ({r})." for r, n in left_out.items()]
    if blanks := blank[:, keep].sum():
        table.notes.append(f"{table.source}: {blanks} empty counts were read as 0.")
    names = [table.header[c] for c in np.array(columns)[keep]]
    counts = as_counts(values[:, keep], table.source, options, table.notes, _sizes(table, names))
    return merged([headers.taxon_name(name) for name in names], counts, table.source, table.notes)


def _reason(table: Table, column: int) -> str | None:
    """Return why a column is no taxon, if it is not."""
    name = table.header[column]
    if (role := headers.role(name)) != "taxon" and not (role == "sum" and _total_of(name)):
        return _REASONS.get(role, "not a taxon")
    if table.marked and not headers.is_counted(name):
        return "not counts"
    if "%" in name and spelling(f"{headers.taxon_name(name)} [#]") in map(spelling, table.header):
        return "percentages beside counts"
    if re.search(r"\[[^\]]*/[^\]]*\]( ?\(.*)?$|\((#|n|no\.?|grains) ?(/|per )", name):
        return "not counts"
    if table.is_text(column):
        return "text"
    cells = {cell.lower() for cell in table.texts(column)}
    return "no values" if cells <= MISSING and "" not in cells else None


def _total_of(name: str) -> str | None:
    """Return the taxon that a header calls a total, as in 'Globorotalia truncatulinoides total'."""
    rest, found = re.subn(r"(?i)[ _(]*\b(total|sum( of)?)\b[ _)]*", " ", headers.taxon_name(name))
    taxon = rest.strip()
    latin = looks_latin(taxon) and headers.role(taxon) == "taxon"
    return taxon if found and (is_known(taxon) or latin) else None


def _named_sums(names: Array, values: Array) -> Array:
    """Find such totals whose parts are in the table too: beside them, or under the same name."""
    found = np.zeros(len(names), dtype=bool)
    for k, name in enumerate(names):
        if taxon := headers.role(name) == "sum" and _total_of(name):
            level = lineage(taxon)[0]
            parts = [
                j
                for j, other in enumerate(names)
                if j != k and (level in lineage(other) or other.startswith(taxon))
            ]
            sides = (
                np.cumsum(side, axis=1) for side in (values[:, :k][:, ::-1], values[:, k + 1 :])
            )
            beside = any(np.isclose(run, values[:, [k]]).all(axis=0).any() for run in sides)
            found[k] = beside or (
                bool(parts) and (values[:, parts].sum(axis=1) <= values[:, k] * 1.01).all()
            )
    return found


def _sums(values: Array) -> Array:
    """Find the columns that equal the sum of two or more neighbouring columns."""
    found = np.zeros(values.shape[1], dtype=bool)
    full = np.flatnonzero((values > 0).mean(axis=0) > 0.8)
    if len(values) < _FEWEST_FOR_PATTERN or (values < 0).any():
        return found
    totals = values.sum(axis=0)
    for column in full[np.argsort(-totals[full])][:50]:
        others = values[:, ~found & (np.arange(len(found)) != column)]
        running = np.concatenate([[0], np.cumsum(others.sum(axis=0))])
        ends = np.searchsorted(running, running + totals[column] * (1 - 1e-9))
        for start, end in enumerate(ends):
            part = others[:, start:end]
            whole = end < len(running) and np.isclose(running[end] - running[start], totals[column])
            if whole and part.any(axis=0).sum() > 1:
                found[column] |= np.allclose(part.sum(axis=1), values[:, column])
    return found


def _measurements(values: Array) -> Array:
    """Find columns that are never 0, and fractional among whole counts or beyond 100%."""
    never_zero = (values != 0).mean(axis=0) > 0.95
    if len(values) < _FEWEST_FOR_PATTERN or values.shape[1] < 3:
        return np.zeros_like(never_zero)
    fractional = (values * 2 % 1 != 0).mean(axis=0) > 0.5
    whole = ~(values * 2 % 1).any(axis=0)
    if whole.sum() > 2 * fractional.sum() and (whole | fractional).all():
        return never_zero & fractional
    for order in (np.arange(len(whole)), np.arange(len(whole))[::-1]):
        edge = order[: int(np.argmin(never_zero[order]))]
        for size in range(len(edge) + 1):
            outer = np.isin(np.arange(len(whole)), edge[:size])
            rest = values[:, ~outer].sum(axis=1)
            if 99.5 <= rest.max() <= 100.5 and np.median(rest) > 99:
                return outer
    return np.zeros_like(never_zero)


def _sizes(table: Table, names: list[str]) -> tuple[bool, Array | None]:
    """Return whether the headers say percent, and the count sizes if a column gives them."""
    sizes = table.columns("size")
    return all("%" in name for name in names), table.numbers(sizes[0]) if sizes else None


def as_counts(
    values: Array,
    source: str,
    options: Options,
    notes: list[str],
    labels: tuple[bool, Array | None] = (False, None),
) -> Array:
    """Turn percentages or proportions into counts. Counts are returned as they are."""
    in_percent, sizes = labels
    sums = values.sum(axis=1)[values.any(axis=1)]
    if not len(sums):
        return values
    usual = np.median(sums)
    fractional = (values[values > 0] * 2 % 1 != 0).mean() > 0.3
    if sums.max() <= 1.05 and usual >= 0.5 and (values % 1).any():
        whole, kind = 1.0, "proportions"
    elif in_percent or (fractional and 50 <= usual <= 130) or (abs(sums - 100) <= 3).all():
        whole, kind = 100.0, "percentages"
    else:
        return values
    size = np.full(len(values), options.count_size)
    known = np.zeros(len(values), dtype=bool) if sizes is None else sizes > 0
    if sizes is not None and known.any():
        size[known] = sizes[known]
        notes.append(f"{source}: {kind}, turned into counts by its column of count sizes.")
    if not known.all():
        notes.append(
            f"{source}: {kind} with no count size. {options.count_size:g} grains a sample were "
            "assumed; set that with --count-size."
        )
    return np.round(values * (size / whole)[:, None], 9)


def merged(
    names: Sequence[str], counts: Array, source: str, notes: list[str]
) -> tuple[tuple[str, ...], Array]:
    """Add up columns that share a name."""
    first: dict[str, str] = {}
    labels = [first.setdefault(spelling(name), name) for name in names]
    if len(first) == len(names):
        return tuple(names), counts
    taxa, index = tuple(first.values()), np.array(labels, dtype=object)
    twice = [taxon for taxon in taxa if labels.count(taxon) > 1]
    notes.append(f"{source}: {listing(twice)} stood more than once, and the counts were added.")
    return taxa, np.column_stack([counts[:, index == taxon].sum(axis=1) for taxon in taxa])
