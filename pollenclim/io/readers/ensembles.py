"""Reading a core's age model from a file of its own, and taking it to the samples' depths."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.errors import CellError, PollenclimError, listing
from pollenclim.io.formats import bacon, lipd
from pollenclim.io.raw.files import read_bytes
from pollenclim.io.raw.numbers import decimal_mark, is_numeric
from pollenclim.io.raw.options import Options, locate
from pollenclim.io.raw.sheets import Sheet, read_sheets
from pollenclim.io.raw.statements import statement
from pollenclim.io.tables import headers
from pollenclim.io.tables.ages import check_against_core, chosen_ages, in_years_bp
from pollenclim.io.tables.dating import dated
from pollenclim.io.tables.profile import AgeModel, Profile
from pollenclim.io.tables.roles import checked_roles, in_order, paste, with_roles, with_stated
from pollenclim.io.tables.table import Decision, Table, find_table
from pollenclim.io.tables.vocabulary import ideas, percentile

_UNITS = {1.0: "cm", 100.0: "m", 0.1: "mm"}
_SUMMARY = re.compile(
    r"\b(min|max|w?mean|median|best|lower|upper|young|old|sd|sigma|error|from|to\b|q\d)"
)
_OF_DATES = re.compile(r"cc|lab ?(id|code|no|number)|(delta ?r|d ?r|reservoir)( .*)?")
_MOST_SUMMARIES = 15  # columns. A wider table holds the members of an ensemble
_LONGEST_MODEL = 3.0  # times the core, if that is to show that its depths are not in cm
_OVERHANG = 0.02  # of the dated span: how far past its ends a sample may lie


class Ages(NamedTuple):
    """Those of a core's samples in years BP, with any standard errors or ensemble."""

    ages: Array
    sd: Array | None = None
    ensemble: Array | None = None


def sample_ages(profile: Profile, age_model: str | None, options: Options) -> Ages:
    """Take them from the file of an `age_model`, or else from the core's own table."""
    if age_model and (summary := _summary(Path(age_model), profile, options)):
        return summary
    if age_model:
        ensemble = read_ensemble(Path(age_model), profile, options)
        return Ages(np.median(ensemble, axis=0), None, ensemble)
    if chosen := chosen_ages(profile, options):
        return Ages(*chosen)
    called = {n: "its first column" if n == "#1" else repr(n) for n in profile.could_be_ages}
    hints = "".join(
        f" If {words} is the age, add {paste(n, 'age')}." for n, words in called.items()
    )
    raise CellError(
        f"{profile.source} has no ages.{hints} Add a column 'age (cal yr BP)', or give an age "
        "model with --ages FILE, or in the 'ages' column of a list.",
        columns=profile.columns,
    )


def _summary(source: Path, profile: Profile, options: Options) -> Ages | None:
    """Read a table of depth, age and any error or bounds. Return None for an ensemble."""
    path, name = locate(source)
    if bacon.run_file(path) or lipd.is_lipd(content := read_bytes(path), str(path)):
        return None
    sheet = read_sheets(content, str(path), name)[0]
    if not (len(sheet.rows) > 1 and len(sheet.rows[0]) <= _MOST_SUMMARIES):
        return None
    if is_numeric(sheet.rows[0][-1]) and "%" not in sheet.rows[0][-1]:
        return None
    table = find_table(sheet, lambda cell: headers.role(cell) == "depth" or cell == "z")
    if dates := [name for name in table.header if _OF_DATES.fullmatch(headers.words(name))]:
        raise PollenclimError(
            f"{path} has the column '{dates[0]}', so it lists radiocarbon or other dates. Give the "
            "age model that was made from them."
        )
    if "z" in table.header and not table.columns("depth"):  # OxCal's name
        table.decided["z"] = Decision("depth", "its header")
    table = with_stated(table, checked_roles(options.roles))
    if not _is_summary(table := with_roles(table)):
        return None
    model = dated(table)
    table.problems.raise_any()
    model.counts = np.zeros(len(table.rows))
    if model.depths is None or not (chosen := chosen_ages(model, options)):
        return None
    known = np.isfinite(model.depths + chosen[0])
    rows = np.array([values[known] for values in chosen if values is not None])
    has_unit = any(headers.depth_scale(table.header[c]) for c in table.columns("depth"))
    scale = 1.0 if has_unit else None
    ages, *sd = _at_samples(str(path), model.depths[known], scale, rows, profile, options)
    check_against_core(ages[None], str(path), profile, options)
    profile.notes += [*model.notes, f"{profile.source}: ages are from the summary in {path}."]
    profile.warnings += model.warnings
    return Ages(ages, np.abs(sd[0]) if sd else None)


def _is_summary(table: Table) -> bool:
    """Give the columns of a summary their roles. Its columns differ in kind, and members do not."""
    free = [c for c in table.columns("taxon") if not table.is_text(c)]
    shares = {c: percentile(table.header[c]) for c in free}
    are_percentiles = len(free) > 1 and None not in shares.values()
    for c in free:
        said, role = ideas(table.header[c]), ""
        if "error" in said:
            role = "age_sd"
        elif said & {"limit", "edge"} or (are_percentiles and shares[c] != 50):
            role = "age_bound"
        elif "middle" in said or are_percentiles:
            role = "age"
        if role:
            table.decided[table.header[c]] = Decision(role, "its header")
    free = [c for c in free if table.header[c] not in table.decided]
    if len(free) + len(table.columns("depth", "age")) == 3 and free and not table.columns("age_sd"):
        columns = sorted([*free, *table.columns("depth", "age")])
        depth, age, error = map(table.quiet_numbers, columns)
        could_be = in_order(depth) and in_order(age) and np.isfinite(error).any()
        if could_be and np.nanmean(abs(error)) < np.nanmean(abs(age)) / 3:
            names = [table.header[c] for c in columns]
            table.notes.append(f"{table.source}: {listing(names)} are depth, age and its error.")
            for name, role in zip(names, ("depth", "age", "age_sd"), strict=True):
                table.decided[name] = Decision(role, "its values")
            free = []
    members = len(free) + len(table.columns("age")) > 1 and not table.columns("age_sd", "age_bound")
    return not members


def read_ensemble(source: Path, profile: Profile, options: Options) -> Array:
    """Return ages in years BP, age model by sample."""
    path, sheet = locate(source)
    name = str(path)
    depths: Array | None
    scale: float | None
    if run := bacon.run_file(path):
        (depths, ages), scale, label = bacon.read(run), 1.0, "yr BP"
    elif lipd.is_lipd(content := read_bytes(path), name):
        depths, scale, ages, label = lipd.read_ensemble(content, name, options.chronology)
    else:
        depths, scale, ages, label = _from_table(read_sheets(content, name, sheet)[0])
    if not np.isfinite(ages).all() or (depths is not None and not np.isfinite(depths).all()):
        raise PollenclimError(f"{name} has missing ages or depths. Fill them in or remove them.")
    if depths is not None:
        ages = _at_samples(name, depths, scale, ages, profile, options)
    elif ages.shape[1] != len(profile.counts):
        raise PollenclimError(
            f"{name} has no depths, and ages for {ages.shape[1]} levels where {profile.source} "
            f"has {len(profile.counts)}. Add a 'depth' column."
        )
    ages = in_years_bp(AgeModel("the ensemble", label, ages), name, profile, options)[0]
    check_against_core(ages, name, profile, options)
    profile.notes.append(f"{profile.source}: ages are from {len(ages)} members in {name}.")
    return ages


def _from_table(sheet: Sheet) -> tuple[Array | None, float | None, Array, str]:
    rows = [row for row in sheet.rows if sum(map(bool, row)) > 1]
    if len(rows) < 2:
        raise PollenclimError(f"{sheet.source} holds no table of ages. Export it again.")
    if sum(bool(_SUMMARY.search(headers.words(cell)) or "%" in cell) for cell in rows[0]) > 1:
        raise PollenclimError(
            f"{sheet.source} is only a summary of an age model, and has no depths. Add a column "
            "'depth', or put the ages in the core's own table."
        )
    lines = [
        line for line, row in zip(sheet.lines, sheet.rows, strict=True) if sum(map(bool, row)) > 1
    ]
    header = [""] * len(rows[0])
    if not is_numeric(rows[0][-1]):
        header, rows, lines = rows[0], rows[1:], lines[1:]
    stub = [row[0] for row in rows]
    numbered = stub[-len(rows) + 1 :] == [str(k) for k in range(1, len(rows))]
    indexed = not header[0] and any(header) and is_numeric(stub[0]) and int(float(stub[0])) <= 1
    first = int(
        not is_numeric(stub[0]) or (indexed and len(rows) > 1) or (numbered and not stub[0])
    )
    mark = decimal_mark((cell for row in rows for cell in row), sheet.separator)
    table = Table(sheet.source, header, rows, lines, False, mark, [])
    values = np.array([table.numbers(c) for c in range(first, len(header))]).T
    table.problems.raise_any()
    label = " ".join([*header[: first + 2], stub[0] if first else ""])
    depths, ages = _oriented(values, header[first:], stub[0])
    return depths, headers.depth_scale(label), ages, label


def _oriented(values: Array, header: list[str], corner: str) -> tuple[Array | None, Array]:
    """Return any depths, and a row of ages for each age model. Ages rise along a row."""
    in_header = [
        re.fullmatch(r"(?:depth|pos|position|x|d)[ _.]?(\d+\.?\d*)", h, re.I) for h in header
    ]
    if all(in_header):
        return np.array([found[1] for found in in_header if found], dtype=float), values
    if headers.role(header[0]) in ("depth", "position"):
        return values[:, 0], values[:, 1:].T
    if headers.role(corner) == "depth":
        return values[0], values[1:]
    down, across = (abs(np.sign(np.diff(values, axis=axis)).sum()) for axis in (0, 1))
    values = values.T if down > across else values
    if len(values) > 2:
        gap = np.abs(values - np.median(values[1:], axis=0)).mean(axis=1)
        if gap[0] > 3 * gap[1:].max():
            return values[0], values[1:]
    return None, values


def _at_samples(
    name: str, depths: Array, scale: float | None, ages: Array, profile: Profile, options: Options
) -> Array:
    if stated := options.layout.get(name, "depth-unit"):
        if scale:
            raise PollenclimError(f"{name} gives its depths' unit itself. State none.")
        scale = headers.depth_scale(stated)
    wanted = profile.depths
    if wanted is None or np.isnan(wanted).any():
        raise PollenclimError(
            f"{profile.source} needs every sample's depth to take ages from {name}."
        )
    order, margin = np.argsort(depths), _OVERHANG * np.ptp(depths)
    low, high = depths.min() - margin, depths.max() + margin
    fits = [
        s
        for s in ([scale] if scale else _UNITS)
        if low * s <= wanted.min() <= wanted.max() <= high * s
        and (s in (scale, 1.0) or depths.max() * s <= _LONGEST_MODEL * wanted.max())
    ]
    if not fits or len(np.unique(depths)) < max(2, len(depths)):
        raise PollenclimError(
            f"{name} needs distinct depths that cover {wanted.min():g} to {wanted.max():g} cm, and "
            f"has {depths.min():g} to {depths.max():g}. Extend the age model, remove the "
            "other levels from the core, or state its unit, as in "
            f"{statement(name, 'depth-unit=m')}."
        )
    best = min(fits)
    if scale is None:
        profile.notes.append(f"{name}: depths were taken as {_UNITS[best]}, which fits the core.")
    depths, ages = depths[order] * best, ages[:, order]
    upper = np.clip(np.searchsorted(depths, wanted), 1, len(depths) - 1)
    share = (wanted - depths[upper - 1]) / (depths[upper] - depths[upper - 1])
    return ages[:, upper - 1] + share * (ages[:, upper] - ages[:, upper - 1])
