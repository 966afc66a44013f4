"""Telling a table's taxa from its other columns, by their names and by their values."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import is_known, lineage, looks_latin, outside_sum, spelling
from pollenclim.errors import CellError, PollenclimError, Problems, listing
from pollenclim.io.raw.numbers import MISSING, is_numeric
from pollenclim.io.raw.options import Options
from pollenclim.io.raw.statements import statement
from pollenclim.io.tables import headers
from pollenclim.io.tables.amounts import Amounts, as_counts, gives_whole_counts, kind_of, merged
from pollenclim.io.tables.columns import verdicts
from pollenclim.io.tables.roles import column_roles, paste
from pollenclim.io.tables.table import STATED, Decision, Table
from pollenclim.io.tables.vocabulary import ideas

_REASONS = {
    "size": "sums",
    "sum": "sums",
    "temperature": "another variable",
    "climate": "another variable",
}
_FEWEST_FOR_PATTERN = 5  # rows, before a column's values are taken to say what it is
_FEWEST_GRAINS = 20  # in a usual sample, for whole numbers beside percentages to be their counts
_MOST_SHARE = 10  # times the whole. A type outside the pollen sum can pass 100%, but not this
_DATES = (20_000, 60_000)  # the numbers that a spreadsheet gives the dates from 1954 to 2064


def read_counts(
    table: Table, used: Collection[int | None], options: Options
) -> tuple[tuple[str, ...], Array]:
    """Return the taxa and their counts, from the columns that are not `used` for anything else."""
    left_out: dict[str, list[str]] = {}

    def leave_out(c: int, reason: str) -> None:
        name, role = table.header[c], "sum" if reason == "sums" else "other"
        left_out.setdefault(reason, []).append(name or "a column with no name")
        if table.role(c) == "taxon" or name not in table.decided:
            table.decided[name] = Decision(
                role if table.role(c) == "taxon" else table.role(c), reason
            )

    columns = []
    for c, name in enumerate(table.header):
        for r, cell in enumerate(table.texts(c) if c and not name else ()):
            if is_numeric(cell):
                table.complain(r, c, "has no header. Name its column, or remove a stray separator")
                break
        if c not in used and (reason := _reason(table, c)):
            leave_out(c, reason)
        elif c not in used:
            columns.append(c)
    quiet = replace(table, problems=Problems())  # a bad cell matters only if its column is kept
    values = np.array([quiet.numbers(c, missing=("",)) for c in columns])
    values = values.reshape(len(columns), len(table.rows)).T
    blank, values = np.isnan(values), np.nan_to_num(values)
    reasons = _reasons_in_values(table, columns, values)
    for c, reason in zip(columns, reasons, strict=True):
        if reason:
            leave_out(c, reason)
    keep = np.array([not reason for reason in reasons], dtype=bool)
    kept, values = [c for c, k in zip(columns, keep, strict=True) if k], values[:, keep]
    if len(kept) < 2:
        table.problems.raise_any()
        raise PollenclimError(
            f"{table.source} has {len(kept)} columns of counts among {listing(table.header)}. "
            "It needs at least two taxa."
        )
    names = [table.header[c] for c in kept]
    in_sum = np.array([not outside_sum(name) for name in names])
    amounts = kind_of(values, in_sum, all("percent" in ideas(name) for name in names))
    _check_cells(table, kept if quiet.problems.found else [], kept, values, amounts)
    sizes = _sizes(table, values, amounts)
    table.notes += [f"{table.source}: left out {listing(n)} ({r})." for r, n in left_out.items()]
    if blanks := blank[:, keep].sum():
        table.notes.append(f"{table.source}: {blanks} empty counts were read as 0.")
    if amounts.kind == "concentrations":
        table.warnings.append(
            f"{table.source}: a usual sample sums to {np.median(values.sum(axis=1)):,.0f}, so the "
            "values are taken as a concentration or an influx. Give the counts if you have them."
        )
    counts = as_counts(values, amounts, table.source, options, table.notes, sizes)
    return merged([headers.taxon_name(name) for name in names], counts, table.source, table.notes)


def _reasons_in_values(table: Table, columns: list[int], values: Array) -> list[str]:
    """Return why each column is no taxon, or "". Where the evidence is split, ask."""
    names = np.array([table.header[c] for c in columns], dtype=object)
    stated = np.array([STATED in table.decided.get(name, ()) for name in names], dtype=bool)
    reasons = np.full(len(columns), "", dtype=object)
    for reason, test in (
        ("percentages beside counts", lambda k: _shares_of_others(names[k], values[:, k])),
        ("sums", lambda k: _named_sums(names[k], values[:, k])),
        ("sums", lambda k: _sums(values[:, k])),
        ("another variable", lambda k: _measurements(values[:, k])),
    ):
        left = np.flatnonzero(reasons == "")
        reasons[left[test(left) & ~stated[left]]] = reason
    left = np.flatnonzero(reasons == "")
    rulers = [table.quiet_numbers(c) for c in table.columns("depth", "age")]
    doubts = []
    for k, (reason, sure) in zip(
        left, verdicts(list(names[left]), values[:, left], rulers), strict=True
    ):
        if reason and not stated[k]:
            reasons[k] = reason
            doubts += [] if sure else [_question(table, names[k], reason)]
    table.problems.found += doubts
    return list(reasons)


def _question(table: Table, name: str, reason: str) -> str:
    lacking = [role for role in ("age", "depth") if not table.columns(role, f"{role}_bound")]
    could_date = "steadily" in reason and lacking and not table.columns("temperature", "climate")
    dating = "".join(f" If it is the {role}, add {paste(name, role)}." for role in lacking)
    return (
        f"{table.source}: is '{name}' a taxon? It {reason}. If it is, add {paste(name, 'taxon')}."
        f"{dating if could_date else ''} To leave it out, add {paste(name, 'note')}."
    )


def _check_cells(
    table: Table, unread: list[int], kept: list[int], values: Array, amounts: Amounts
) -> None:
    """Refuse cells that cannot be counts or shares, and anything else that is wrong by now."""
    for c in unread:
        table.numbers(c, missing=("",))
    if any(cell and cell.lower() in MISSING for c in unread for cell in table.texts(c)):
        table.problems.found[-1] += (
            f" If a missing count means absent, add {statement(table.source, 'na=zero')} to read "
            "it as 0."
        )
    for r, k in np.argwhere(values < 0):
        table.complain(r, kept[k], "is negative. Correct it, or --ignore a column of no taxon")
    dated = (values >= _DATES[0]) & (values <= _DATES[1]) & (amounts.kind == "counts")
    dated &= np.count_nonzero(values > _DATES[0] / 10, axis=0) == 1
    for r, k in np.argwhere(dated):
        table.warnings.append(
            f"{table.source}, row {table.lines[r]}: {values[r, k]:,.0f} grains of "
            f"{table.header[kept[k]]} is far above the rest. Check that it is no date."
        )
    for r, k in np.argwhere(values > _MOST_SHARE * (amounts.whole or np.inf)):
        if _DATES[0] <= values[r, k] or not outside_sum(table.header[kept[k]]):
            cause = "A spreadsheet may have made a date of it"
            table.complain(
                r, kept[k], f"is far too large among {amounts.kind}. {cause}: correct it"
            )
    try:
        table.problems.raise_any()
    except PollenclimError as error:
        raise CellError(*error.problems, columns=column_roles(table)) from None


def _reason(table: Table, column: int) -> str | None:
    """Return why a column is no taxon, if it is not."""
    name, role = table.header[column], table.role(column)
    decision = table.decided.get(name)
    if decision and decision.reason == STATED:
        return None if role == "taxon" else STATED
    if role != "taxon" and not (role == "sum" and _total_of(name)):
        return decision.reason if decision else _REASONS.get(role, "not a taxon")
    if table.marked and not headers.is_counted(name):
        return "not counts"
    if re.search(r"\[[^\]]*/[^\]]*\]( ?\(.*)?$|\((#|n|no\.?|grains) ?(/|per )", name):
        return "not counts"
    if table.is_text(column):
        is_formula = any(cell.startswith("=") for cell in table.texts(column))
        return None if is_formula and is_known(name) else "text"
    cells = {cell.lower() for cell in table.texts(column)}
    return "no values" if cells <= MISSING and "" not in cells else None


def _shares_of_others(names: Array, values: Array) -> Array:
    """Find percentages whose counts are in the table too, by their names or by their sum."""
    marks = (
        r"(?i)[ _.(\[]*(%|#|\b(?:pct|perc|percent|n|count)|(?<=_)(?:pct|perc|percent|count))[)\]]*"
    )
    taxa = np.array([spelling(re.sub(marks, " ", name).replace("_", " ")) for name in names])
    marked = np.array(["percent" in ideas(name) for name in names], dtype=bool)
    by_name = marked & np.isin(taxa, taxa[~marked])
    fractional = (values * 2 % 1 != 0).any(axis=0)
    if by_name.any() or not 2 <= fractional.sum() <= (~fractional).sum():
        return by_name
    sums, counted = values[:, fractional].sum(axis=1), values[:, ~fractional].sum(axis=1)
    is_whole = np.allclose(sums, 100, atol=1) or np.allclose(sums, 1, atol=0.01)
    return fractional & bool(is_whole and np.median(counted) > _FEWEST_GRAINS)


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
    if len(np.unique(values, axis=0)) < _FEWEST_FOR_PATTERN or (values < 0).any():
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


def _sizes(table: Table, values: Array, amounts: Amounts) -> Array | None:
    """Return the count sizes: from the column so headed, or a sum that makes the shares whole."""
    if amounts.kind == "counts":
        return None
    if named := table.columns("size"):
        return table.numbers(named[0])
    for c in table.columns("sum", "other") if amounts.whole else ():
        if table.is_text(c) or (table.role(c) == "other" and table.is_stated(c)):
            continue
        is_hinted = table.role(c) == "sum" or "sum" in ideas(table.header[c])
        sizes = table.quiet_numbers(c)
        if gives_whole_counts(values, amounts.whole or 1.0, sizes, is_hinted):
            table.decided[table.header[c]] = Decision("size", "it makes the shares whole counts")
            return sizes
    return None
