"""SMPDSv2, the SPECIAL Modern Pollen Data Set: modern samples from around the world."""

import io
import json
import sys
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from pollenclim.arrays import Array, Values
from pollenclim.data.names import outside_sum, spelling
from pollenclim.errors import PollenclimError
from pollenclim.io.formats import r_data
from pollenclim.io.online import cache
from pollenclim.io.online.downloads import download
from pollenclim.io.online.services import SMPDS_COMMIT, address
from pollenclim.io.raw.files import decode, read_bytes

CREDIT = (
    "Villegas-Diaz, R. & Harrison, S. P. (2022). The SPECIAL Modern Pollen Data Set for Climate "
    "Reconstructions, version 2 (SMPDSv2). University of Reading. doi:10.17864/1947.000389"
)
FILES = {
    "data/climate.rda": "1e4955643c17904f0085301e61bd37c2a85e273d7bc6f636a819da8ef5fee203",
    "data/entity.rda": "58ff2053573bcfad905d5a0b9e5c686278fa8a38684ff104b3da96d1d3391dff",
    "data/pollen_count.rda": "ae443c72d5d1316b88fe55a0af6038f35bd0f3b70b8360731430a77e62605101",
    "data/taxon_name.rda": "dba4670236005bf50cb4110bd84082aad5faa449a3ca9ecdb48768113099f05a",
    "data-raw/smpdsv2_pollen_amalgamations.csv": (
        "d0b8059ffc68c63283c8950eb8759fcde12725917551300580e06fa2e9cdd796"
    ),
    "inst/extdata/all_taxa.csv": "de47881de8fab3847b5f52c473aa30131ffad2efd709f134a53b2f47ebeeab5e",
}
_AMALGAMATED = 2  # the broadest of the three levels of names
_FEWEST_GRAINS = 50  # in a sample that is used
_MOST_PERCENT = 200  # a fractional sample that sums to less is in percentages
_JORDAN_RIFT = (29.0, 33.5), (34.5, 36.5)  # latitudes and longitudes
_DEAD_SEA_METRES = -440.0  # just below the lowest dry land on Earth
_LOWEST_METRES = -160.0  # of dry land anywhere else
_HOTTEST = 35.0  # °C, the highest annual mean on Earth
_NOT_LAND = "marine|coastal|mangrove|cave|archaeological|midden|glaci|dust flux"
_LAKE = "lake|lacustrine|artificial water"
_WORDS = ["entity_name", "source", "publication"]  # the columns that are kept of each site
_NUMBERS = ["latitude", "longitude", "elevation", "mat", "mtwa", "mtco", "map", "gdd0", "mi"]


@dataclass(frozen=True, eq=False)
class Database:
    """The usable samples. `sites` has their places, climates, kinds and sources."""

    sites: pd.DataFrame
    taxa: np.ndarray
    counts: sparse.csr_array
    names: dict[str, str]  # from a source's spelling to its taxon, or to "" if it is not counted


def database() -> Database:
    """Download the files once, saying so first, and read them."""
    folder = cache.folder("SMPDS")
    if not all((folder / name).is_file() for name in FILES):
        print(f"Downloading SMPDSv2 (3 MB, once) from {address('SMPDS')}", file=sys.stderr)
    try:
        paths = tuple(download("SMPDS", name, checksum) for name, checksum in FILES.items())
    except PollenclimError as error:
        raise PollenclimError(
            f"{error} To work offline, copy {', '.join(FILES)} from commit {SMPDS_COMMIT} of "
            "github.com/special-uor/smpds to the same paths in that folder. Or give your own "
            "training set with --modern."
        ) from None
    return _read(paths)


@lru_cache(maxsize=1)
def _read(paths: tuple[Path, ...]) -> Database:
    """R's files take ten seconds to parse, so what they hold is kept in the cache."""
    held = cache.remembered("SMPDS/parsed", FILES.items(), lambda: _as_arrays(_parsed(paths)))
    text = json.loads(held["text"].tobytes())
    numbers = {name: held[name] for name in text["numbers"]}
    counts = held["grains"], held["columns"], held["rows"]
    sites = pd.DataFrame(numbers | text["words"])
    counts = sparse.csr_array(counts, (len(sites), len(text["taxa"])))
    return Database(sites, np.array(text["taxa"]), counts, text["names"])


def _as_arrays(data: Database) -> Values:
    words = data.sites[_WORDS].astype(object)
    numbers = {name: data.sites[name].to_numpy(float) for name in _NUMBERS if name in data.sites}
    numbers |= {name: data.sites[name].to_numpy(bool) for name in ("percent", "lake")}
    numbers["ID_SAMPLE"] = data.sites["ID_SAMPLE"].to_numpy(int)
    text = {
        "numbers": list(numbers),
        "words": words.where(words.notna(), None).to_dict("list"),
        "taxa": data.taxa.tolist(),
        "names": data.names,
    }
    return numbers | {
        "text": np.frombuffer(json.dumps(text).encode(), np.uint8),
        "grains": data.counts.data,
        "columns": data.counts.indices,
        "rows": data.counts.indptr,
    }


def _parsed(paths: tuple[Path, ...]) -> Database:
    climate, entity, grains, taxa = (
        r_data.frames(read_bytes(path), str(path))[path.stem] for path in paths[:4]
    )
    amalgamations, cleaning = (
        pd.read_csv(io.StringIO(decode(read_bytes(path), str(path))[0]), keep_default_na=False)
        for path in paths[4:]
    )
    sites, grains = entity.merge(climate, on="ID_SAMPLE"), grains.dropna()
    grains = grains[grains["amalgamation_level"] == _AMALGAMATED]
    row = pd.Index(sites["ID_SAMPLE"]).get_indexer(grains["ID_SAMPLE"])
    column = pd.Index(taxa["ID_TAXON"]).get_indexer(grains["ID_TAXON"])
    names = taxa["taxon_name"].to_numpy(str)
    counts = sparse.csr_array(
        (grains["count"].to_numpy(float), (row, column)), (len(sites), len(names))
    )

    total = counts.sum(axis=1)
    fractional = np.bincount(row, grains["count"] % 1, len(sites)) > 0
    percent = (fractional & (total < _MOST_PERCENT)) | (np.abs(total - 100) <= 1)
    land = np.array([not outside_sum(name) for name in names])
    counts, names = counts[:, land], names[land]
    kind = sites["site_type"].fillna("") + " " + sites["entity_type"].fillna("")
    sites = sites.assign(percent=percent, lake=kind.str.contains(_LAKE).to_numpy(bool))
    total = counts.sum(axis=1)
    # Samples that have the same shares give the same sum under any weights.
    mark = counts @ np.random.default_rng(0).random(len(names)) / np.maximum(total, 1e-300)
    usable = (total >= np.where(percent, 1e-9, _FEWEST_GRAINS)) & sites["mat"].notna().to_numpy()
    usable &= _is_possible(sites)
    usable &= ~kind.str.contains(_NOT_LAND).to_numpy(bool)
    usable &= ~pd.Series(np.where(usable, mark.round(9), np.nan)).duplicated().to_numpy()
    table = _names(amalgamations, cleaning)
    return Database(sites[usable].reset_index(drop=True), names, counts[usable], table)


def _is_possible(sites: pd.DataFrame) -> Array:
    """A few sites lie far below the sea, and their climates were worked out from that depth."""
    lat, lon = sites["latitude"].astype(float), sites["longitude"].astype(float)
    in_rift = lat.between(*_JORDAN_RIFT[0]) & lon.between(*_JORDAN_RIFT[1])
    lowest = np.where(in_rift, _DEAD_SEA_METRES, _LOWEST_METRES)
    elevation, warmth = (
        sites[name].to_numpy(float, na_value=np.nan) for name in ("elevation", "mat")
    )
    return np.asarray(~(elevation < lowest) & ~(warmth > _HOTTEST))


def _names(amalgamations: pd.DataFrame, cleaning: pd.DataFrame) -> dict[str, str]:
    """Follow the database's experts from a source's name to a clean one, and on to its taxon."""
    table = {
        spelling(name): "" if outside_sum(taxon) else taxon
        for level in ("intermediate", "clean", "amalgamated")
        for name, taxon in zip(amalgamations[level], amalgamations["amalgamated"], strict=True)
    }
    for name, clean, action in cleaning[["taxon_name", "clean_name", "action"]].to_numpy():
        if action == "delete" or spelling(clean) in table:
            table.setdefault(spelling(name), "" if action == "delete" else table[spelling(clean)])
    return table
