"""The North American Modern Pollen Database (Whitmore et al. 2005)."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

import numpy as np
from scipy import sparse

from pollenclim.io.online.services import WHITMORE_COMMIT
from pollenclim.sources.base import CLIMATE, Samples, Source, read_csv

_FOLDER = "Pollen/Whitmore/raw/"
_KINDS = {"LACU": "lake", "TMOS": "moss", "PEAT": "peat", "TERR": "soil"}
_SHARES = ("RP", "DP", "PM")  # the forms of data that are in percentages or per mille
# It has no moisture index of SMPDSv2's kind.
_CLIMATE = {"tave": "mat", "mtwa": "mtwa", "mtco": "mtco", "annp": "map", "gdd0": "gdd0"}
# Where its legend gives a name that SMPDSv2 lacks, or uses otherwise. These are model-labelled.
_NAMES = {
    "AQUIFOLI": "Ilex",
    "ERILEDCH": "Ericaceae",
    "ERIVACCI": "Ericaceae",
    "MYRICACX": "Myrica",
    "PINDIPLO": "Pinus (diploxylon)",
    "PINHAPLO": "Pinus (haploxylon)",
}


class Whitmore(Source):
    title = database = "Whitmore"
    collections = ("Whitmore",)
    extent = ((12, 90, -169, -26), (68, 90, -26, -10))  # with Greenland
    credit = (
        "Whitmore, J., Gajewski, K., Sawada, M., Williams, J. W., Shuman, B., Bartlein, P. J., "
        "Minckley, T., Viau, A. E., Webb, T., Shafer, S., Anderson, P. & Brubaker, L. (2005). "
        "Modern pollen data from North America and Greenland for multi-scale paleoenvironmental "
        "applications. Quaternary Science Reviews 24, 1828-1848."
    )
    citation = "the North American Modern Pollen Database (Whitmore et al. 2005)"
    climate = "CRU's means for 1961-1990, adjusted to each site's elevation"
    service = "WHITMORE"
    origin = f"commit {WHITMORE_COMMIT} of github.com/PCMIP/benchmark-data"
    files: ClassVar[dict[str, str]] = {
        f"{_FOLDER}{name}.csv": checksum
        for name, checksum in (
            ("PollenData", "26ff24e90e485ddcea672874cbda6239f59b199c1ee82f8ec6b7cb6232ef26ae"),
            (
                "ClimateAndBioclimate",
                "a8cbac8d7447a88b856f6f03e01f9eaf55f68ba470612b78338cc5417e60fbad",
            ),
            ("Metadata", "8857c264ad05df27fe3dbfa9241aabe49457fd119f3807c68e2379d3b1fb13d4"),
        )
    }

    def read(self, paths: Mapping[str, Path]) -> Samples:
        pollen, climate, legend = map(read_csv, paths.values())
        counts = pollen.loc[:, "POLLSUM":"KGDISCR"].iloc[:, 1:-1].fillna(0)
        described = dict(legend.iloc[:, [0, 2]].to_numpy())
        taxa = [
            _NAMES.get(code) or re.split(" -| undiff", described[code])[0].strip()
            for code in counts
        ]
        sites = {
            "name": pollen["SITENAME"].fillna("Unnamed")
            + " (Whitmore "
            + pollen["ID2"].astype(str)
            + ")",
            "collection": self.title,
            "batch": 0,
            "works": pollen["Citation"].fillna(""),
            "lat": pollen["LATDD"],
            "lon": pollen["LONDD"],
            "elevation": pollen["ELEVATION"].astype(float),
            "kind": pollen["KGDISCR"].map(_KINDS).fillna("other"),
            "is_share": pollen["DataForm"].isin(_SHARES),
        }
        today = climate.set_index("ID2").loc[pollen["ID2"], list(_CLIMATE)].rename(columns=_CLIMATE)
        today = today.reindex(columns=list(CLIMATE)).reset_index(drop=True).astype(float)
        return Samples(
            today.assign(**sites), np.array(taxa), sparse.csr_array(counts.to_numpy(float))
        )
