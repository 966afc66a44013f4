"""Downloading public data, through a cache."""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path
from time import sleep
from urllib.parse import urlparse
from urllib.request import url2pathname

import pooch
import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from pollenclim.environment import is_writable, say_no_cache, scratch_folder
from pollenclim.errors import PollenclimError
from pollenclim.io.online import cache
from pollenclim.io.online.services import address
from pollenclim.io.raw.files import MOST_BYTES

_SECONDS = (10, 120)  # to connect, and to wait for each piece
_RETRIES = 2  # after the first try
_USUAL_WAIT = 10.0  # seconds, where a busy service names none
_LONGEST_WAIT = 120.0  # seconds, beyond which the user is told to try later


class _NoRetryError(Exception):
    """Pooch would ask again after any ValueError, which our own errors are."""


def download(
    service: str,
    name: str,
    checksum: str | None,
    refresh: bool = False,
    retries: int = _RETRIES,
    check: Callable[[Path], object] = Path.stat,
) -> Path:
    """Return a cached file. Where the cache cannot be written, it is kept for this process only.

    A new copy takes an old one's place only once `check` has read it with no error.
    """
    base, folder = address(service), cache.folder(service)
    if (refresh or not (folder / name).is_file()) and not is_writable((folder / name).parent):
        say_no_cache()
        folder = scratch_folder() / service
    store = pooch.Pooch(folder, base, registry={name: checksum}, retry_if_failed=retries)
    pooch.get_logger().setLevel(logging.ERROR)
    try:
        if refresh and (cached := Path(store.abspath) / name).is_file():
            fresh = cached.with_suffix(".fresh")
            try:
                _bounded(base + name, str(fresh), None)
                check(fresh)
                fresh.replace(cached)
            finally:
                fresh.unlink(missing_ok=True)
        return Path(store.fetch(name, downloader=_bounded))
    except PollenclimError as error:
        raise PollenclimError(*error.problems, "The earlier copy is kept in the cache.") from None
    except _NoRetryError as error:
        problem = str(error)
    except requests.HTTPError as error:
        is_ours = error.response is not None and error.response.status_code < 500
        cure = "Check the dataset's number, or try" if is_ours else "The fault is the server's. Try"
        problem = f"was refused ({error}). {cure} later"
    except requests.exceptions.SSLError:
        problem = (
            "has a certificate that could not be checked. If your network inspects secure traffic, "
            "set REQUESTS_CA_BUNDLE to the file of its certificate"
        )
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
    if url.startswith("file://") or "://" not in url:  # a folder on this machine
        local = Path(url2pathname(urlparse(url).path) if "://" in url else url)
        if not local.is_file():
            raise _NoRetryError("does not exist. Check the folder")
        shutil.copyfile(local, output)
        return
    with _reply(url) as reply, Path(output).open("wb") as file:
        reply.raise_for_status()
        for chunk in reply.iter_content(1 << 16):
            if file.write(chunk) and file.tell() > MOST_BYTES:
                raise _NoRetryError(f"is over {MOST_BYTES / 1e6:.0f} MB. Check the address")
