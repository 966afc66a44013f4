"""Reading a core's age model from a file of its own, and taking it to the samples' depths."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.data.columns import ColumnRole
from pollenclim.data.reading import Question, Reading, ask_role, ask_setting
from pollenclim.errors import CellError, PollenclimError, listing
from pollenclim.io.formats import bacon, lipd
from pollenclim.io.raw.files import read_bytes
from pollenclim.io.raw.numbers import decimal_mark, is_numeric
from pollenclim.io.raw.options import Options, locate
from pollenclim.io.raw.sheets import Sheet, read_sheets
from pollenclim.io.tables import headers
from pollenclim.io.tables.ages import check_against_core, chosen_ages, in_years_bp
from pollenclim.io.tables.dating import dated
from pollenclim.io.tables.finding import find_table
from pollenclim.io.tables.profile import AgeModel, Profile
from pollenclim.io.tables.roles import resolve, with_stated
from pollenclim.io.tables.table import Table
from pollenclim.io.tables.vocabulary import ideas, kind, percentile, usual_role

_MOST_SUMMARIES = 15  # columns. A wider table holds the members of an ensemble
_LONGEST_MODEL = 5.0  # times the core, beyond which its depths may be in another unit
_UNLIKE = 4.0  # times, by which no member of a small ensemble spans less than another
_OVERHANG = 0.02  # of the dated span: how far past its ends a sample may lie


class Ages(NamedTuple):
    """Those of a core's samples in years BP, with any standard errors or ensemble."""

    ages: Array
    sd: Array | None = None
    ensemble: Array | None = None


class Ensemble(NamedTuple):
    """An age model's members, as its file has them."""

    depths: Array | None
    ages: Array  # by member and depth
    scale: float | None  # the cm in the depths' unit, if the file names one
    label: str  # whatever names the ages' unit


def sample_ages(profile: Profile, age_model: str | None, options: Options) -> Ages:
    """Take them from the file of an `age_model`, or else from the core's own table."""
    if age_model:
        return _from_age_model(age_model, profile, options)
    if chosen := chosen_ages(profile, options):
        return Ages(*chosen)
    called = {n: "its first column" if n == "#1" else repr(n) for n in profile.could_be_ages}
    answers = {
        f"{words} is the age": Reading.of_roles({name: "age"}, profile.source)
        for name, words in called.items()
    }
    more = "Or give" if answers else "Give"
    more += " an age model with --ages FILE, or in the 'ages' column of a list."
    question = Question.of(f"{profile.source} has no ages.", answers, more)
    raise CellError(question, columns=options.of(profile.source).columns)


def _from_age_model(age_model: str, profile: Profile, options: Options) -> Ages:
    path, sheet_name = locate(age_model)
    name, found = str(path), None
    if run := bacon.run_file(path):
        found = Ensemble(*bacon.read(run), 1.0, "yr BP")
    elif lipd.is_lipd(content := read_bytes(path), name):
        chronology = options.of(name).get("chronology") or options.chronology
        depths, scale, ages, label = lipd.read_ensemble(content, name, chronology)
        found = Ensemble(depths, ages, scale, label)
    else:
        name = (sheet := read_sheets(content, name, sheet_name)[0]).source
    options.statements.age_models[age_model] = name
    if found is None and not _holds_members(sheet):
        return _summary(sheet, profile, options)
    members = _at_levels(name, found or _from_table(sheet, options), profile, options)
    return Ages(np.median(members, axis=0), None, members)


def _stem(header: str) -> str:
    return re.sub(r"[\d\W_]+", "", header)


def _holds_members(sheet: Sheet) -> bool:
    """Members have no header, or one name that is numbered. A summary's columns differ in kind."""
    names = next((row for row in sheet.rows if sum(map(bool, row)) > 1), [""])[1:]
    named = [name for name in names if name and usual_role(name) != "depth"]
    if any("%" in name or ideas(name) & {"limit", "error", "middle"} for name in named):
        return len(named) > _MOST_SUMMARIES
    if len(sheet.rows[0]) <= 4 and named and not is_numeric(named[-1]):  # the last may be an error
        cells = pd.DataFrame(sheet.rows[1:]).iloc[:, -2:].map(lambda cell: cell.replace(",", "."))
        sizes = cells.apply(pd.to_numeric, errors="coerce").abs().mean().to_numpy()
        if len(sizes) and sizes[-1] < sizes[0] / 3:
            return False
    most = max(Counter(map(_stem, named)).values(), default=0)
    are_shares = all(percentile(name) and not is_numeric(name) for name in named)
    is_bare = len(sheet.rows[0]) == 2 and all(map(is_numeric, sheet.rows[0]))
    return is_bare or (most > max(1, len(named) / 2) and not are_shares)


def _summary(sheet: Sheet, profile: Profile, options: Options) -> Ages:
    """Read a table of depth, age and any error or bounds."""
    name, file = sheet.source, options.of(sheet.source)
    table = find_table(sheet, lambda cell: kind(cell) == "depth" or cell == "z", file)
    table = with_stated(table, options)
    if dates := table.headed("of a date"):
        raise PollenclimError(
            f"{name} has the column '{table.header[dates[0]]}', so it lists radiocarbon or other "
            "dates. Give the age model that was made from them."
        )
    model = dated(table := resolve(table, "ages"))
    table.problems.raise_any()
    model.counts = np.zeros(len(table.rows))
    if model.depths is None or not (chosen := chosen_ages(model, options)):
        what = "depth" if model.depths is None else "age"
        raise PollenclimError(
            f"{name} is only a summary of an age model, and has no {what}s. Add a column "
            f"'{what}', or give one that role."
        )
    known = np.isfinite(model.depths + chosen[0])
    rows = np.array([values[known] for values in chosen if values is not None])
    labels = (table.header[c] for c in table.columns("depth", "depth-bound"))
    scale = 1.0 if file.get("depth-unit") or any(map(headers.depth_scale, labels)) else None
    ages, *sd = _at_samples(name, model.depths[known], scale, rows, profile)
    check_against_core(ages[None], name, profile, options)
    if unused := [repr(table.header[c]) for c in table.columns("note") if not table.is_text(c)]:
        profile.notes.append(f"{name}: left out {listing(unused)}.")
    profile.notes += [*model.notes, f"{profile.source}: ages are from the summary in {name}."]
    profile.warnings += model.warnings
    return Ages(ages, np.abs(sd[0]) if sd else None)


def _at_levels(name: str, ensemble: Ensemble, profile: Profile, options: Options) -> Array:
    """Return ages in years BP, age model by sample."""
    depths, ages, scale, label = ensemble
    scale = headers.depth_scale(options.of(name).get("depth-unit") or "") or scale
    if not np.isfinite(ages).all() or (depths is not None and not np.isfinite(depths).all()):
        raise PollenclimError(f"{name} has missing ages or depths. Fill them in or remove them.")
    spans = np.ptp(ages, axis=1)
    if spans.min() < spans.max() / _UNLIKE and len(ages) < _MOST_SUMMARIES:
        raise PollenclimError(
            f"{name} was taken for an ensemble, but its members span from {spans.min():g} to "
            f"{spans.max():g}. If one is an error or a bound, give the columns headers that say so."
        )
    if depths is not None:
        ages = _at_samples(name, depths, scale, ages, profile)
    elif ages.shape[1] != len(profile.counts):
        raise PollenclimError(
            f"{name} has no depths, and ages for {ages.shape[1]} levels where {profile.source} "
            f"has {len(profile.counts)}. Add a 'depth' column."
        )
    ages = in_years_bp(AgeModel("the ensemble", label, ages), name, profile, options)[0]
    check_against_core(ages, name, profile, options)
    profile.notes.append(f"{profile.source}: ages are from {len(ages)} members in {name}.")
    return ages


def _from_table(sheet: Sheet, options: Options) -> Ensemble:
    rows = [row for row in sheet.rows if sum(map(bool, row)) > 1]
    if len(rows) < 2:
        raise PollenclimError(f"{sheet.source} holds no table of ages. Export it again.")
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
    file = options.of(sheet.source)
    mark = {"point": ".", "comma": ","}.get(file.get("decimal") or "", mark)
    table = with_stated(
        Table(sheet.source, header, rows, lines, False, mark, [], file=file), options
    )
    file.columns = tuple(ColumnRole(table.name(c), d.role) for c, d in table.decided.items())
    columns = [
        c for c in range(first, len(header)) if not table.is_stated(c) or table.role(c) != "note"
    ]
    usual = Counter(_stem(header[c]) for c in columns).most_common(1)[0][0]
    for c in columns[1:]:
        if _stem(header[c]) != usual and not table.is_stated(c):
            asked = f"{sheet.source}: '{header[c]}' is not named as the members are. Is it an age?"
            table.problems.add(ask_role(asked, sheet.source, table.name(c), ["age", "note"]))
    values = np.array([table.numbers(c) for c in columns]).T
    table.problems.raise_any()
    label = " ".join([*header[: first + 2], stub[0] if first else ""])
    depths, ages = _oriented(values, [header[c] for c in columns], stub[0])
    return Ensemble(depths, ages, headers.depth_scale(label), label)


def _oriented(values: Array, header: list[str], corner: str) -> tuple[Array | None, Array]:
    """Return any depths, and a row of ages for each age model. Ages rise along a row."""
    in_header = [
        re.fullmatch(r"(?:depth|pos|position|x|d)[ _.]?(\d+\.?\d*)", h, re.I) for h in header
    ]
    if all(in_header):
        return np.array([found[1] for found in in_header if found], dtype=float), values
    if usual_role(header[0]) == "depth":
        return values[:, 0], values[:, 1:].T
    if kind(corner) == "depth":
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
    """Depths that name no unit are in cm. If that does not suit the core, the user is asked."""
    wanted = profile.depths
    if wanted is None or np.isnan(wanted).any():
        raise PollenclimError(
            f"{profile.source} needs every sample's depth to take ages from {name}."
        )
    order = np.argsort(depths)
    depths, ages = depths[order] * (scale or 1.0), ages[:, order]
    margin, spans = _OVERHANG * np.ptp(depths), f"{wanted.min():g} to {wanted.max():g} cm"
    covers = depths[0] - margin <= wanted.min() <= wanted.max() <= depths[-1] + margin
    if not covers or len(np.unique(depths)) < max(2, len(depths)):
        asked = (
            f"{name} needs distinct depths that cover {spans}, and has {depths[0]:g} to "
            f"{depths[-1]:g}. Extend the age model, or remove the other levels from the core."
        )
        units = {unit: f"its depths are in {unit}" for unit in ("m", "mm") if not scale}
        raise PollenclimError(ask_setting(asked, name, "depth-unit", units))
    if not scale and depths[-1] > _LONGEST_MODEL * wanted.max() > 0:
        asked = f"{name} has depths to {depths[-1]:g} with no unit, and the core has {spans}."
        units = {unit: f"its depths are in {unit}" for unit in ("cm", "mm")}
        raise PollenclimError(ask_setting(asked, name, "depth-unit", units))
    upper = np.clip(np.searchsorted(depths, wanted), 1, len(depths) - 1)
    share = (wanted - depths[upper - 1]) / (depths[upper] - depths[upper - 1])
    return ages[:, upper - 1] + share * (ages[:, upper] - ages[:, upper - 1])
