"""Where public data come from. The environment may name a mirror, or a folder, for each."""

import os

EMPD_COMMIT = "737b76eb269b071422edded6ac332654ff83c103"
SMPDS_COMMIT = "237e925ca587a59ec9f7902dc554c2cf3008680d"
NAMES_COMMIT = "fd935c440bb5809502bb3d41c034af0ce7a45ecc"
WHITMORE_COMMIT = "c47c3118717aa9ef799840b88137b44caca31b32"
_SERVICES = {
    "EMPD": "https://github.com/EMPD2/EMPD-data/archive/",
    "SMPDS": f"https://raw.githubusercontent.com/special-uor/smpds/{SMPDS_COMMIT}/",
    "WHITMORE": f"https://raw.githubusercontent.com/PCMIP/benchmark-data/{WHITMORE_COMMIT}/",
    "NAMES": f"https://raw.githubusercontent.com/ropensci/neotoma/{NAMES_COMMIT}/",
    "NEOTOMA": "https://api.neotomadb.org/v2.0/data/downloads/",
}


def mirror(service: str) -> str | None:
    return os.environ.get(f"POLLENCLIM_{service}_URL")


def address(service: str) -> str:
    return (mirror(service) or _SERVICES[service]).rstrip("/") + "/"
