"""Neotoma's tables of taxa and of equivalents, which are downloaded once and only if needed."""

import json
import sys
from functools import lru_cache
from pathlib import Path

import numpy as np

from pollenclim.arrays import Values
from pollenclim.data.authority import PLANT, Authority
from pollenclim.data.names import bare
from pollenclim.errors import PollenclimError
from pollenclim.io.formats import r_data
from pollenclim.io.online import cache
from pollenclim.io.online.downloads import download
from pollenclim.io.online.services import address
from pollenclim.io.raw.files import read_bytes

FILES = {
    "data/taxon.list.rda": "52e63077a603e970fa920f6c6435096ff73fd71ca7bce55979b3ffabcff42151",
    "data/pollen.equiv.rda": "944954439b75b45b7a29515cacae1356ba58564011abe3eb6af88b72cf0dbcf2",
}
_EQUIVALENTS = "WS64"  # the list of Williams & Shuman (2008), whose types have Latin names


def neotoma_names() -> Authority | None:
    """Return the tables, or None if they cannot be had. Each address is tried once."""
    return _loaded(address("NAMES"), cache.folder("NAMES"))


@lru_cache(maxsize=2)
def _loaded(source: str, folder: Path) -> Authority | None:
    try:
        held = cache.remembered("NAMES/parsed", FILES.items(), _parsed)
    except PollenclimError:
        return None
    return Authority(**json.loads(held["text"].tobytes()))


def _parsed() -> Values:
    paths = [download("NAMES", name, checksum, retries=0) for name, checksum in FILES.items()]
    print("Reading Neotoma's table of taxa. This is done once.", file=sys.stderr)
    taxa, equivalents = (r_data.frames(read_bytes(p), str(p))[p.stem] for p in paths)
    # Where names differ only by a qualifier, the valid, plain name of a plant comes last and wins.
    taxa = taxa.assign(plant=taxa["TaxaGroupID"] == PLANT, brief=-taxa["TaxonName"].str.len())
    taxa = taxa.dropna(subset=["TaxonName", "TaxaGroupID"]).sort_values(["plant", "Valid", "brief"])
    names = dict(zip(taxa["TaxonID"], map(bare, taxa["TaxonName"]), strict=True))
    group = dict(zip(names.values(), taxa["TaxaGroupID"], strict=True))
    pairs = zip(names.values(), map(names.get, taxa["HigherTaxonID"].fillna(-1)), strict=True)
    parent = {name: higher for name, higher in pairs if higher and higher != name}
    listed = equivalents.dropna(subset=["taxon", _EQUIVALENTS])
    pairs = zip(map(bare, listed["taxon"]), map(bare, listed[_EQUIVALENTS]), strict=True)
    equivalent = {name: kind for name, kind in pairs if kind in group and kind != name}
    text = json.dumps({"group": group, "parent": parent, "equivalent": equivalent})
    return {"text": np.frombuffer(text.encode(), np.uint8)}
