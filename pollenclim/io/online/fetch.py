"""Public cores and the example, written out as plain files."""

import hashlib
import io
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from importlib.resources import files
from pathlib import Path
from time import time

import pandas as pd

from pollenclim.errors import PollenclimError
from pollenclim.io.formats import neotoma_json
from pollenclim.io.online.downloads import download
from pollenclim.io.online.services import EMPD_COMMIT, mirror
from pollenclim.io.output.export import write_csv
from pollenclim.io.raw.files import decode, open_zip, read_bytes
from pollenclim.io.raw.options import Options
from pollenclim.io.tables.profile import Profile

# Neotoma dataset, today's temperature, and chronology. See `_EXAMPLE_CREDIT` for the sources.
_EXAMPLE = {
    "Hirvilampi": (4092, 4.15, "Giesecke et al. 2014 (MADCAP)"),
    "Flarken": (4042, 5.9, "Madcap"),
    "Raigastvere": (4369, 5.0, "Giesecke et al. 2014 (MADCAP)"),
    "Verijarv": (45391, 5.48, "Cal yrs BP"),
}
_NEOTOMA_CREDIT = "Cores from the Neotoma Paleoecology Database and its constituent databases:"
_EXAMPLE_CREDIT = f"""\
Modern samples by H. Seppä and colleagues, from the Eurasian Modern Pollen Database v2 \
(EMPD2/EMPD-data, commit {EMPD_COMMIT}; CC BY 4.0), with WorldClim 2 temperatures.
Today's temperature at Flarken and Raigastvere is from Holmström, Ilvonen, Seppä & Veski (2015). \
At Hirvilampi and Verijarv it is WorldClim 2 at the nearest EMPD2 sample.
"""


def _dataset(dataset: int, refresh: bool, notes: list[str]) -> tuple[bytes, Profile, str]:
    """Return Neotoma's reply, the core in it, and its credit."""
    began, source = time() - 1, f"Neotoma dataset {dataset}"

    def read(path: Path) -> Profile:
        return neotoma_json.read(decode(read_bytes(path), source)[0], source, Options())

    path = download("NEOTOMA", str(dataset), None, refresh, check=read)
    day = date.fromtimestamp(written := path.stat().st_mtime)
    if written < began:
        cure = f"`pollenclim fetch neotoma {dataset} --refresh --force` downloads it again"
        notes.append(f"{source} is from the cache, of {day}. {cure}.")
    try:
        return read_bytes(path), (profile := read(path)), f"{profile.credit}. Downloaded on {day}."
    except PollenclimError:
        path.unlink()  # so that a bad reply is not served again from the cache
        raise


def neotoma_profiles(source: str) -> dict[str, Profile]:
    """Return the cores of "neotoma:4042,4369" by name."""
    numbers = [part.strip() for part in source.partition(":")[2].split(",")]
    profiles = {}
    if not all(number.isdecimal() for number in numbers):
        raise PollenclimError(
            f"{source} names no datasets. Write their numbers, as neotoma:4042,4369."
        )
    for number in dict.fromkeys(map(int, numbers)):
        _, profile, _ = _dataset(number, False, notes := list[str]())
        profile.notes += notes
        name = profile.name or str(number)
        profiles[f"{name} {number}" if name in profiles else name] = profile
    return profiles


def _neotoma(
    dataset: int, folder: Path, refresh: bool, notes: list[str]
) -> tuple[dict[str, object], str]:
    """Put a dataset in a folder. Return its row for a cores file, and its credit."""
    content, profile, credit = _dataset(dataset, refresh, notes)
    (folder / f"neotoma_{dataset}.json").write_bytes(content)
    lat, lon = (None, None) if profile.place is None else profile.place
    row = {"core": profile.name, "lat": lat, "lon": lon, "temperature": None}
    return row | {"file": f"neotoma_{dataset}.json"}, credit


def fetch_neotoma(datasets: Sequence[int], folder: Path, refresh: bool) -> list[str]:
    """Write the datasets, a cores.csv that lists them, and CREDITS.txt. Return notes."""
    notes: list[str] = []
    rows, credits = zip(
        *(_neotoma(d, folder, refresh, notes) for d in dict.fromkeys(datasets)), strict=True
    )
    table = pd.DataFrame(list(rows))
    twice = table["core"].duplicated(keep=False)
    table.loc[twice, "core"] += " " + table["file"].str.removesuffix(".json")
    write_csv(table, folder / "cores.csv", digits=10)
    (folder / "CREDITS.txt").write_text(
        "\n".join([_NEOTOMA_CREDIT, *credits, ""]), encoding="utf-8"
    )
    return notes


def fetch_example(folder: Path, advance: Callable[[int], None], refresh: bool) -> list[str]:
    """Write modern.csv, the four cores, cores.csv and CREDITS.txt. Return notes."""
    tables, notes = [], list[str]()
    for content in _example_contents():
        tables.append(
            pd.read_csv(io.BytesIO(content), sep="\t", index_col="samplename", low_memory=False)
        )
        advance(1)
    sites, climate, *samples = tables
    grains = pd.concat(samples)
    counts = grains.pivot_table("count", "samplename", "original_varname", "sum", fill_value=0)
    head = (
        sites[["latitude", "longitude"]]
        .join(climate["t_ann"])
        .set_axis(["lat", "lon", "temperature"], axis=1)
    )
    modern = head.loc[grains.index.unique()].join(counts).rename_axis("site").reset_index()
    write_csv(modern, folder / "modern.csv", digits=10)
    rows, credits = [], [_EXAMPLE_CREDIT, _NEOTOMA_CREDIT]
    for core, (dataset, temperature, chronology) in _EXAMPLE.items():
        row, credit = _neotoma(dataset, folder, refresh, notes)
        rows.append(row | {"core": core, "temperature": temperature, "chronology": chronology})
        credits.append(credit)
    write_csv(pd.DataFrame(rows), folder / "cores.csv", digits=10)
    (folder / "CREDITS.txt").write_text("\n".join([*credits, ""]), encoding="utf-8")
    return notes


def _example_contents() -> Iterator[bytes]:
    """Take the database as one archive, since GitHub limits the rate of requests.

    An archive's bytes can change, so each file in it is checked. A mirror may hold single files.
    """
    try:
        path = download("EMPD", f"{EMPD_COMMIT}.zip", None, retries=0 if mirror("EMPD") else 2)
    except PollenclimError:
        if not mirror("EMPD"):
            raise
        yield from (read_bytes(download("EMPD", name, digest)) for name, digest in example_files())
        return
    try:
        archive = open_zip(read_bytes(path), str(path))
        members = {name.partition("/")[2]: name for name in archive.namelist()}
        for name, checksum in example_files():
            content = archive.read(members[name]) if name in members else b""
            if f"sha256:{hashlib.sha256(content).hexdigest()}" != checksum:
                raise PollenclimError(
                    f"{name} in EMPD2's archive does not match its checksum, and the archive was "
                    "not kept. Try again, or use another mirror."
                )
            yield content
    except PollenclimError:
        path.unlink()
        raise


def example_files() -> list[list[str]]:
    """Return the name and checksum of each EMPD2 file in the example."""
    return [
        line.split()
        for line in files(__package__).joinpath("empd2.sha256").read_text().splitlines()
    ]
