"""The names of a table's sites, and the key that two tables share."""

from collections import Counter
from collections.abc import Callable
from itertools import product

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import spelling
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.raw.numbers import is_numeric
from pollenclim.io.raw.sheets import Sheet
from pollenclim.io.tables.finding import filled_forward
from pollenclim.io.tables.table import Table
from pollenclim.io.tables.vocabulary import is_bookkeeping, usual_role


def cores_in(table: Table, column: int) -> dict[str, list[int]]:
    """Return the rows of each name in a column. A name may stand only in its first row."""
    groups: dict[str, list[int]] = {}
    for r, cell in enumerate(filled_forward(table.texts(column))):
        groups.setdefault(cell, []).append(r)
    return groups


def splitting_column(table: Table) -> int | None:
    """Return the column that tells a table's cores apart.

    Its header says so, or else the depths start again wherever its value changes. Without ages, a
    column 'core' may only name the drives of one core.
    """
    named, rulers = table.columns("core"), table.columns("depth") or table.columns("age")
    if named and (table.is_stated(named[0]) or table.columns("age") or not rulers):
        return named[0]
    stated = [c for c in table.columns("site") if table.is_stated(c)]
    sure = [*stated, *sorted(table.headed("place"), key=lambda c: not table.is_text(c))]
    texts = (c for c in range(len(table.header)) if c in named or table.is_text(c))
    for c in (*sure, *(c for c in texts if not table.is_stated(c))) if rulers else ():
        groups = cores_in(table, c)
        if not 1 < len(groups) < len(table.rows) or "" in groups:
            continue
        starts = [rows[0] for rows in groups.values()][1:]
        runs = all(rows[-1] - rows[0] < len(rows) for rows in groups.values())
        again = np.flatnonzero(np.diff(table.quiet_numbers(rulers[0])) < 0) + 1
        if c in sure or (runs and 2 * len(again) >= len(starts) and set(again) <= set(starts)):
            return c
    return None


def site_column(table: Table) -> int | None:
    """Return the column of names: the first so headed, with text if there is a choice."""
    named = sorted(table.columns("site", "core"), key=lambda c: not table.is_stated(c))
    worded = [c for c in (*named, 0) if sum(map(is_numeric, table.texts(c))) < len(table.rows) / 2]
    usable = [c for c in worded if c in named or usual_role(table.header[c]) == "taxon"]
    return next(iter(usable + [c for c in named if table.header[c]] + named), None)


def sites_lie_across(sheet: Sheet, climate: Table) -> bool:
    column = site_column(climate)
    sites = set() if column is None else set(map(spelling, climate.texts(column)))
    across, down = (
        max((len(sites & set(map(spelling, line))) for line in lines), default=0)
        for lines in (sheet.rows[:10], list(zip(*sheet.rows, strict=True))[:5])
    )
    return across > max(down, 2)


def _as_names(cells: list[str]) -> list[str]:
    return [cell.removesuffix("e0") if is_numeric(cell) else cell for cell in cells]


def site_names(table: Table) -> list[str]:
    column = site_column(table)
    names = [""] * len(table.rows) if column is None else _as_names(table.texts(column))
    return [name or f"row {line}" for name, line in zip(names, table.lines, strict=True)]


def _keys(table: Table) -> dict[int, list[str]]:
    """Return the columns that could name a table's records."""
    columns = {site_column(table), 0, *table.columns("site", "core")}
    columns |= {
        c for c in table.columns("taxon") if table.is_text(c) or is_bookkeeping(table.header[c])
    }
    roles = {c: usual_role(table.header[c]) for c in columns if c is not None}
    usable = sorted(c for c, role in roles.items() if role in ("site", "core", "taxon"))
    return {c: list(map(spelling, _as_names(table.texts(c)))) for c in usable}


def joined(table: Table, second: Table) -> tuple[int, Callable[[Array], Array]]:
    """Find the key that two tables share. Return its column, and a way to order the second."""
    ours, theirs = _keys(table), _keys(second)
    for one, found in ((table, ours), (second, theirs)):
        if site_column(one) is None and not any(is_bookkeeping(one.header[c]) for c in found):
            raise PollenclimError(
                f"{one.source} has no site names to join on. Add a 'site' column."
            )

    def fit(pair: tuple[int, int]) -> tuple[float, bool, bool]:
        a, b = pair
        alike = spelling(table.header[a]) == spelling(second.header[b]) != ""
        # Row numbers always match.
        counted = not alike and ours[a][:2] == theirs[b][:2] == ["1", "2"]
        shared = len({*ours[a]} & {*theirs[b]} - {""})
        return shared * (0.01 if counted else 1), table.is_text(a), alike

    our_key, other = max(product(ours, theirs), key=fit)
    if twice := [key for key, count in Counter(theirs[other]).items() if count > 1]:
        raise PollenclimError(f"{second.source} lists {listing(twice)} twice. Keep one row each.")
    names = [
        repr(name) if name else "the row names"
        for name in (table.header[our_key], second.header[other])
    ]
    table.notes.append(
        f"{table.source} and {second.source} are joined on {' and '.join(dict.fromkeys(names))}."
    )
    row = {key: r for r, key in enumerate(theirs[other])}
    order = np.array([row.get(name, -1) for name in ours[our_key]])
    return our_key, lambda values: np.concatenate([values, np.full_like(values[:1], np.nan)])[order]
