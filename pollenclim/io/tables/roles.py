"""Giving each column a role, from its header, its values and its place among the others.

A role that the user states always wins. A header that is one of the field's usual ones is taken at
its word. Any other is an age or a depth only if its words hint at that *and* its values run in
order. What is left could be a taxon, and `counts.py` judges it by its values.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.columns import ROLES, ColumnRole
from pollenclim.data.names import is_known, spelling
from pollenclim.errors import PollenclimError, listing, suggestion
from pollenclim.io.tables import headers
from pollenclim.io.tables.table import STATED, Decision, Table
from pollenclim.io.tables.vocabulary import ideas, percentile

_INNER_NAMES = {
    "age-bound": "age_bound",
    "age-error": "age_sd",
    "depth-bound": "depth_bound",
    "count-size": "size",
    "note": "other",
}
_OUTER_NAMES = {inner: outer for outer, inner in _INNER_NAMES.items()}
_OUTER_NAMES |= {"position": "depth", "core": "site"}
_DATING = ("age", "age_sd", "age_bound", "depth")
_IN_ORDER = 0.75  # the share of a column's steps that must go one way
_EXAMPLES = 3  # cells of each column that are kept, to show


def parse_roles(lines: Iterable[str]) -> dict[str, str]:
    """Return the roles in lines such as "Pollen Age=age"."""
    roles = {}
    for line in filter(str.strip, lines):
        column, mark, role = line.rpartition("=")
        if not (mark and column.strip()):
            raise PollenclimError(f"'{line}' states no role. Write COLUMN=ROLE, as in 'Edad=age'.")
        roles[column.strip()] = role.strip()
    return roles


def checked_roles(roles: Mapping[str, str]) -> dict[str, str]:
    plain = {
        column: spelling(role).replace("_", "-").replace(" ", "-") for column, role in roles.items()
    }
    for role in plain.values():
        if role not in ROLES:
            raise PollenclimError(f"There is no role '{role}'. {suggestion(role, ROLES)}")
    return plain


def is_named(header: str, column: str) -> bool:
    return spelling(column) in (spelling(header), spelling(headers.without_unit(header)))


def check_roles_used(roles: Iterable[str], columns: Iterable[ColumnRole]) -> None:
    """Refuse a role that was stated for a column which no table has."""
    known = list(dict.fromkeys(found.column for found in columns))
    for column in roles:
        is_place = (
            column[:1] == "#" and column[1:].isdecimal() and 0 < int(column[1:]) <= len(known)
        )
        if not is_place and not any(is_named(header, column) for header in known):
            raise PollenclimError(
                f"A role is stated for '{column}', and no table has that column. "
                + suggestion(column, known)
            )


def paste(column: str, role: str) -> str:
    """Return the flag that states a role."""
    line = f"{column}={role}"
    return f'--role "{line}"' if not set(line) & set('"$`\\!') else f"--role '{line}'"


def with_stated(table: Table, roles: Mapping[str, str]) -> Table:
    """A column that is named by its place, as "#1", takes that name if its own cannot serve."""
    names, roles = list(table.header), dict(roles)
    for c, name in enumerate(names):
        if role := roles.get(f"#{c + 1}"):
            names[c] = name if name and table.header.count(name) == 1 else f"#{c + 1}"
            roles[names[c]] = role
    table = replace(table, header=names)
    stated = {
        header: Decision(_INNER_NAMES.get(role, role), STATED)
        for column, role in roles.items()
        for header in table.header
        if is_named(header, column)
    }
    return replace(table, decided=table.decided | stated)


def with_roles(table: Table) -> Table:
    """Decide the columns whose headers alone do not settle their roles."""
    table = replace(table, decided=dict(table.decided))
    for weigh in (_by_words, _beside_an_age, _among_sums):
        for c, header in enumerate(table.header):
            if header not in table.decided and (found := weigh(table, c)):
                table.decided[header] = found
    return table


def in_order(values: Array) -> bool:
    """Say whether values mostly rise, or mostly fall, from row to row."""
    steps = np.sign(np.diff(values[np.isfinite(values)]))
    return bool(len(steps) and max((steps > 0).mean(), (steps < 0).mean()) >= _IN_ORDER)


def _by_words(table: Table, c: int) -> Decision | None:
    header, usual = table.header[c], table.role(c)
    said = ideas(header)
    if not said or usual not in (*_DATING, "taxon", "other", "laboratory"):
        return None
    if usual == "taxon" and (table.marked or headers.is_counted(header)):
        return None if headers.is_counted(header) and "non-pollen" not in said else _no_taxon(said)
    if "measurement" in said and not (usual in _DATING and headers.role(header) == "depth"):
        return _no_taxon(said)
    if not table.is_text(c) and (dating := _dating(table, c, said)):
        return dating
    is_taxon = usual == "taxon" and is_known(header)
    return _no_taxon(said) if usual in ("taxon", "laboratory") and not is_taxon else None


def _no_taxon(said: frozenset[str]) -> Decision | None:
    for idea, role, reason in (
        ("spike", "spike", "a spike"),
        ("measurement", "other", "a measurement"),
        ("non-pollen", "other", "not pollen"),
        ("sum", "sum", "sums"),
    ):
        if idea in said:
            return Decision(role, reason)
    return None


def _dating(table: Table, c: int, said: frozenset[str]) -> Decision | None:
    header, usual = table.header[c], table.role(c)
    ordered, both = in_order(table.quiet_numbers(c)), "its header, and values that run in order"
    of_age = usual in _DATING[:3] or (bool(said & {"age", "years"}) and not is_known(header))
    if of_age and "depth" not in said:
        is_sure = usual in _DATING or "age" in said or bool(headers.age_unit(header))
        if "error" in said and not said & {"limit", "edge"} and is_sure:
            return Decision("age_sd", "its header")
        if _is_bound(header) and (usual in _DATING or ordered) and "model" not in header.lower():
            return Decision("age_bound", "its header")
        if usual in _DATING:
            return None
        if ordered:
            return Decision("age", both)
        return Decision("other", "names an age, and is in no order") if is_sure else None
    of_depth = "depth" in said or ("edge" in said and headers.depth_scale(header))
    if of_depth and "water" not in header.lower() and (ordered or usual == "depth"):
        if said & {"edge", "limit"} and "from" not in headers.words(header).split()[1:-1]:
            return Decision("depth_bound", "its header")
        return None if usual == "depth" else Decision("depth", both)
    return None


def _is_bound(header: str) -> bool:
    said = ideas(header)
    is_outer = percentile(header) not in (None, 50) and "middle" not in said
    return is_outer or bool(said & {"limit", "edge"})


def _beside_an_age(table: Table, c: int) -> Decision | None:
    """A bare 'error', 'min' or '97.5%' is an age's, if it stands by one and its values fit."""
    header = table.header[c]
    neighbours = [k for k in (c - 1, c + 1, c + 2) if 0 <= k < len(table.header)]
    if table.role(c) != "taxon" or not any(table.role(k) in _DATING[:3] for k in neighbours):
        return None
    if is_known(header) or table.is_text(c) or not (ages := table.columns("age")):
        return None
    values, age = table.quiet_numbers(c), table.quiet_numbers(ages[0])
    if not np.isfinite(values + age).any():
        return None
    follows = c and table.role(c - 1) in _DATING[:3]
    if "error" in ideas(header) and follows and not ideas(header) & {"limit", "edge"}:
        return Decision("age_sd", "its header, and its place after the age")
    near = np.nanmedian(np.abs(values - age)) < np.nanmax(np.abs(age)) / 4
    if _is_bound(header) and near and in_order(values):
        return Decision("age_bound", "its header, and values close to the ages")
    return None


def _among_sums(table: Table, c: int) -> Decision | None:
    """A name in capitals, next to a sum in capitals, is another sum."""
    header, width = table.header[c], len(table.header)
    if table.role(c) != "taxon" or not header.isupper() or is_known(header):
        return None
    is_style = sum(name.isupper() for name in table.header) > width / 2
    beside = [k for k in (c - 1, c + 1) if 0 <= k < width and table.header[k].isupper()]
    if not is_style and any(table.role(k) == "sum" for k in beside):
        return Decision("sum", "sums")
    return None


def column_roles(table: Table) -> tuple[ColumnRole, ...]:
    """Return what was decided of each column, in the words that a user would state it in."""
    found = []
    for c, header in enumerate(table.header):
        usual = Decision(table.role(c), "its values" if table.role(c) == "taxon" else "its header")
        role, reason = table.decided.get(header, usual)
        role = _OUTER_NAMES.get(role, role)
        cells = tuple(row[c].removesuffix("e0") for row in table.rows[:_EXAMPLES])
        found.append(
            ColumnRole(header, role if role in (*ROLES, "variable") else "note", reason, cells)
        )
    return tuple(found)


def described(columns: Iterable[ColumnRole]) -> str:
    """Return a line that says how a table was read."""
    by_role: dict[str, list[str]] = {}
    for found in columns:
        by_role.setdefault(found.role, []).append(repr(found.column))
    taxa = len(by_role.pop("taxon", []))
    parts = [f"{role}: {listing(names, 6)}" for role, names in by_role.items()]
    return "; ".join([*parts, f"{taxa} taxa"])
