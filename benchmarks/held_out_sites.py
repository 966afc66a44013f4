"""The default at 60 lakes of each of two continents, by place, from sites over 50 km away.

It uses only what release f6b4dbb also has, so that `releases.py held_out` can run it under both.
"""

import re

import numpy as np
import pandas as pd
from common import DATA, main, pool, rms, show

import pollenclim
from pollenclim.analysis.validation.folds import Fold, predict
from pollenclim.data.dataset import assemble
from pollenclim.io.online.names import neotoma_names
from pollenclim.sampling.schedule import Schedule

try:
    from pollenclim.sources.by_place import training_for
except ImportError:  # where that release has it
    from pollenclim.io.online.by_place import training_for

LAKES, GAP_KM = 60, 50.0
WHITMORE = DATA / "whitmore" / "Pollen" / "Whitmore" / "raw"


def _predicted(name, place, counts, truth):
    spec = pollenclim.read_spec()
    core = pollenclim.Core(name, [0.0], tuple(counts.index), [counts.to_numpy(float)], place=place)
    training = training_for(place[None], ["temperature"], [core], gap=GAP_KM, rule=spec.sites)
    data = assemble(training, [core], None, neotoma_names)
    fold = Fold(data.training, data.counts, np.array([[truth]]), 0)
    (scores,) = predict(spec, fold, Schedule("compound", 2, 0, 30, 1)).scores
    inside = scores["lower"][0] <= truth <= scores["upper"][0]
    return {"error": scores["predicted"][0] - truth, "sd": scores["sd"][0], "inside": inside}


def _score(region, names, places, counts, truth):
    """The lakes are evenly spread over those of the table, one to a cell of a degree."""
    rows = np.sort(np.unique(np.floor(places), axis=0, return_index=True)[1])
    rows = rows[np.linspace(0, len(rows) - 1, LAKES).astype(int)]
    each = [counts.iloc[row] for row in rows]
    found = pd.DataFrame(pool().map(_predicted, names[rows], places[rows], each, truth[rows]))
    figures = {"rmsep": rms(found["error"]), "bias": found["error"].mean(), "sd": rms(found["sd"])}
    show([{"region": region, **figures, "inside": found["inside"].mean()}])


def north_america():
    pollen, climate, legend = (
        pd.read_csv(WHITMORE / f"{name}.csv", encoding="latin-1", low_memory=False)
        for name in ("PollenData", "ClimateAndBioclimate", "Metadata")
    )
    is_used = (pollen["KGDISCR"] == "LACU") & (pollen["DataForm"] == "RC") & (pollen["LONDD"] < -55)
    lakes, described = pollen[is_used], dict(legend.iloc[:, [0, 2]].to_numpy())
    counts = lakes.loc[:, "ABIES":"XANTHIUM"].fillna(0)
    counts = (
        counts.T.groupby(lambda code: re.split(" -| undiff", described[code])[0].strip()).sum().T
    )
    places, truth = lakes[["LATDD", "LONDD"]].to_numpy(), climate["tave"][is_used].to_numpy()
    _score("North America", lakes["ID2"].astype(str).to_numpy(), places, counts, truth)


def europe():
    lakes = pollenclim.read_training(DATA / "sets" / "empd2_lakes.csv", variable="temperature")
    lat, lon = lakes.places.T
    lakes = lakes.subset((lat > 35) & (lat < 72) & (lon > -11) & (lon < 45))
    counts = pd.DataFrame(lakes.counts, columns=lakes.taxa)
    _score("Europe", np.array(lakes.sites), lakes.places, counts, lakes.climate)


if __name__ == "__main__":
    main(north_america, europe)
