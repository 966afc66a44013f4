"""Downloading public data, through a cache."""

import io
import logging
import os
from collections.abc import Callable, Sequence
from datetime import date
from importlib.resources import files
from pathlib import Path
from time import sleep, time

import pandas as pd
import pooch
import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from pollenclim.errors import PollenclimError
from pollenclim.io.export import write_csv
from pollenclim.io.files import MOST_BYTES, decode, read_bytes
from pollenclim.io.formats import neotoma_json
from pollenclim.io.options import Options

EMPD_COMMIT = "737b76eb269b071422edded6ac332654ff83c103"
_SERVICES = {
    "EMPD": f"https://raw.githubusercontent.com/EMPD2/EMPD-data/{EMPD_COMMIT}/",
    "NEOTOMA": "https://api.neotomadb.org/v2.0/data/downloads/",
}
_SECONDS, _RETRIES = (10, 120), 2
_USUAL_WAIT, _LONGEST_WAIT = 10.0, 120.0
# Neotoma dataset, today's temperature, and chronology. See `_EXAMPLE_CREDIT` for the sources.
_EXAMPLE = {
    "Hirvilampi": (4092, 4.15, "Giesecke et al. 2014 (MADCAP)"),
    "Flarken": (4042, 5.9, "Madcap"),
    "Raigastvere": (4369, 5.0, "Giesecke et al. 2014 (MADCAP)"),
    "Verijarv": (45391, 5.48, "Cal yrs BP"),
}
_NEOTOMA_CREDIT = "Cores from the Neotoma Paleoecology Database and its constituent databases:"
_EXAMPLE_CREDIT = f"""\
Modern samples by H. Seppä and colleagues, from the Eurasian Modern Pollen Database v2
(EMPD2/EMPD-data, commit {EMPD_COMMIT}; CC BY 4.0), with WorldClim 2 temperatures.

Today's temperature at Flarken and Raigastvere is from Holmström, Ilvonen, Seppä & Veski (2015).
At Hirvilampi and Verijarv it is WorldClim 2 at the nearest EMPD2 sample.
"""


class _NoRetryError(Exception):
    """Pooch would ask again after any ValueError, which our own errors are."""


def _download(service: str, name: str, checksum: str | None, refresh: bool = False) -> Path:
    """Return a cached file. The environment may name a mirror, and the cache."""
    base = os.environ.get(f"POLLENCLIM_{service}_URL", _SERVICES[service]).rstrip("/") + "/"
    folder = Path(os.environ.get("POLLENCLIM_CACHE") or pooch.os_cache("pollenclim"))
    store = pooch.create(
        folder / service.lower(), base, registry={name: checksum}, retry_if_failed=_RETRIES
    )
    pooch.get_logger().setLevel(logging.ERROR)
    try:
        if refresh and (cached := Path(store.abspath) / name).is_file():
            _bounded(base + name, str(fresh := cached.with_suffix(".fresh")), None)
            fresh.replace(cached)  # the old copy stays if the download fails
        return Path(store.fetch(name, downloader=_bounded))
    except _NoRetryError as error:
        problem = str(error)
    except requests.HTTPError as error:
        problem = f"was refused ({error}). Check the dataset's number, or try later"
    except requests.RequestException as error:
        problem = f"could not be reached ({type(error).__name__}). Check that you are online"
    except ValueError:
        problem = "does not match its checksum, and was not kept. Try again, or use another mirror"
    raise PollenclimError(f"{base}{name} {problem}. Finished downloads are kept in {folder}.")


def _reply(url: str) -> requests.Response:
    """Ask for a file, and wait as long as a busy service asks."""
    for tries_left in range(_RETRIES, -1, -1):
        reply = requests.get(url, stream=True, timeout=_SECONDS)
        if reply.status_code != requests.codes.too_many_requests:
            return reply
        reply.close()
        try:
            seconds = Retry().parse_retry_after(reply.headers.get("Retry-After", ""))
        except InvalidHeader:
            seconds = _USUAL_WAIT
        if seconds > _LONGEST_WAIT or not tries_left:
            break
        sleep(seconds)
    raise _NoRetryError(f"has had too many requests. Try again in {seconds:.0f} seconds")


def _bounded(url: str, output: str, _: pooch.Pooch | None, **__: object) -> None:
    with _reply(url) as reply, Path(output).open("wb") as file:
        reply.raise_for_status()
        for chunk in reply.iter_content(1 << 16):
            if file.write(chunk) and file.tell() > MOST_BYTES:
                raise _NoRetryError(f"is over {MOST_BYTES / 1e6:.0f} MB. Check the address")


def _neotoma(
    dataset: int, folder: Path, refresh: bool, notes: list[str]
) -> tuple[dict[str, object], str]:
    """Put a dataset in a folder. Return its row for a cores file, and its credit."""
    began = time() - 1
    path, source = _download("NEOTOMA", str(dataset), None, refresh), f"Neotoma dataset {dataset}"
    day = date.fromtimestamp(written := path.stat().st_mtime)
    if written < began:
        notes.append(f"{source} is from the cache, of {day}. --refresh downloads it again.")
    try:
        content = read_bytes(path)
        text = decode(content, source)[0]
        profile, credit = (
            neotoma_json.read(text, source, Options()),
            neotoma_json.credit(text, source),
        )
    except PollenclimError:
        path.unlink()  # so that a bad reply is not served again from the cache
        raise
    (folder / f"neotoma_{dataset}.json").write_bytes(content)
    lat, lon = (None, None) if profile.place is None else profile.place
    row = {"core": profile.name, "lat": lat, "lon": lon, "temperature": None}
    return row | {"file": f"neotoma_{dataset}.json"}, f"{credit}. Downloaded on {day}."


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
    for name, checksum in example_files():
        content = read_bytes(_download("EMPD", name, checksum))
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


def example_files() -> list[list[str]]:
    """Return the name and checksum of each EMPD2 file in the example."""
    return [
        line.split()
        for line in files(__package__).joinpath("empd2.sha256").read_text().splitlines()
    ]
