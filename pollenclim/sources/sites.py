"""Which training sites serve a place: the nearest, and those that can stand for its past."""

from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array, spaced
from pollenclim.classical.analogues import nearest_sites
from pollenclim.data.nearby import CELL_DEGREES, REACH_KM, REGION_KM
from pollenclim.numerics.spatial import Box, great_circle, in_box
from pollenclim.settings.spec import Sites, Spec

NEAREST = "nearest"  # this and the next three say why a site was chosen
LIKEST = "like the fossils"
COLDER = "colder"
WARMER = "warmer"
_MOST_IN_CELL = 2  # of the nearest sites, so that no one spot fills the set
_UNLIKE = 2.0  # how many times further a sample of another kind counts as
_ENDS = 1 / 6  # the share of the sites that are chosen for being colder, and as many for warmer
_USUAL = 0.1  # of the nearest sites at each end, beyond which a climate is colder or warmer
_MOST_VOTERS = 600  # fossil samples, evenly spread, whose likest sites are sought
_BORDER_KM = 1500.0  # within which a site serves a place, even from the next realm
# Floristic realms, drawn as boxes: the first that holds a place is its realm. They follow the usual
# biogeographic realms roughly, and are model-labelled. All the rest is the Palaearctic.
_REALMS: tuple[tuple[str, Box], ...] = (
    ("Nearctic", (23.5, 90, -169, -26)),
    ("Nearctic", (68, 90, -26, -10)),
    ("Oceanian", (-50, 23.5, -180, -120)),
    ("Neotropical", (-90, 23.5, -120, -26)),
    ("Afrotropical", (-90, 20, -26, 64)),
    ("Australasian", (-90, -10, 64, 180)),
    ("Australasian", (-10, 5, 128, 180)),
    ("Indomalayan", (-10, 26, 64, 180)),
)


class Choice(NamedTuple):
    """The numbers of some sites, in order, and why each was chosen."""

    rows: Array
    reasons: Array

    @classmethod
    def of(cls, by_reason: dict[str, Array]) -> "Choice":
        rows = np.concatenate(list(by_reason.values()))
        reasons = np.repeat(list(by_reason), [len(some) for some in by_reason.values()])
        return cls(np.sort(rows), reasons[np.argsort(rows)])


def region_counts(spec: Spec) -> tuple[int, int]:
    """Return how many of a region's sites are the nearest, and how many at most the likest."""
    count = spec.field.region_sites
    return count - 2 * int(_ENDS * count), count


def by_climate(
    place: Array, places: Array, climate: Array, count: int, alike: Array | None = None
) -> Choice:
    """Choose up to `count` sites, without looking at any fossils.

    Two thirds are the nearest, favouring those that are `alike` in kind. The rest are the nearest
    of those beyond the usual `climate` there, at each end, since a core's past may have been so.
    """
    end = int(_ENDS * count)
    near, rest = np.split(_nearest_first(place, places, alike), [count - 2 * end])
    if not len(rest):
        return Choice.of({NEAREST: near})
    low, high = np.quantile(climate[near], [_USUAL, 1 - _USUAL])
    colder, warmer = rest[climate[rest] < low][:end], rest[climate[rest] > high][:end]
    return Choice.of({NEAREST: near, COLDER: colder, WARMER: warmer})


def by_likeness(
    place: Array,
    places: Array,
    modern: Array,
    fossil: Array,
    settings: Sites,
    alike: Array | None = None,
) -> Choice:
    """Choose the nearest sites, and then those that are most often among the fossils' likest.

    So a core that reaches the ice age finds cold steppe, however far that is today. A genus means
    other species on another continent, so the search keeps to the place's own realm. `modern` and
    `fossil` hold the square roots of shares. Taxa that the fossils lack may be left out of both.
    """
    near = _nearest_first(place, places, alike)[: settings.nearest]
    away = great_circle(places, place[None])[:, 0]
    pool = np.flatnonzero((away <= settings.reach) & of_flora(place, places, settings))
    if not len(pool):
        return Choice.of({NEAREST: near})
    voters = fossil[spaced(len(fossil), _MOST_VOTERS)].astype(np.float32)
    likest = nearest_sites(voters, modern[pool].astype(np.float32), settings.per_sample)[0]
    votes = np.bincount(pool[likest].ravel(), minlength=len(places))
    votes[near] = 0
    ranked = np.argsort(-votes, kind="stable")[: settings.likest]
    return Choice.of({NEAREST: near, LIKEST: ranked[votes[ranked] > 0]})


def of_flora(place: Array, places: Array, settings: Sites) -> Array:
    """Say which `places` are in the realm of `place`, or just beyond its border."""
    names, boxes = zip(*_REALMS, strict=True)
    every = np.vstack([place, places])
    realms = np.select([in_box(every, box) for box in boxes], names, "Palaearctic")
    is_close = great_circle(places, place[None])[:, 0] <= _BORDER_KM
    return np.asarray((realms[1:] == realms[0]) | is_close | (settings.flora == "any"))


def _nearest_first(place: Array, places: Array, alike: Array | None) -> Array:
    away = great_circle(places, place[None])[:, 0]
    cost = away if alike is None else np.where(alike, away, _UNLIKE * away + REGION_KM / 4)
    order = np.argsort(cost, kind="stable")
    order = order[away[order] <= REACH_KM]
    corners = np.floor(places[order] / CELL_DEGREES)
    cell = np.unique(corners, axis=0, return_inverse=True)[1].ravel()
    by_cell = np.argsort(cell, kind="stable")
    rank = np.arange(len(cell)) - np.searchsorted(cell[by_cell], cell[by_cell])
    return order[np.sort(by_cell[rank < _MOST_IN_CELL])]
