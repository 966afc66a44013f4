"""The interface of a source of modern samples. Each is listed in `database.py`."""

import gc
import io
import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pollenclim.arrays import Array, Values, prefixed, unprefixed
from pollenclim.errors import PollenclimError
from pollenclim.io.online import cache
from pollenclim.io.online.downloads import download
from pollenclim.io.online.services import address
from pollenclim.io.raw.files import decode, read_bytes
from pollenclim.numerics.spatial import Box, in_box

CLIMATE = ("mat", "mtwa", "mtco", "map", "gdd0", "mi")


class Samples(NamedTuple):
    """Modern samples, and their counts under the names in `taxa`.

    `sites` has the columns `name`, `collection` (within its database), `batch` (the file in which
    it reached that), `works`, `lat`, `lon`, `elevation`, `kind` (empty if it is not from land),
    `is_share` (if it is not in grains), and those of `CLIMATE`.
    """

    sites: pd.DataFrame
    taxa: Array
    counts: sparse.csr_array

    def packed(self) -> Values:
        """Each text is kept once, since most of them repeat."""
        arrays = {
            "grains": self.counts.data,
            "columns": self.counts.indices,
            "rows": self.counts.indptr,
        }
        words, sites = {}, {}
        for name, column in self.sites.items():
            sites[str(name)] = column.to_numpy()
            if not pd.api.types.is_numeric_dtype(column):
                sites[str(name)], texts = pd.factorize(column)
                words[name] = list(texts)
        text = json.dumps({"words": words, "taxa": list(self.taxa)}).encode()
        return arrays | prefixed("sites", sites) | {"text": np.frombuffer(text, np.uint8)}

    @classmethod
    def unpacked(cls, arrays: Values) -> "Samples":
        text, sites = json.loads(arrays["text"].tobytes()), unprefixed("sites", arrays)
        sites |= {
            name: np.array(texts, object)[sites[name]] for name, texts in text["words"].items()
        }
        counts = arrays["grains"], arrays["columns"], arrays["rows"]
        shape = len(sites["name"]), len(text["taxa"])
        return cls(pd.DataFrame(sites), np.array(text["taxa"]), sparse.csr_array(counts, shape))


class Source:
    """Files at a pinned commit. A subclass sets the attributes, and fills in `read`."""

    title: ClassVar[str]
    database: ClassVar[str]  # which it is, or is part of
    collections: ClassVar[tuple[str, ...]] = ()  # of which it alone has the true counts
    extent: ClassVar[tuple[Box, ...]]  # of the places that can use it
    credit: ClassVar[str]
    citation: ClassVar[str]  # in a methods paragraph
    climate: ClassVar[str]  # its origin and period
    service: ClassVar[str]
    origin: ClassVar[str]  # where a person finds the files
    files: ClassVar[dict[str, str]]  # with their checksums

    def read(self, paths: Mapping[str, Path]) -> Samples:
        """Return the samples, with their counts under the names that the files use."""
        raise NotImplementedError

    def serves(self, places: Array) -> bool:
        return any(in_box(places, box).any() for box in self.extent)

    def paths(self) -> dict[str, Path]:
        """Download the files once, saying so first."""
        if not all((cache.folder(self.service) / name).is_file() for name in self.files):
            print(f"Downloading {self.title}, once, from {address(self.service)}", file=sys.stderr)
        try:
            return {name: download(self.service, name, mark) for name, mark in self.files.items()}
        except PollenclimError as error:
            raise PollenclimError(
                f"{error} To work offline, copy {', '.join(self.files)} from {self.origin} to the "
                "same paths in that folder. Or give your own training set with --modern."
            ) from None

    def samples(self) -> Samples:
        """The files take seconds to parse, so what they hold is kept in the cache."""

        def parsed() -> Values:
            gc.disable()  # it would search the parsers' many small objects again and again
            try:
                return self.read(self.paths()).packed()
            finally:
                gc.enable()

        kind = f"{self.service}/parsed"
        return Samples.unpacked(cache.remembered(kind, self.files.items(), parsed))


def read_csv(path: Path, **options: Any) -> pd.DataFrame:
    return pd.read_csv(
        io.StringIO(decode(read_bytes(path), str(path))[0]), low_memory=False, **options
    )
