"""A Bacon run. Each row of its .out file is a top age and the accumulation rate of each section."""

import re
from pathlib import Path

import numpy as np

from pollenclim.arrays import Array
from pollenclim.errors import PollenclimError
from pollenclim.io.raw.files import damaged, decode, read_bytes
from pollenclim.io.tables.headers import depth_scale

_TRAILING_COLUMNS = 2  # the memory and the log posterior
_NEAR = 0.25  # of the summary's interval, by which a reading may miss its median
_ROUNDING = 0.005  # of the summary's span of ages, that is allowed besides


def run_file(path: Path) -> Path | None:
    """Return the .out file, if the path is a Bacon run's folder or one of its files."""
    if path.is_dir():
        runs = sorted(path.glob("*.out"))
        if len(runs) != 1:
            raise PollenclimError(f"{path} holds {len(runs)} Bacon runs. Name one .out file.")
        return runs[0]
    return path.with_suffix(".out") if path.suffix in (".out", ".bacon") else None


def read(path: Path) -> tuple[Array, Array]:
    """Return the depths of the sections' edges in cm, and their ages, age model by depth."""
    description = path.with_suffix(".bacon")
    if not description.is_file():
        raise PollenclimError(
            f"{path} needs {description.name} beside it, which gives the depths. Copy it there."
        )
    text, rows = (decode(read_bytes(p), str(p))[0] for p in (description, path))
    if re.search(r"^Hiatus \d", text, re.MULTILINE) or not _setting(path, "slump", "NA") == "NA":
        raise PollenclimError(
            f"{path} has a hiatus or a slump. Export its ages with Bacon.Age.d as a table."
        )
    with damaged(str(path), "Bacon run"):
        line = re.findall(r"^Bacon \d+ *:(.*);", text, re.MULTILINE)[0].split(",")
        sections, top, bottom = int(line[1]), float(line[10]), float(line[11])
        draws = np.loadtxt(rows.splitlines(), ndmin=2)
        if draws.shape[1] != 1 + sections + _TRAILING_COLUMNS or not np.isfinite(draws).all():
            raise ValueError(f"its rows do not fit the {sections} sections of {description.name}")
        deepest = _setting(path, "d\\.max", "nan")
        guesses = _sections(
            sections, top, bottom, len(line) > 12, float(deepest.replace("NA", "nan"))
        )
        fits = [
            (edges, np.cumsum(draws[:, : sections + 1] * [1, *np.diff(edges)], axis=1))
            for edges in guesses
        ]
        summary = path.with_name(f"{path.stem}_ages.txt")
        edges, ages = (
            _matching(fits, summary, _setting(path, "BCAD", "0")) if summary.is_file() else fits[0]
        )
    return edges * (depth_scale(_setting(path, "(?:depth\\.)?unit", "cm")) or 1.0), ages


def _sections(
    count: int, top: float, bottom: float, seeded: bool, stated_bottom: float
) -> list[Array]:
    """Return the sections' edges, as each version of Bacon would mean them, the likeliest first.

    rbacon writes dmax = dmin + K × thickness, and from 2.5.0 a seed after it. Its sections start
    at the whole number below dmin. Older runs write the core's own d.max, so the thickness is the
    roundest number from span / K to span / (K − 1).
    """
    exact, most = (bottom - top) / count, (bottom - top) / max(count - 1, 1)
    rounded = (np.floor(most / step + 1e-9) * step for step in (100, 50, 10, 5, 1, 0.5, 0.1, 0.01))
    old = [(top, next((t for t in rounded if t > exact), most)), (top, most)]
    new = [(np.floor(top), exact), (top, exact)]
    recent = (
        np.isclose(exact, round(exact, 1)) if np.isnan(stated_bottom) else stated_bottom != bottom
    )
    ordered = new if seeded else new + old if recent else old + new
    return [start + thickness * np.arange(count + 1) for start, thickness in ordered]


def _matching(fits: list[tuple[Array, Array]], summary: Path, in_bcad: str) -> tuple[Array, Array]:
    """Return the reading that is nearest to the run's own summary, if that is near."""
    table = np.loadtxt(decode(read_bytes(summary), str(summary))[0].splitlines()[1:], ndmin=2)
    depth = table[:, 0]
    width = np.abs(table[:, 2] - table[:, 1])
    median = table[:, 3]
    median = 1950 - median if in_bcad in ("1", "TRUE") else median
    found = [np.interp(depth, edges, np.median(ages, axis=0)) for edges, ages in fits]
    best = int(np.argmin([np.abs(ours - median).mean() for ours in found]))
    excess = np.abs(found[best] - median) - _NEAR * width - _ROUNDING * np.ptp(median)
    if excess.max() > 0:
        k = excess.argmax()
        raise PollenclimError(
            f"{summary} has {median[k]:,.0f} BP at depth {depth[k]:g}, but the .out file beside it "
            f"gives {found[best][k]:,.0f}. Use the files of one run, or export its ages with "
            "Bacon.Age.d."
        )
    return fits[best]


def _setting(path: Path, name: str, usual: str) -> str:
    settings = path.with_name(f"{path.stem.rpartition('_')[0]}_settings.txt")
    text = decode(read_bytes(settings), str(settings))[0] if settings.is_file() else ""
    found = re.search(rf"^(.*?) *#{name} *$", text, re.MULTILINE)
    return found[1] if found else usual
