"""How a lake's error lasts, as neighbouring real lakes show it. It gives the default's priors.

Each neighbourhood is run with priors that are far wider than the default's. Its bias and its drift
are given as shares of the usual error's variance. They are larger shares of a regional training
set's error than of a wide set's, and the default takes the larger. So its drift of 0.4 is the mean
for regional sets. Its bias of 0.2 is the mean of all, and its persistence is their median.
`drift.spread` is about the sd of the logarithms among the neighbourhoods.
"""

import numpy as np
import pandas as pd
from common import ALL_CORES, DATA, MODERN, main, pool, show

import pollenclim
from pollenclim.numerics.spatial import covering, great_circle

WIDE = pollenclim.read_spec().replace(drift={"spread": 1.0}, field={"exact_cores": 1})
SIZE, REACH_KM = 20, 700  # cores in a neighbourhood, and how far from its middle they may lie
REGIONAL_SITES = 400
LISTS = {  # each with its variable, and the most neighbourhoods that it gives
    "Europe": (DATA / "sets" / "europe" / "cores.csv", "warmest_month", 8),
    "North America": (DATA / "sets" / "world" / "north_america.csv", "temperature", 4),
}


def neighbourhoods(cores, most):
    """Yield groups of near cores, from places far apart. No core is in two."""
    places = np.array([core.place for core in cores])
    away, taken = great_circle(places, places), np.zeros(len(cores), bool)
    for middle in covering(places, 0.0, len(cores)):
        near = np.argsort(np.where(taken, np.inf, away[middle]))[:SIZE]
        if most and not taken[near].any() and away[middle, near].max() < REACH_KM:
            taken[near], most = True, most - 1
            yield [cores[c] for c in near]


def nearest_sites(training, cores):
    """Return a regional training set, such as a user might bring."""
    middle = np.mean([core.place for core in cores], axis=0)[None]
    return training.subset(np.argsort(great_circle(training.places, middle)[:, 0])[:REGIONAL_SITES])


def measured(name, training, cores, variable):
    options = {"chains": 1, "draws": 12, "scheduler": "serial", "progress": False}
    run = pollenclim.reconstruct(training, cores, variable=variable, model=WIDE, **options)
    found = np.exp(np.log(run.posterior[["bias_factor", "drift_factor", "persistence"]]).mean())
    share, lasting = WIDE.blend.lake_share, WIDE.lake_error.lasting
    lat, lon = np.mean([core.place for core in cores], axis=0).round()
    return {"where": name, "lat": lat, "lon": lon, "persistence": float(found["persistence"])} | {
        "bias": share * lasting * float(found["bias_factor"]) ** 2,
        "drift": share * (1 - lasting) * float(found["drift_factor"]) ** 2,
    }


def priors():
    calls = [("Fennoscandia", MODERN, pollenclim.read_cores(ALL_CORES), None)]
    for name, (file, variable, most) in LISTS.items():
        groups = neighbourhoods(pollenclim.read_cores(file), most)
        calls += [(f"{name}, by place", None, cores, variable) for cores in groups]
    europe = pollenclim.read_training(DATA / "sets" / "empd2.csv", variable="july_temperature")
    for cores in (call[2] for call in calls[:] if call[0].startswith("Europe")):
        calls.append(("Europe, near sites", nearest_sites(europe, cores), cores, None))
    table = pd.DataFrame(pool().map(measured, *zip(*calls, strict=True)))
    show(table)
    sizes = table[["bias", "drift", "persistence"]]
    spread = np.log(sizes).std() * [0.5, 0.5, 1]  # the first two are variances
    summary = {"median": sizes.median(), "mean": sizes.mean(), "sd of the log": spread}
    summary["mean for regional sets"] = sizes[~table["where"].str.endswith("by place")].mean()
    show(pd.DataFrame(summary).reset_index())


if __name__ == "__main__":
    main(priors)
