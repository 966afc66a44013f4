"""The limits that a user puts on the training sites."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.data.dataset import FEWEST_SITES
from pollenclim.data.records import Core, TrainingSet
from pollenclim.errors import PollenclimError, listing
from pollenclim.numerics.spatial import great_circle, in_box
from pollenclim.settings.spec import Sites
from pollenclim.sources.database import names_any


def within_limits(sites: pd.DataFrame, places: Array, rule: Sites) -> Array:
    """Return whether each site is allowed. `places` are the cores'."""
    kept, located = np.ones(len(sites), dtype=bool), sites[["lat", "lon"]].to_numpy()
    if rule.box:
        kept &= in_box(located, rule.box)
    if rule.radius:
        kept &= great_circle(located, places).min(axis=1) <= rule.radius
    for name, low, high in rule.climate:
        kept &= sites[name].between(low, high).to_numpy()
    if rule.elevation:
        kept &= sites["elevation"].between(*rule.elevation).to_numpy()
    if rule.kinds:
        kept &= sites["kind"].isin(rule.kinds).to_numpy()
    if rule.sources:
        pairs = sites[["database", "collection"]]
        named = {*pairs.drop_duplicates().to_numpy().ravel()}
        kept &= (
            pairs.isin([name for name in named if names_any(rule.sources, name)])
            .any(axis=1)
            .to_numpy()
        )
    return kept


def limits_note(rule: Sites) -> str:
    """Return the note that names the limits, or nothing if there are none."""
    words = {
        "box": lambda: "latitudes {:g} to {:g} and longitudes {:g} to {:g}".format(*rule.box or ()),
        "radius": lambda: f"{rule.radius:,.0f} km from a core",
        "climate": lambda: ", ".join("{} from {:g} to {:g}".format(*one) for one in rule.climate),
        "elevation": lambda: "elevations of {:g} to {:g} m".format(*rule.elevation or ()),
        "kinds": lambda: f"{listing(rule.kinds)} samples",
        "sources": lambda: f"the sources {listing(rule.sources, 40)}",
    }
    said = "; ".join(say() for name, say in words.items() if getattr(rule, name))
    return f"Training set: the sites are limited to {said}." if said else ""


def limited(training: TrainingSet, cores: Sequence[Core], rule: Sites) -> TrainingSet:
    """Put the limits on a training set that was given, unless it was chosen under them."""
    if not (note := limits_note(rule)) or note in training.notes:
        return training
    if rule.elevation or rule.kinds or rule.sources:
        raise PollenclimError(
            "Only sites that are chosen by place can be limited by elevation, kind or source. "
            "Leave out those limits, or leave out --modern and --calibration."
        )
    places = np.array([core.place for core in cores if core.place is not None]).reshape(-1, 2)
    if ((rule.box or rule.radius) and training.places is None) or (rule.radius and not len(places)):
        raise PollenclimError(
            "A box needs the training sites' lat and lon, and a radius needs a core's too. Add "
            "them, or leave out that limit."
        )
    located = np.zeros((len(training.sites), 2)) if training.places is None else training.places
    sites = pd.DataFrame(located, columns=["lat", "lon"])
    for name, *_ in rule.climate:
        sites[name] = training.variables[training.number(name)].values
    kept = within_limits(sites, places, rule)
    left_out = f"Training set: the limits leave {kept.sum():,} of its {len(kept):,} sites."
    if kept.sum() < FEWEST_SITES:
        raise PollenclimError(f"{left_out} It needs {FEWEST_SITES}. Widen them.")
    return replace(training.subset(kept), notes=(*training.notes, note, left_out))
