"""Recognising a core's format from its content."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pollenclim.errors import PollenclimError, listing
from pollenclim.io.formats import (
    cornell,
    lipd,
    neotoma_csv,
    neotoma_json,
    noaa,
    pangaea,
    plain,
    r_data,
    tilia,
)
from pollenclim.io.raw.files import decode, read_bytes
from pollenclim.io.raw.options import Options, Source, locate
from pollenclim.io.raw.sheets import Sheet, from_frame, only_sheet, read_sheets
from pollenclim.io.tables.profile import Profile

_READERS: tuple[tuple[re.Pattern[str], Callable[..., Any]], ...] = (
    (re.compile(r"\s*(\{|\[\s*\{)"), neotoma_json.read),
    (re.compile(r"\s*<(\?xml|!|TiliaFile)"), tilia.read),
    (re.compile(r"\s*/\*"), pangaea.read),
    (noaa.MARK, noaa.read),
    (cornell.FORMAT_LINE, cornell.read),
)
_BACON = re.compile(r"^Bacon \d+ *:|#acc\.mean|\Adepth\tmin\tmax\tmedian|\Alab_?id\b", re.M | re.I)


Opened = tuple[Profile, ...] | list[Sheet]


def open_core(source: Source, options: Options, sheet: str | None = None) -> Opened:
    """Return the cores in a file of one of the field's formats, or else the file's sheets."""
    if isinstance(source, pd.DataFrame):
        return [from_frame(source, "the core table")]
    path, sheet = locate(source, sheet)
    content, name = read_bytes(path), str(path)
    if content[:6].lower() == b"tilia " and b"\0" in content[:100]:
        raise PollenclimError(
            f"{name} is in Tilia's old binary format. Open it in Tilia and save it as .tlx, or "
            "read it with read.Tilia in the R package rioja and write a CSV."
        )
    if lipd.is_lipd(content, name):
        raise PollenclimError(
            f"{name} is a LiPD archive of {lipd.variables(content, name)}. Counts are not read "
            "from LiPD; its age ensemble can go in the 'ages' column of a cores file."
        )
    if not (content.startswith((b"PK", b"\xd0\xcf")) or r_data.is_r_data(content)):
        text, notes = decode(content, name)
        if _BACON.search(text[:5000].replace('"', "")) or path.suffix == ".out":
            raise PollenclimError(
                f"{name} is part of an age-depth model, and holds no counts. A Bacon run's .out "
                "file can go in the 'ages' column of a cores file."
            )
        for pattern, read in _READERS:
            if pattern.match(text[:5000]):
                found = read(text, name, options)
                profiles = found if isinstance(found, tuple) else (found,)
                profiles[0].notes += notes
                return profiles
    return read_sheets(content, name, sheet)


def profile_of(opened: Opened, options: Options) -> Profile:
    """Return the one core in what `open_core` gave."""

    def read(sheet: Sheet) -> Profile:
        if neotoma_csv.header_row(sheet) is not None:
            return neotoma_csv.read(sheet, options)
        return plain.read(plain.core_table(sheet, options), options)

    if isinstance(opened, list):
        return only_sheet(opened, read, _looks_counted)
    if len(opened) > 1:
        raise PollenclimError(
            f"{opened[0].source} holds several sites ({listing([p.name for p in opened])}), where "
            "one core is needed. Give the file itself to --cores, and choose with --core."
        )
    return opened[0]


def _looks_counted(profile: Profile) -> bool:
    whole = not np.any(profile.counts * 2 % 1) or any("count size" in n for n in profile.notes)
    return whole and bool(profile.age_models or profile.depths is not None)
