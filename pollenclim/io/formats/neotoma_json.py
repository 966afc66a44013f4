"""A download from version 2 of the Neotoma API."""

import json
from collections import defaultdict
from typing import Any

import numpy as np

from pollenclim.arrays import Array
from pollenclim.errors import PollenclimError
from pollenclim.io.formats.variables import Variable, terrestrial
from pollenclim.io.raw.files import check_shape, damaged
from pollenclim.io.raw.options import Options
from pollenclim.io.tables.profile import AgeModel, Profile, sd_of_bounds

_KEYS = ("variablename", "ecologicalgroup", "element", "units", "context")


def _many(value: Any) -> list[Any]:
    """Some clients write a list of one item as that item."""
    return value if isinstance(value, list) else [] if value is None else [value]


def _site(text: str, source: str) -> dict[str, Any]:
    reply = json.loads(text)
    records = _many(reply.get("data") if isinstance(reply, dict) else reply)
    if len(records) != 1:
        raise PollenclimError(
            f"{source} holds {len(records)} Neotoma datasets, and one is needed. "
            + (
                "Download each on its own."
                if records
                else "Neotoma has none under that number: look "
                "up the dataset's ID, which is not the site's, in Neotoma Explorer."
            )
        )
    return records[0]["site"]


def _credit(site: dict[str, Any]) -> str:
    """Return a line that credits the dataset's investigators."""
    dataset = site["collectionunit"]["dataset"]
    people = "; ".join(str(one.get("contactname")) for one in _many(dataset.get("datasetpi")))
    dois = ", ".join(f"doi:{doi}" for doi in _many(dataset.get("doi")) if doi)
    parts = people, dataset.get("database"), f"Neotoma dataset {dataset.get('datasetid')}", dois
    return f"{site.get('sitename')}: {'. '.join(filter(None, parts))}"


def read(text: str, source: str, options: Options) -> Profile:
    with damaged(source, "Neotoma download"):
        site = _site(text, source)
        unit = site["collectionunit"]
        samples = sorted(_many(unit["dataset"]["samples"]), key=lambda s: s.get("depth") or 0)
        variables: dict[Variable, Array] = defaultdict(lambda: np.zeros(len(samples)))
        ages: dict[tuple[Any, ...], Array] = defaultdict(lambda: np.full((3, len(samples)), np.nan))
        for s, sample in enumerate(samples):
            for datum in _many(sample.get("datum")):
                variable = Variable(*(str(datum.get(key) or "") for key in _KEYS))
                variables[variable][s] += float(datum.get("value") or 0)
                check_shape(source, len(samples), len(variables))
            for age in _many(sample.get("ages")):
                key = age.get("chronologyid"), age.get("chronologyname"), age.get("agetype")
                ages[key][:, s] = np.array(
                    [age.get(k) for k in ("age", "ageyounger", "ageolder")], float
                )
        defaults = _defaults(unit)
        models = [
            AgeModel(
                str(name), str(label), values[0], sd_of_bounds(*values[1:]), number in defaults
            )
            for (number, name, label), values in ages.items()
        ]
        depths = np.array([sample.get("depth") for sample in samples], dtype=float)
        notes: list[str] = []
        order = sorted(variables)
        taxa, counts = terrestrial(order, lambda k: variables[order[k]], source, options, notes)
        name = str(site.get("sitename") or "") or None
        place = _place(site.get("geography"))
        height = None if site.get("altitude") is None else float(site["altitude"])
        about: dict[str, Any] = {"elevation": height, "credit": _credit(site)}
    return Profile(source, taxa, counts, depths, models, name, place, notes=notes, **about)


def _defaults(unit: dict[str, Any]) -> list[Any]:
    """Neotoma marks one default for each kind of age. Its overall one is often in radiocarbon."""
    listed = (one.get("chronology") or {} for one in _many(unit.get("chronologies")))
    marked = [c.get("chronologyid") for c in listed if (c.get("chronology") or {}).get("isdefault")]
    return marked or [unit.get("defaultchronology")]


def _place(geography: Any) -> Array | None:
    """Return the middle of a GeoJSON point or polygon, latitude first."""
    if not geography:
        return None
    shape = json.loads(geography) if isinstance(geography, str) else geography
    points = np.array(shape["coordinates"], dtype=float).reshape(-1, 2)
    return ((points.min(axis=0) + points.max(axis=0)) / 2)[::-1]
