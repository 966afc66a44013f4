"""Downloading public data, through a cache."""

import logging
import os
from pathlib import Path
from time import sleep

import pooch
import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from pollenclim.errors import PollenclimError
from pollenclim.io import cache
from pollenclim.io.files import MOST_BYTES

EMPD_COMMIT = "737b76eb269b071422edded6ac332654ff83c103"
SMPDS_COMMIT = "237e925ca587a59ec9f7902dc554c2cf3008680d"
_SERVICES = {
    "EMPD": f"https://raw.githubusercontent.com/EMPD2/EMPD-data/{EMPD_COMMIT}/",
    "SMPDS": f"https://raw.githubusercontent.com/special-uor/smpds/{SMPDS_COMMIT}/",
    "NEOTOMA": "https://api.neotomadb.org/v2.0/data/downloads/",
}
_SECONDS, _RETRIES = (10, 120), 2
_USUAL_WAIT, _LONGEST_WAIT = 10.0, 120.0


def address(service: str) -> str:
    """The environment may name a mirror."""
    return os.environ.get(f"POLLENCLIM_{service}_URL", _SERVICES[service]).rstrip("/") + "/"


class _NoRetryError(Exception):
    """Pooch would ask again after any ValueError, which our own errors are."""


def download(service: str, name: str, checksum: str | None, refresh: bool = False) -> Path:
    """Return a cached file."""
    base, folder = address(service), cache.folder(service)
    store = pooch.create(folder, base, registry={name: checksum}, retry_if_failed=_RETRIES)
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
