"""SMPDSv2, the SPECIAL Modern Pollen Data Set: modern samples from around the world.

Its R files hold a 1 in place of many counts of three collections. The workbooks from which two of
those were made have the true counts. `database.py` finds the rest of the damage.
"""

import io
from collections.abc import Mapping
from itertools import compress
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from pollenclim.arrays import Array
from pollenclim.io.formats import r_data
from pollenclim.io.online.services import SMPDS_COMMIT
from pollenclim.io.raw.files import read_bytes
from pollenclim.numerics.spatial import Box
from pollenclim.sources.base import CLIMATE, Samples, Source

_EMPD = "data-raw/GLOBAL/EMPDv2_only_SPH_clean_no dups.xlsx"
_FIRST_VERSION = "data-raw/GLOBAL/A_SMPDSv1_Iberia and EMBSECBIO cleanup done.xlsx"
_NARROWEST = 0  # of the three levels of names
_MOST_PERCENT = 200  # a fractional sample that sums to less is in percentages
_NEW_BATCH = 50  # a step in the samples' numbers, beyond which they came from another file
_NOT_LAND = "marine|coastal|mangrove|cave|archaeological|midden|glaci|dust flux"
# The first that a sample's description matches is its kind.
_KINDS = {
    "": _NOT_LAND,
    "lake": "lake|lacustrine|artificial water",
    "trap": "trap",
    "moss": "moss",
    "peat": "bog|fen|swamp|marsh|peat",
    "soil": "soil|litter",
}


class Smpds(Source):
    title = database = "SMPDSv2"
    extent: ClassVar[tuple[Box, ...]] = ((-90, 90, -180, 180),)
    credit = (
        "Villegas-Diaz, R. & Harrison, S. P. (2022). The SPECIAL Modern Pollen Data Set for "
        "Climate Reconstructions, version 2 (SMPDSv2). University of Reading. "
        "doi:10.17864/1947.000389"
    )
    citation = "SMPDSv2 (Villegas-Diaz & Harrison 2022)"
    climate = "CRU TS 4.04's means for 1961-1990, adjusted to each site's elevation"
    service, origin = "SMPDS", f"commit {SMPDS_COMMIT} of github.com/special-uor/smpds"
    files: ClassVar[dict[str, str]] = {
        "data/climate.rda": "1e4955643c17904f0085301e61bd37c2a85e273d7bc6f636a819da8ef5fee203",
        "data/entity.rda": "58ff2053573bcfad905d5a0b9e5c686278fa8a38684ff104b3da96d1d3391dff",
        "data/pollen_count.rda": "ae443c72d5d1316b88fe55a0af6038f35bd0f3b70b8360731430a77e62605101",
        "data/taxon_name.rda": "dba4670236005bf50cb4110bd84082aad5faa449a3ca9ecdb48768113099f05a",
        "data-raw/smpdsv2_pollen_amalgamations.csv": (
            "d0b8059ffc68c63283c8950eb8759fcde12725917551300580e06fa2e9cdd796"
        ),
        "inst/extdata/all_taxa.csv": (
            "de47881de8fab3847b5f52c473aa30131ffad2efd709f134a53b2f47ebeeab5e"
        ),
    }

    def read(self, paths: Mapping[str, Path]) -> Samples:
        climate, entity, grains, taxa = map(_frame, list(paths.values())[:4])
        entities = entity.merge(climate, on="ID_SAMPLE").sort_values("ID_SAMPLE")
        grains = grains[grains["amalgamation_level"] == _NARROWEST].dropna()
        row = pd.Index(entities["ID_SAMPLE"]).get_indexer(grains["ID_SAMPLE"])
        column = pd.Index(taxa["ID_TAXON"]).get_indexer(grains["ID_TAXON"])
        shape = len(entities), len(taxa)
        counts = sparse.csr_array((grains["count"].to_numpy(float), (row, column)), shape)
        return _samples(_sites(entities), taxa["taxon_name"].to_numpy(str), counts)


class SmpdsWorkbooks(Smpds):
    title = "SMPDSv2's workbooks"
    collections = ("EMPDv2", "SMPDSv1")
    # Eurasia and the north of Africa, Chukotka, and Greenland.
    extent = ((10, 90, -26, 180), (60, 90, -180, -169), (59, 90, -60, -26))
    files: ClassVar[dict[str, str]] = {
        _EMPD: "0b297ae961028bd1c7fb18216c62ad11af315097c45f8b1db39aa23670de1de1",
        _FIRST_VERSION: "419ba59c1807782a62b78e90a9fa9a679da79dd3be36048b3d94b8ba008c1497",
    }

    def read(self, paths: Mapping[str, Path]) -> Samples:
        """A workbook's rows are in the order of its collection's samples."""
        names, counts = zip(*map(_workbook, paths.values()), strict=True)
        every = Smpds().samples().sites
        sites = pd.concat([every[every["collection"] == name] for name in self.collections])
        return _samples(sites, np.concatenate(names), sparse.block_diag(counts, format="csr"))


def _frame(path: Path) -> pd.DataFrame:
    return r_data.frames(read_bytes(path), str(path))[path.stem]


def _workbook(path: Path) -> tuple[list[str], sparse.csr_array]:
    """Return the taxa and the counts. The second sheet may have a cleaner name for each taxon."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(read_bytes(path)), read_only=True, data_only=True)
    rows, names = (sheet.iter_rows(values_only=True) for sheet in book.worksheets)
    header = next(rows)
    first = header.index("DOI") + 1
    clean = {row[0]: row[1] for row in names} if next(names)[1] == "CLEAN" else {}
    cells = [
        (r, c - first, row[c])
        for r, row in enumerate(rows)
        for c in compress(range(first, len(header)), row[first:])
    ]
    row, column, grains = np.transpose(cells)
    shape = book.worksheets[0].max_row - 1, len(header) - first
    counts = sparse.csr_array((grains, (row.astype(int), column.astype(int))), shape)
    return [clean.get(name, name) for name in header[first:]], counts


def _samples(sites: pd.DataFrame, taxa: Array, counts: sparse.csr_array) -> Samples:
    total, fractional = counts.sum(axis=1), (counts != counts.rint()).sum(axis=1) > 0
    is_share = (fractional & (total < _MOST_PERCENT)) | (np.abs(total - 100) <= 1)
    return Samples(sites.assign(is_share=is_share).reset_index(drop=True), taxa, counts)


def _sites(entities: pd.DataFrame) -> pd.DataFrame:
    number = entities["ID_SAMPLE"].astype(int)
    described = entities["site_type"].fillna("") + " " + entities["entity_type"].fillna("")
    is_kind = [described.str.contains(words).to_numpy(bool) for words in _KINDS.values()]
    sites = {
        "name": entities["entity_name"].astype(str) + " (SMPDS " + number.astype(str) + ")",
        "collection": entities["source"].astype(str),
        "batch": (number.groupby(entities["source"]).diff() > _NEW_BATCH)
        .groupby(entities["source"])
        .cumsum(),
        "works": entities["publication"].fillna("").astype(str),
        "kind": np.select(is_kind, list(_KINDS), "other"),
    }
    numbers = entities.rename(columns={"latitude": "lat", "longitude": "lon"})
    numbers = numbers.reindex(columns=["lat", "lon", "elevation", *CLIMATE]).astype(float)
    return numbers.assign(**sites)
