"""The one ordered list of rules that give columns their roles, and the resolver that applies it.

What the user states comes first. Each rule then sees the roles so far, and may decide columns that
are still open: no rule undoes an earlier one. A rule that is unsure names the `rivals` of its
choice, and that becomes a question. The rules for taxa are in `columns.py`.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from pollenclim.data.columns import DATING, STATED, ColumnRole
from pollenclim.data.names import is_known, spelling
from pollenclim.data.reading import ask_role
from pollenclim.errors import PollenclimError, listing, suggestion
from pollenclim.io.raw.options import Options
from pollenclim.io.tables import columns as taxa
from pollenclim.io.tables import headers
from pollenclim.io.tables.cells import spelt_out
from pollenclim.io.tables.columns import Found, in_order
from pollenclim.io.tables.sites import splitting_column
from pollenclim.io.tables.table import Decision, Table
from pollenclim.io.tables.vocabulary import ideas, kind, percentile, standard_errors

Content = Literal["core", "sites", "ages", "series"]  # what a table is read for
Rule = Callable[[Table, list[int]], Found]  # given the columns that are still open
_OF_AGE = DATING[:3]
_NO_TAXON = {
    "spike": Decision("spike", "a spike"),
    "measurement": Decision("note", "a measurement"),
    "non-pollen": Decision("note", "not pollen"),
    "sum": Decision("sum", "sums"),
}
_EXAMPLES = 3  # cells of each column that are kept, to show


def with_stated(table: Table, options: Options, given: Mapping[int, Decision] = {}) -> Table:
    """Give columns the roles that the user states, by name or by place as in "#1"."""
    named: dict[str, list[int]] = {}
    for c, name in enumerate(table.header):
        for form in {spelling(name), spelling(headers.without_unit(name)), f"#{c + 1}"}:
            named.setdefault(form, []).append(c)
    general, decided = dict.fromkeys(options.ignore, "note") | options.roles, dict(given)
    options.statements.names_met |= {name for name in general if spelling(name) in named}
    for name, role in (*table.file.stated.roles.items(), *general.items()):
        exact = [c for c in named.get(spelling(name), ()) if table.header[c] == name]
        decided |= dict.fromkeys(exact or named.get(spelling(name), []), Decision(role, STATED))
    return replace(table, decided=decided)


def resolve(table: Table, content: Content) -> Table:
    """Apply the rules to a table, record its reading, and raise any questions."""
    for rule, contents in RULES:
        if not contents or content in contents:
            still_open = [c for c in range(len(table.header)) if c not in table.decided]
            table = replace(table, decided={**dict(rule(table, still_open)), **table.decided})
    table.file.columns = tuple(_described(table, c) for c in range(len(table.header)))
    known_faults = len(table.problems.found)
    for name in table.file.stated.roles:
        forms = ((h, headers.without_unit(h), f"#{c + 1}") for c, h in enumerate(table.header))
        if name not in table.header and not any(spelling(name) in map(spelling, f) for f in forms):
            hint = suggestion(name, table.header)
            table.problems.add(f"A role is stated for '{name}', which {table.source} lacks. {hint}")
    for c, (role, reason, rivals, _) in sorted(table.decided.items()):
        if rivals:
            what = "a taxon" if rivals[0] == "taxon" else f"the {' or the '.join(rivals)}"
            asked = f"{table.source}: is '{table.name(c)}' {what}? It {reason}."
            table.problems.add(ask_role(asked, table.source, table.name(c), (*rivals, role)))
    if len(table.problems.found) > known_faults:
        raise PollenclimError(*table.problems.found)
    return table


def _described(table: Table, c: int) -> ColumnRole:
    role, reason, rivals, unit = table.decided.get(c, Decision(table.role(c), "its header"))
    cells = tuple(row[c].removesuffix("e0") for row in table.rows[:_EXAMPLES])
    unit = unit or headers.unit(table.header[c])
    return ColumnRole(table.name(c), role, reason, cells, unit, not rivals)


def described(columns: Iterable[ColumnRole]) -> str:
    """Return a line that says how a table was read."""
    by_role: dict[str, list[str]] = {}
    for found in columns:
        by_role.setdefault(found.role, []).append(repr(found.column))
    count = len(by_role.pop("taxon", []))
    parts = [f"{role}: {listing(names, 6)}" for role, names in by_role.items()]
    return "; ".join([*parts, f"{count} taxa"])


def _text_for_numbers(table: Table, still_open: list[int]) -> Found:
    """An age, a depth or a count size that holds text is only a remark on one."""
    for c in still_open:
        if table.role(c) in (*DATING, "count-size") and table.is_text(c):
            is_spelt = spelt_out(table, c) is not None
            yield c, Decision(table.role(c), "its header") if is_spelt else Decision("note", "text")


def _by_words(table: Table, still_open: list[int]) -> Found:
    """A header that only hints at an age or a depth is one if its values run in order."""
    for c in still_open:
        header, usual, said = table.header[c], table.role(c), ideas(table.header[c])
        if not said or usual not in (*DATING, "taxon", "note"):
            continue
        other = next((found for idea, found in _NO_TAXON.items() if idea in said), None)
        if usual == "taxon" and (table.marked or headers.is_counted(header)):
            found = None if headers.is_counted(header) and "non-pollen" not in said else other
        elif "measurement" in said and kind(header) != "depth":
            found = other
        elif not (found := None if table.is_text(c) else _dating(table, c, said)):
            found = other if usual in ("taxon", "note") and not is_known(header) else None
        if found:
            yield c, found


def _dating(table: Table, c: int, said: frozenset[str]) -> Decision | None:
    header, usual = table.header[c], table.role(c)
    ordered, both = in_order(table.quiet_numbers(c)), "its header, and values that run in order"
    of_age = usual in _OF_AGE or (bool(said & {"age", "years"}) and not is_known(header))
    if of_age and "depth" not in said:
        is_sure = usual in DATING or "age" in said or bool(headers.age_unit(header))
        if "error" in said and not said & {"limit", "edge"} and is_sure:
            return Decision("age-error", "its header")
        if _is_bound(header) and (usual in DATING or ordered) and "model" not in header.lower():
            return Decision("age-bound", "its header")
        if usual in DATING:
            return None
        if ordered:
            return Decision("age", both)
        return Decision("note", "names an age, and is in no order") if is_sure else None
    of_depth = "depth" in said or ("edge" in said and headers.depth_scale(header))
    if of_depth and "water" not in header.lower() and (ordered or usual == "depth"):
        if said & {"edge", "limit"} and "from" not in headers.words(header).split()[1:-1]:
            return Decision("depth-bound", "its header")
        return None if usual == "depth" else Decision("depth", both)
    return None


def _is_bound(header: str) -> bool:
    is_outer = percentile(header) not in (None, 50) and "middle" not in ideas(header)
    return is_outer or bool(ideas(header) & {"limit", "edge"})


def _beside_an_age(table: Table, still_open: list[int]) -> Found:
    """A bare 'error', 'min' or '97.5%' is an age's, if it stands by one and its values fit."""
    dating, ages = set(table.columns(*_OF_AGE)), table.columns("age")
    for c in still_open if ages else ():
        header = table.header[c]
        if table.role(c) != "taxon" or not dating & {c - 1, c + 1, c + 2} or is_known(header):
            continue
        values, age = table.quiet_numbers(c), table.quiet_numbers(ages[0])
        if table.is_text(c) or not np.isfinite(values + age).any():
            continue
        near = np.nanmedian(np.abs(values - age)) < np.nanmax(np.abs(age)) / 4
        if "error" in ideas(header) and c - 1 in dating and not ideas(header) & {"limit", "edge"}:
            yield c, Decision("age-error", "its header, and its place after the age")
        elif _is_bound(header) and near and in_order(values):
            yield c, Decision("age-bound", "its header, and values close to the ages")
        else:
            continue
        dating.add(c)


def _of_a_summary(table: Table, still_open: list[int]) -> Found:
    """In an age model, a bare 'median', 'sd' or '97.5%' can only be of the age."""
    for c in (c for c in still_open if table.role(c) == "taxon" and not table.is_text(c)):
        header, said = table.header[c], ideas(table.header[c])
        is_share = percentile(header) is not None or bool(standard_errors(header) and "%" in header)
        if header == "z" and not table.columns("depth"):  # OxCal's name
            yield c, Decision("depth", "its header")
        elif said & {"limit", "edge"} or (is_share and percentile(header) != 50):
            yield c, Decision("age-bound", "its header")
        elif said & {"error", "middle"} or is_share:
            yield c, Decision("age-error" if "error" in said else "age", "its header")


def _three_columns(table: Table, still_open: list[int]) -> Found:
    """Three columns of an age model, of which the last is small, are depth, age and error."""
    columns = [c for c in table.columns("depth", "age", "taxon") if not table.is_text(c)]
    if len(columns) == 3 and table.columns("taxon") and not table.columns("age-error"):
        depth, age, error = map(table.quiet_numbers, columns)
        could_be = in_order(depth) and in_order(age) and np.isfinite(error).any()
        if could_be and np.nanmean(abs(error)) < np.nanmean(abs(age)) / 3:
            names = listing([table.header[c] for c in columns])
            table.notes.append(f"{table.source}: {names} are depth, age and its error.")
            roles = (Decision(role, "its values") for role in ("depth", "age", "age-error"))
            yield from zip(columns, roles, strict=True)


def _unknown_dating(table: Table, still_open: list[int]) -> Found:
    """Another column of an age model matters only if the depth or the age is still wanting."""
    lacking = taxa.lacking(table)
    for c in (c for c in still_open if table.role(c) == "taxon"):
        could_be = lacking if in_order(table.quiet_numbers(c)) else ()
        yield c, Decision("note", "runs in order" if could_be else "has no known name", could_be)


def _sites(table: Table, still_open: list[int]) -> Found:
    """One column may tell cores apart. Other names that repeat are then only remarks."""
    if (found := splitting_column(table)) is not None:
        yield found, Decision("core", "it tells the cores apart")
    for c in set(table.columns("site", "core")) - {found}:
        is_plain = len(set(table.texts(c))) in (1, len(table.rows))
        yield c, Decision("site" if is_plain else "note", "its header")


RULES: tuple[tuple[Rule, tuple[Content, ...]], ...] = (  # with the tables that each is for
    (_text_for_numbers, ()),
    (_by_words, ()),
    (_beside_an_age, ()),
    (_of_a_summary, ("ages",)),
    (_three_columns, ("ages",)),
    (_unknown_dating, ("ages",)),
    (_sites, ("core",)),
    *((rule, ("core", "sites")) for rule in taxa.RULES),
)
