"""A table's counts, once its columns have their roles."""

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.columns import DATING
from pollenclim.data.names import outside_sum
from pollenclim.data.reading import ask_role, ask_setting
from pollenclim.errors import CellError, PollenclimError, listing
from pollenclim.io.raw.numbers import MISSING, is_numeric
from pollenclim.io.raw.options import Options
from pollenclim.io.tables import headers
from pollenclim.io.tables.amounts import Amounts, as_counts, gives_whole_counts, kind_of, merged
from pollenclim.io.tables.columns import UNKNOWN
from pollenclim.io.tables.table import Table
from pollenclim.io.tables.vocabulary import ideas

_MOST_SHARE = 10  # times the whole. A type outside the pollen sum can pass 100%, but not this
_DATES = (20_000, 60_000)  # the numbers that a spreadsheet gives the dates from 1954 to 2064
_LARGE_SHARE = 0.05  # of all the counts, from which an unknown name is asked about


def read_counts(table: Table, options: Options) -> tuple[tuple[str, ...], Array]:
    """Return the taxa and their counts, and note what was left out."""
    kept, source = table.columns("taxon"), table.source
    for c in (c for c, name in enumerate(table.header) if c and not (name or table.is_stated(c))):
        if rows := [r for r, cell in enumerate(table.texts(c)) if is_numeric(cell)]:
            asked = f"{table.place(rows[0], c)} has no header. A stray separator can cause that."
            table.problems.add(ask_role(asked, source, table.name(c), ["note"]))
    if len(kept) < 2:
        table.problems.raise_any()
        raise PollenclimError(
            f"{source} has {len(kept)} columns of counts among {listing(table.header)}. "
            "It needs at least two taxa."
        )
    names, values = [table.header[c] or table.name(c) for c in kept], table.counts(kept)
    in_sum = np.array([not outside_sum(name) for name in names])
    amounts = kind_of(values, in_sum, all("percent" in ideas(name) for name in names))
    _check_cells(table, kept, values, amounts)
    left_out: dict[str, list[str]] = {}
    for c, (role, reason, *_) in sorted(table.decided.items()):
        if role not in ("taxon", *DATING, "site", "core", "latitude", "longitude", "variable"):
            why = "not a taxon" if reason == "its header" else reason
            left_out.setdefault(why, []).append(table.header[c] or "a column with no name")
    table.notes += [f"{source}: left out {listing(n)} ({why})." for why, n in left_out.items()]
    for k in np.flatnonzero(in_sum & (values.sum(axis=0) > _LARGE_SHARE * values.sum())):
        if table.decided[kept[k]].reason == UNKNOWN:
            asked = f"{source}: '{names[k]}' is no name that is known, and is taken as a taxon."
            table.warnings.append(ask_role(asked, source, names[k], ["taxon", "note"]))
    if amounts.kind == "concentrations":
        table.warnings.append(
            f"{source}: a usual sample sums to {np.median(values.sum(axis=1)):,.0f}, so the "
            "values are taken as a concentration or an influx. Give the counts if you have them."
        )
    counts = as_counts(
        values, amounts, source, options, table.notes, _sizes(table, values, amounts)
    )
    return merged([headers.taxon_name(name) for name in names], counts, source, table.notes)


def _check_cells(table: Table, kept: list[int], values: Array, amounts: Amounts) -> None:
    """Refuse cells that cannot be counts or shares, and anything else that is wrong by now."""
    zeros = [(r, kept[k]) for r, k in np.argwhere(values == 0) if table.rows[r][kept[k]] != "0"]
    missing = [(r, c) for r, c in zeros if table.rows[r][c].lower() in MISSING]
    coded = [(r, c) for r, c in missing if table.rows[r][c]]
    if not table.file.get("na") and coded:
        asked = f"{table.place(*coded[0])} is not a number. Correct it, or have it read as 0."
        answer = {"zero": "a missing count means that the taxon was absent"}
        table.problems.add(ask_setting(asked, table.source, "na", answer))
    for c in sorted({c for _, c in {*zeros} - {*missing}}):
        table.numbers(c)
    if missing:
        table.notes.append(f"{table.source}: {len(missing)} empty counts were read as 0.")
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
        raise CellError(*error.problems, columns=table.file.columns) from None


def _sizes(table: Table, values: Array, amounts: Amounts) -> Array | None:
    """Return the count sizes: from the column so headed, or a sum that makes the shares whole."""
    if amounts.kind == "counts":
        return None
    if named := table.columns("count-size"):
        return table.numbers(named[0])
    for c in table.columns("sum", "note") if amounts.whole else ():
        if table.is_text(c) or (table.role(c) == "note" and table.is_stated(c)):
            continue
        is_hinted = table.role(c) == "sum" or "sum" in ideas(table.header[c])
        if gives_whole_counts(values, amounts.whole or 1.0, table.quiet_numbers(c), is_hinted):
            found = list(table.file.columns)
            found[c] = found[c]._replace(role="count-size", reason="it makes the shares whole")
            table.file.columns = tuple(found)
            return table.quiet_numbers(c)
    return None
