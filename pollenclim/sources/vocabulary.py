"""One vocabulary for every source and core, from the tables of names that SMPDSv2's experts made.

A name leads to a *kind*, which is as narrow as the tables go: a species, or a part of a genus such
as its evergreen species. Kinds are pooled into their *type* unless `splits.py` keeps them apart.
"""

import json
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from pollenclim.arrays import Values
from pollenclim.data.names import group_of, lineage, look_up, outside_sum, spelling
from pollenclim.io.online import cache
from pollenclim.sources.base import read_csv
from pollenclim.sources.smpds import Smpds

_PART = re.compile(r"([A-Z][a-z]+) (\(|subgen |deciduous$|evergreen$)")
# Names whose pollen is not told apart under a light microscope. The list is model-labelled.
_ONE_TYPE = {
    "Larix/Pseudotsuga": ("Larix", "Pseudotsuga"),
    "Cupressaceae": ("Cupressaceae/Taxaceae", "Cephalotaxaceae/Cupressaceae/Taxaceae"),
    "Combretaceae/Melastomataceae": ("Combretaceae", "Melastomataceae"),
}
# Usual names that the tables lack, and what they call the same pollen. These are model-labelled.
_ALSO = {
    "Alnus crispa": "Alnus alnobetula",
    "Alnus rugosa": "Alnus incana",
    "Cannabaceae (trees)": "Cannabaceae (tree)",
    "Chrysolepis/Lithocarpus": "Chrysolepis",
    "Dodecatheon": "Primulaceae",
    "Ostrya/Carpinus": "Carpinus/Ostrya",
    "Picea glauca": "Picea laxa",
    "Rhamnaceae/Vitaceae": "Rhamnaceae",
    "Rumex/Oxyria": "Oxyria/Rumex",
}


class Vocabulary(NamedTuple):
    kinds: dict[str, str]  # of each `spelling`; empty for a name that is never counted
    types: dict[str, str]  # of each kind
    groups: dict[str, str]  # of each kind, from which a pollen sum is made

    def kind_of(self, name: str) -> str | None:
        """Return that of a name, or else of its genus. It is None if neither is known."""
        found = (look_up(level, self.kinds) for level in (name, *lineage(name)[1:2]))
        return next((kind for kind in found if kind is not None), None)


def is_part(kind: str) -> bool:
    """Say whether a kind is a part of a genus that is broader than a species."""
    return bool(_PART.match(kind))


def vocabulary() -> Vocabulary:
    def packed() -> Values:
        *_, amalgamations, cleaning = Smpds().paths().values()
        tables = (read_csv(path, keep_default_na=False) for path in (amalgamations, cleaning))
        return {"text": np.frombuffer(json.dumps(_followed(*tables)).encode(), np.uint8)}

    held = cache.remembered("SMPDS/names", Smpds.files.items(), packed)
    return Vocabulary(*json.loads(held["text"].tobytes()))


def _followed(amalgamations: pd.DataFrame, cleaning: pd.DataFrame) -> Vocabulary:
    """Follow the experts from a source's name to a clean one, and on to its kind and type."""
    kinds, types = {}, {}
    rows = amalgamations[["clean", "intermediate", "amalgamated"]].to_numpy()
    for level in (1, 0, 2):  # where a name stands at two levels, the later wins
        for names in rows:
            kind, pooled = _kind_and_type(*names[level:])
            kinds[spelling(names[level])], types[kind] = kind, pooled
    for name, clean, action in cleaning[["taxon_name", "clean_name", "action"]].to_numpy():
        if action == "delete" or spelling(clean) in kinds:
            kinds.setdefault(spelling(name), "" if action == "delete" else kinds[spelling(clean)])
    also = {spelling(a): kinds[spelling(b)] for a, b in _ALSO.items() if spelling(b) in kinds}
    return Vocabulary(also | kinds, types, {kind: group_of(kind) for kind in types})


def _kind_and_type(*names: str) -> tuple[str, str]:
    """`names` run from a name to its broadest, which is the tables' taxon."""
    name, taxon, species = names[0], names[-1], names[-2:][0]
    if outside_sum(name) and not outside_sum(taxon):  # such as an aquatic in a land family
        return name, name
    if part := _PART.match(taxon):
        return taxon, part[1]
    joined = next((one for one, others in _ONE_TYPE.items() if taxon in others), None)
    is_species = re.fullmatch(rf"{re.escape(taxon)} [a-z-]+", species) and not joined
    return species if is_species else taxon, joined or taxon
