"""Reading a core's age ensemble, and taking it to the depths of its samples."""

import re
from pathlib import Path

import numpy as np

from pollenclim.arrays import Array
from pollenclim.errors import PollenclimError
from pollenclim.io import headers
from pollenclim.io.ages import check_against_own, in_years_bp
from pollenclim.io.files import read_bytes
from pollenclim.io.formats import bacon, lipd
from pollenclim.io.numbers import decimal_mark, is_numeric
from pollenclim.io.options import Options, locate
from pollenclim.io.profile import AgeModel, Profile
from pollenclim.io.sheets import Sheet, read_sheets
from pollenclim.io.table import Table

_UNITS = {1.0: "cm", 100.0: "m", 0.1: "mm"}
_SUMMARY = re.compile(r"\b(min|max|w?mean|median|best|lower|upper|young|old|sd|error|q\d)")
_OVERHANG = 0.02  # of the dated span: how far past its ends a sample may lie


def read_ensemble(source: Path, profile: Profile, options: Options) -> Array:
    """Return ages in years BP, member by sample."""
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
        ages = _at_samples(name, depths, scale, ages, profile)
    elif ages.shape[1] != len(profile.counts):
        raise PollenclimError(
            f"{name} has no depths, and ages for {ages.shape[1]} levels where {profile.source} "
            f"has {len(profile.counts)}. Add a 'depth' column."
        )
    ages = in_years_bp(AgeModel("the ensemble", label, ages), name, profile, options)[0]
    check_against_own(ages, name, profile, options)
    profile.notes.append(f"{profile.source}: ages are from {len(ages)} members in {name}.")
    return ages


def _from_table(sheet: Sheet) -> tuple[Array | None, float | None, Array, str]:
    rows = [row for row in sheet.rows if sum(map(bool, row)) > 1]
    if len(rows) < 2:
        raise PollenclimError(f"{sheet.source} holds no table of ages. Export it again.")
    if sum(bool(_SUMMARY.search(headers.words(cell)) or "%" in cell) for cell in rows[0]) > 1:
        raise PollenclimError(
            f"{sheet.source} is only a summary of an age model. Give Bacon's .out file instead, "
            "or put its bounds in the core's own table, as 'age min' and 'age max'."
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
    """Return any depths, and the ages member by level. Ages rise with depth, not with member."""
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
    name: str, depths: Array, scale: float | None, ages: Array, profile: Profile
) -> Array:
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
    ]
    if not fits or len(np.unique(depths)) < max(2, len(depths)):
        raise PollenclimError(
            f"{name} needs distinct depths that cover {wanted.min():g} to {wanted.max():g} cm, and "
            f"has {depths.min():g} to {depths.max():g}. Extend the age model, or put each depth's "
            "unit in its header."
        )
    best = min(fits)
    if scale is None:
        profile.notes.append(f"{name}: depths were taken as {_UNITS[best]}, which fits the core.")
    depths, ages = depths[order] * best, ages[:, order]
    upper = np.clip(np.searchsorted(depths, wanted), 1, len(depths) - 1)
    share = (wanted - depths[upper - 1]) / (depths[upper] - depths[upper - 1])
    return ages[:, upper - 1] + share * (ages[:, upper] - ages[:, upper - 1])
