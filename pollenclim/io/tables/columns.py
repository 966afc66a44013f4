"""The rules that tell taxa from a table's other columns, by their names and by their values."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import bare, is_known, lineage, looks_latin, spelling
from pollenclim.io.raw.numbers import MISSING
from pollenclim.io.tables import headers
from pollenclim.io.tables.table import Decision, Table
from pollenclim.io.tables.vocabulary import ideas, is_bookkeeping, usual_role

Found = Iterator[tuple[int, Decision]]
UNKNOWN = "no known name, and values like counts"  # the reason for a taxon that may be none
_IN_ORDER = 0.75  # the share of a column's steps that must go one way
_DOUBT = 4  # rows, before a pattern in the values raises a question
_FEWEST_FOR_PATTERN = 5  # rows, before a column is taken for a sum or a measurement
_PROOF = 10  # rows, before a pattern settles a question
_ALL_DIFFERENT = 20  # rows, before it is odd that no value repeats
_FEWEST_GRAINS = 20  # in a usual sample, for whole numbers beside percentages to be their counts
_DWARFS = 10  # times all the taxa together, beyond which a column is no taxon
_PER_UNIT = re.compile(r"\[[^\]]*/[^\]]*\]( ?\(.*)?$|\((#|n|no\.?|grains) ?(/|per )")
_WORD = re.compile(r"[^\W\d_][^\W\dA-Z_]{2}|[^\W\d_]{5}|[^\W\x00-\u024f]")


def in_order(values: Array) -> bool:
    """Say whether values mostly rise, or mostly fall, from row to row."""
    steps = np.sign(np.diff(values[np.isfinite(values)]))
    return bool(len(steps) and max((steps > 0).mean(), (steps < 0).mean()) >= _IN_ORDER)


def lacking(table: Table) -> tuple[str, ...]:
    """Return which of age and depth no column gives."""
    return tuple(role for role in ("age", "depth") if not table.columns(role, f"{role}-bound"))


def _by_header(table: Table, still_open: list[int]) -> Found:
    """Take a usual header at its word, and leave out what cannot hold counts."""
    is_style = sum(name.isupper() for name in table.header) > len(table.header) / 2
    sums = {c for c in table.columns("sum") if table.header[c].isupper() and not is_style}
    for c in still_open:
        name, role, cells = table.header[c], table.role(c), set(table.texts(c))
        if role != "taxon" and not (role == "sum" and _total_of(name)):
            yield c, Decision(role, "sums" if role in ("sum", "count-size") else "its header")
        elif sums & {c - 1, c + 1} and name.isupper() and not is_known(name):
            sums.add(c)
            yield c, Decision("sum", "sums")  # a name in capitals, beside a sum in capitals
        elif (table.marked and not headers.is_counted(name)) or _PER_UNIT.search(name):
            yield c, Decision("note", "not counts")
        elif table.is_text(c) and not (is_known(name) and any(x[:1] == "=" for x in cells)):
            yield c, Decision("note", "text")
        elif "" not in cells and all(cell.lower() in MISSING for cell in cells):
            yield c, Decision("note", "no values")


def _among_counts(test: Callable[[Array, Array], Array], found: Decision) -> Callable[..., Found]:
    """Make a rule of a test that takes the names and the values of all that may be taxa."""

    def rule(table: Table, still_open: list[int]) -> Found:
        columns = sorted({*still_open, *table.columns("taxon")})
        names = np.array([table.header[c] for c in columns], dtype=object)
        yield from ((columns[k], found) for k in np.flatnonzero(test(names, table.counts(columns))))

    return rule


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
    latin = looks_latin(taxon) and usual_role(taxon) == "taxon"
    return taxon if found and (is_known(taxon) or latin) else None


def _named_sums(names: Array, values: Array) -> Array:
    """Find such totals whose parts are in the table too: beside them, or under the same name."""
    found = np.zeros(len(names), dtype=bool)
    for k, name in enumerate(names):
        if taxon := usual_role(name) == "sum" and _total_of(name):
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


def _sums(names: Array, values: Array) -> Array:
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
        spans = np.append(running, np.nan)[ends] - running
        for start in np.flatnonzero(np.isclose(spans, totals[column])):
            if (part := others[:, start : ends[start]]).any(axis=0).sum() > 1:
                found[column] |= np.allclose(part.sum(axis=1), values[:, column])
    return found


def _measurements(names: Array, values: Array) -> Array:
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


def _by_name_and_values(table: Table, still_open: list[int]) -> Found:
    """Whatever is left is a taxon if its name is known, or if nothing speaks against it."""
    columns = sorted({*still_open, *table.columns("taxon")})
    names, values = [table.header[c] for c in columns], table.counts(columns)
    latin = np.array([is_known(name) or looks_latin(name) for name in names], dtype=bool)
    by_name = ~latin & np.array(list(map(is_bookkeeping, names)), dtype=bool)
    # Among codes or common names, a name that is not Latin is no sign of anything.
    odd = ~latin & ~by_name & (latin.sum() >= max(2, (~by_name).sum() / 2))
    trusted = latin if latin.sum() >= 2 else ~by_name
    total, endings = values[:, trusted].sum(axis=1), _about_other_columns(names)
    rulers = [table.quiet_numbers(c) for c in table.columns("depth", "age")]
    for k, (c, name, v) in enumerate(zip(columns, names, values.T, strict=True)):
        reason, sure = "", False
        if by_name[k]:
            reason, sure = "bookkeeping, by its name", True
        elif k in endings:
            reason = f"adds '{endings[k]}' to another column's name, as others do"
        elif is_known(name) or headers.is_counted(name) or len(names) <= 2:
            odd[k] = False
        else:
            reason, sure = _by_values(v, total - v * trusted[k], rulers, odd[k], latin[k])
        if odd[k] and not reason and not latin[:k].any() and len(v) >= _DOUBT and v.all():
            reason = "stands before the taxa, has no known name, and is never 0"
        elif odd[k] and not reason and not _WORD.match(name.removeprefix("cf. ")) and v.any():
            reason = "has no known name"
        could_date = "steadily" in reason and not table.columns("variable")
        rivals = () if sure else ("taxon", *(lacking(table) if could_date else ()))
        taxon = Decision("taxon", UNKNOWN if odd[k] else "its name and its values")
        yield c, Decision("note", reason, rivals) if reason else taxon


def _about_other_columns(names: Sequence[str]) -> dict[int, str]:
    """Find names that add one short ending to the names of several columns, as 'Pinus_qc' does."""
    parts = {k: re.fullmatch(r"(.+)([_. ][^\W\d_]{1,4})", name) for k, name in enumerate(names)}
    ends = {k: found[2] for k, found in parts.items() if found and found[1] in names}
    ends = {k: end for k, end in ends.items() if bare(names[k]) != bare(names[k][: -len(end)])}
    return {k: end for k, end in ends.items() if list(ends.values()).count(end) > 1}


def _by_values(
    v: Array, rest: Array, rulers: Sequence[Array], odd: bool, latin: bool
) -> tuple[str, bool]:
    """Return why a column may be no taxon, or "", and whether that is sure enough to act on."""
    n, steps, distinct = len(v), np.diff(v), len(np.unique(v))
    steady = n >= _DOUBT and bool((steps > 0).all() or (steps < 0).all())
    sparse, full = odd and n >= _DOUBT and v.any() and not v.all(), odd and v.all()
    if steady and n >= _DOUBT + (not odd) and np.allclose(steps, steps[0]):
        return "changes in equal steps", True
    if n >= _DOUBT and distinct > 3 and any(_in_line(v, ruler) for ruler in rulers):
        return "repeats the depths, ages or places", True
    for reason, seen, sure in (
        ("numbers the rows", n == distinct == np.ptp(v) + 1 >= _PROOF and not (v % 1).any(), True),
        ("often negative", not latin and (v < 0).sum() > max(1, n / 4), True),
        ("rises or falls steadily", n >= _PROOF and steady and v.all(), odd),
        ("dwarfs the rest", not latin and v.min() > _DWARFS * max(rest.max(), 100), True),
        ("has fractions among whole counts", sparse and _has_fractions(v, rest), False),
        (
            "dwarfs the taxa where it has a value",
            sparse and (v > _DWARFS * rest)[v != 0].all(),
            False,
        ),
        ("is constant", n >= _DOUBT and distinct == 1 and (full or v[0] > _FEWEST_GRAINS), odd),
        ("rises or falls steadily", full and steady, False),
        ("differs in every row", full and n == distinct >= _ALL_DIFFERENT, False),
        ("outweighs all the taxa", full and np.median(v) > np.median(rest), False),
        ("has fractions among whole counts", full and _has_fractions(v, rest), False),
    ):
        if seen:
            return reason, bool(sure)
    return "", False


def _has_fractions(v: Array, rest: Array) -> bool:
    return bool((v * 2 % 1).any() and not (rest * 2 % 1).any())


def _in_line(v: Array, ruler: Array) -> bool:
    usable = np.isfinite(ruler).all() and np.ptp(ruler) > 0
    return bool(usable and abs(np.corrcoef(v, ruler)[0, 1]) > 1 - 1e-9)


RULES = (
    _by_header,
    _among_counts(_shares_of_others, Decision("note", "percentages beside counts")),
    _among_counts(_named_sums, Decision("sum", "sums")),
    _among_counts(_sums, Decision("sum", "sums")),
    _among_counts(_measurements, Decision("note", "another variable")),
    _by_name_and_values,
)
