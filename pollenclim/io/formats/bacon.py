"""A Bacon run. Each row of its .out file is a top age and the accumulation rate of each section."""

import re
from pathlib import Path

import numpy as np

from pollenclim.arrays import Array
from pollenclim.errors import PollenclimError
from pollenclim.io.files import damaged, decode, read_bytes
from pollenclim.io.headers import depth_scale

_TRAILING_COLUMNS = 2  # the memory and the log posterior


def run_file(path: Path) -> Path | None:
    """Return the .out file, if the path is a Bacon run's folder or one of its files."""
    if path.is_dir():
        runs = sorted(path.glob("*.out"))
        if len(runs) != 1:
            raise PollenclimError(f"{path} holds {len(runs)} Bacon runs. Name one .out file.")
        return runs[0]
    return path.with_suffix(".out") if path.suffix in (".out", ".bacon") else None


def read(path: Path) -> tuple[Array, Array]:
    """Return the depths of the sections' edges in cm, and their ages, member by depth."""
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
        sections, top, bottom = int(line[1]), float(line[-2]), float(line[-1])
        draws = np.loadtxt(rows.splitlines(), ndmin=2)
        if draws.shape[1] != 1 + sections + _TRAILING_COLUMNS or not np.isfinite(draws).all():
            raise ValueError(f"its rows do not fit the {sections} sections of {description.name}")
        edges = top + _thickness(path, draws, top, bottom) * np.arange(sections + 1)
    ages = np.cumsum(draws[:, : sections + 1] * np.diff(edges, prepend=top - 1), axis=1)
    return edges * (depth_scale(_setting(path, "(?:depth\\.)?unit", "cm")) or 1.0), ages


def _thickness(path: Path, draws: Array, top: float, bottom: float) -> float:
    """Return the sections' thickness, which Bacon does not record.

    It lies between span / K and span / (K − 1). The run's own summary picks among the ends and
    the roundest number between them; with no summary, the roundest is taken.
    """
    sections = draws.shape[1] - 1 - _TRAILING_COLUMNS
    least, most = (bottom - top) / sections, (bottom - top) / max(sections - 1, 1)
    rounded = (np.floor(most / step + 1e-9) * step for step in (100, 50, 10, 5, 1, 0.5, 0.1, 0.01))
    candidates = [next((t for t in rounded if t > least), most), least, most]
    summary = path.with_name(f"{path.stem}_ages.txt")
    if not summary.is_file():
        return candidates[0]
    table = np.loadtxt(decode(read_bytes(summary), str(summary))[0].splitlines()[1:], ndmin=2)
    start, rates = draws[:, 0].mean(), draws[:, 1 : sections + 1].mean(axis=0)

    def misfit(thickness: float) -> float:
        edges = top + thickness * np.arange(sections + 1)
        ages = start + thickness * np.cumsum([0, *rates])
        return np.abs(np.interp(table[:, 0], edges, ages) - table[:, -1]).max()

    return min(candidates, key=misfit)


def _setting(path: Path, name: str, usual: str) -> str:
    settings = path.with_name(f"{path.stem.rpartition('_')[0]}_settings.txt")
    text = decode(read_bytes(settings), str(settings))[0] if settings.is_file() else ""
    found = re.search(rf"^(.*?) *#{name} *$", text, re.MULTILINE)
    return found[1] if found else usual
