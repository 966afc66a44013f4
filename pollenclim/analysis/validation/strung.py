"""Cores of known history, strung together from held-out modern samples.

A core follows a made-up history. At each age it takes a held-out site whose climate is close to the
one wanted, and whose assemblage is like the last. That site's own climate is then the truth.
"""

from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.classical.analogues import root_shares, squared_chord
from pollenclim.data.dataset import FEWEST_SITES
from pollenclim.data.names import spelling
from pollenclim.data.nearby import site_groups
from pollenclim.data.records import Core, TrainingSet
from pollenclim.errors import PollenclimError

AGES = np.arange(0.0, 12_000, 300)  # years BP
CORES = 12  # that are strung together
_GROUPS = 30  # of neighbouring sites, of which every third is held out
_FEWEST_HELD_OUT = 15  # sites
_CANDIDATES = 8  # sites of about the wanted climate
_LIKEST = 3  # of those, among which one is taken at random
_HOLOCENE = ([0, 6000, 9000, 12_000], [0, 0.6, 0.2, -1.2])  # ages BP, and anomalies in training sds
_WALK_SD = 0.12  # training sds, of each step of a random history


class Strung(NamedTuple):
    training: TrainingSet  # the sites that no core has
    cores: list[Core]  # each knows only its value today
    sites: Array  # the name of each sample's site, by core and age
    truth: Array  # by core and age


def strung_cores(whole: TrainingSet, seed: int) -> Strung:
    """Hold out a third of the sites, and string Holocenes, random walks and flat lines of them."""
    rng = np.random.default_rng(seed)
    out = site_groups(whole, len(whole.sites) // _GROUPS + 1) % 3 == 1
    if out.sum() < _FEWEST_HELD_OUT or (~out).sum() < FEWEST_SITES:
        raise PollenclimError(
            f"Cores of known history need about {3 * _FEWEST_HELD_OUT} training sites, and there "
            f"are {len(out)}. Use --scheme loo."
        )
    pool = whole.subset(out)
    roots, histories = root_shares(pool.counts), []
    for c, today in enumerate(np.quantile(pool.climate, np.linspace(0.3, 0.7, CORES))):
        walk = np.cumsum(rng.normal(0, _WALK_SD, len(AGES)))
        anomaly = (np.interp(AGES, *_HOLOCENE), walk - walk[0], 0 * AGES)[c % 3]
        rows: list[int] = []
        for wanted in today + whole.climate.std() * anomaly:
            near = np.argsort(np.abs(pool.climate - wanted), kind="stable")[:_CANDIDATES]
            if rows:
                near = near[near != rows[-1]]
                near = near[np.argsort(squared_chord(roots[rows[-1:]], roots[near])[0])[:_LIKEST]]
            rows.append(int(rng.choice(near)))
        histories.append(rows)
    truth, name = pool.climate[histories], spelling(whole.variable)
    cores = [
        Core(f"Core {c + 1}", AGES, pool.taxa, pool.counts[rows], modern={name: truth[c, 0]})
        for c, rows in enumerate(histories)
    ]
    return Strung(whole.subset(~out), cores, np.array(pool.sites)[histories], truth)
