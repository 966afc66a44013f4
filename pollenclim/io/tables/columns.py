"""Whether a numeric column that has no other role is a taxon, by its name and by its values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.names import bare, is_known, looks_latin
from pollenclim.io.online.names import neotoma_names
from pollenclim.io.tables import headers

_BOOKKEEPING = re.compile(
    r"\w{0,8}id|ids|uid|no|nr|num|number|code|key|index|idx|row|record|counter|order|rank|seq"
    r"|sequence|sample|slide|batch|replicate|time|dist|distance|position|level|top|base|bottom"
    r"|lat|lon|long|coord|coordinate|easting|northing|utm|dd|version|flag|conc"
)
# Rows, before a pattern in the values counts: as a doubt, and as proof.
_DOUBT = 4  # rows, before a pattern in the values raises a question
_PROOF = 10  # rows, before it settles one
_ALL_DIFFERENT = 20  # rows, before it is odd that no value repeats
_DWARFS = 10  # times all the taxa together, beyond which a column is no taxon


class Verdict(NamedTuple):
    """Why a column is no taxon, if it is not, and whether that is sure enough to act on."""

    reason: str = ""
    sure: bool = True


def verdicts(names: Sequence[str], values: Array, rulers: Sequence[Array]) -> list[Verdict]:
    """Judge the columns of `values`. `rulers` are the table's depths, ages and coordinates."""
    latin = np.array([is_known(name) or looks_latin(name) for name in names], dtype=bool)
    by_name = ~latin & np.array(list(map(is_bookkeeping, names)), dtype=bool)
    # Among codes or common names, a name that is not Latin is no sign of anything.
    usual = latin | by_name | (latin.sum() < max(2, (~by_name).sum() / 2))
    trusted = latin if latin.sum() >= 2 else ~by_name
    flags = _about_other_columns(names)
    total, found = values[:, trusted].sum(axis=1), []
    for k, name in enumerate(names):
        if by_name[k]:
            found.append(Verdict("bookkeeping, by its name"))
        elif k in flags:
            found.append(
                Verdict(f"adds '{flags[k]}' to another column's name, as others do", False)
            )
        elif is_known(name) or headers.is_counted(name) or len(names) <= 2:
            found.append(Verdict())
        else:
            rest = total - values[:, k] * trusted[k]
            verdict = _by_values(values[:, k], rest, rulers, odd=not usual[k], latin=latin[k])
            leads = not usual[k] and not latin[:k].any() and len(values) >= _DOUBT
            if not verdict.reason and leads and values[:, k].all():
                verdict = Verdict(
                    "stands before the taxa, has no known name, and is never 0", False
                )
            found.append(verdict if verdict.sure else _by_authority(name, verdict))
    return found


def _about_other_columns(names: Sequence[str]) -> dict[int, str]:
    """Find names that add one short ending to the names of several columns, as 'Pinus_qc' does."""
    parts = {k: re.fullmatch(r"(.+)([_. ][^\W\d_]{1,4})", name) for k, name in enumerate(names)}
    ends = {k: found[2] for k, found in parts.items() if found and found[1] in names}
    ends = {k: end for k, end in ends.items() if bare(names[k]) != bare(names[k][: -len(end)])}
    return {k: end for k, end in ends.items() if list(ends.values()).count(end) > 1}


def _by_authority(name: str, doubt: Verdict) -> Verdict:
    """Ask Neotoma's table of a column that is in doubt."""
    if (authority := neotoma_names()) is None:
        return doubt
    if authority.is_measurement(name):
        return Verdict("a measurement, by Neotoma's table")
    return Verdict() if authority.is_taxon(name) else doubt


def is_bookkeeping(name: str) -> bool:
    words = re.findall(r"[^\W\d_]+", headers.words(headers.without_unit(name)))
    # "Orchid" and "Ericoid" end as "siteid" does, so that ending counts only in lower case.
    joined = [
        w
        for w in words
        if not w.endswith("id") or len(w) < 4 or name[:1].islower() or name.isupper()
    ]
    return any(map(_BOOKKEEPING.fullmatch, joined)) and not is_known(words[0])


def _by_values(v: Array, rest: Array, rulers: Sequence[Array], odd: bool, latin: bool) -> Verdict:
    n, steps = len(v), np.diff(v)
    steady = bool((steps > 0).all() or (steps < 0).all())
    distinct = len(np.unique(v))
    if n >= _DOUBT + (not odd) and steady and np.allclose(steps, steps[0]):
        return Verdict("changes in equal steps")
    if n >= _DOUBT and distinct > 3 and any(_in_line(v, ruler) for ruler in rulers):
        return Verdict("repeats the depths, ages or places")
    if n >= _PROOF and distinct == n and np.ptp(v) == n - 1 and not (v % 1).any():
        return Verdict("numbers the rows")
    if not latin and (v < 0).mean() > 0.25 and (v < 0).sum() > 1:
        return Verdict("often negative")
    if n >= _PROOF and steady and v.all():
        return Verdict("rises or falls steadily", sure=odd)
    if not latin and v.min() > _DWARFS * max(rest.max(), 100):
        return Verdict("dwarfs the rest")
    if odd and n >= _DOUBT and (filled := v != 0).any() and not v.all():
        if (v * 2 % 1).any() and not (rest * 2 % 1).any():
            return Verdict("has fractions among whole counts", sure=False)
        if (v > _DWARFS * rest)[filled].all():
            return Verdict("dwarfs the taxa wherever it has a value", sure=False)
    if odd and v.all():
        for reason, seen in (
            ("is constant", n >= _DOUBT and distinct == 1),
            ("rises or falls steadily", n >= _DOUBT and steady),
            ("differs in every row", n >= _ALL_DIFFERENT and distinct == n),
            ("outweighs all the taxa", np.median(v) > np.median(rest)),
        ):
            if seen:
                return Verdict(reason, sure=distinct == 1 and n >= _DOUBT)
    return Verdict()


def _in_line(v: Array, ruler: Array) -> bool:
    usable = np.isfinite(ruler).all() and np.ptp(ruler) > 0
    return bool(usable and abs(np.corrcoef(v, ruler)[0, 1]) > 1 - 1e-9)
