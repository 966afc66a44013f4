"""The default on real cores: does it see the Holocene, converge, and hold with other training?"""

import numpy as np
import pandas as pd
from common import ALL_CORES, DATA, EXAMPLE, earlier, main, reconstructed, rms, show
from example import against_published, mid_holocene

import pollenclim

SEEDS = (1, 2, 3)
NORTH = ("--modern", DATA / "sets" / "empd2_north.csv")
JULY = ("--modern", DATA / "sets" / "fennoscandia_seasons.csv", "--variable", "july_temperature")
SAME_LAKE_KM = 2


def only(names):
    return [flag for name in names for flag in ("--core", name)]


def seeds():
    made = [reconstructed(f"seed{seed}", "--seed", seed) for seed in SEEDS]
    show(figures | mid_holocene(run) for run, figures in made)
    show(row for run, figures in made for row in against_published(run, figures["run"]))


def training_sets():
    """How often each run's mean lies inside the other's interval."""
    for seed in SEEDS:
        north, figures = reconstructed(f"north{seed}", *NORTH, "--seed", seed)
        a, b = (
            run.table.query("has_sample") for run in (earlier(f"seed{seed}", "--seed", seed), north)
        )
        for name, one, other in (("173 in 1,255", a, b), ("1,255 in 173", b, a)):
            inside = one["mean"].between(other["hdi_lower"], other["hdi_upper"])
            figures |= {name: inside.mean(), f"{name}, early": inside[one["age"] > 10_000].mean()}
        show([figures])


def july():
    cores = only([*pd.read_csv(EXAMPLE)["core"], "Gilltjarnen"])
    for seed in SEEDS:
        show([reconstructed(f"july{seed}", *JULY, *cores, "--seed", seed, cores=ALL_CORES)[1]])


def chironomids():
    """Set July anomalies from pollen against those from chironomids in the same lakes."""
    index = pd.read_csv(DATA / "independent" / "index.csv").query(f"distance_km < {SAME_LAKE_KM}")
    run, figures = reconstructed(
        "chironomids", *JULY, *only(index["nearest_core"]), cores=ALL_CORES
    )
    rows = []
    for name, core in zip(index["name"], index["nearest_core"], strict=True):
        ages = run.data.cores[run.data.names.index(core)].ages
        other = pd.read_csv(DATA / "independent" / f"{name}.csv")
        other = other[other["age"].between(ages.min(), ages.max())]
        draws = run.posterior["temperature"].sel(core=core).interp(age=other["age"].to_numpy())
        draws = (draws - draws.mean("age")).to_numpy().reshape(-1, len(other))
        theirs = other["temperature"] - other["temperature"].mean()
        ours = draws.mean(axis=0)
        rows.append(
            {"lake": name, "r": np.corrcoef(ours, theirs)[0, 1]}
            | {"rms": rms(ours - theirs), "no change": rms(theirs)}
            | {"inside": theirs.between(*np.quantile(draws, [0.025, 0.975], axis=0)).mean()}
        )
    show([figures])
    show(rows)


def smooth():
    run, figures = reconstructed("smooth", "--model", "smooth")
    show([figures | mid_holocene(run)])
    print(pollenclim.ask.mean(earlier("seed1"), (5000, 8000), (0, 1000)).round(2))


if __name__ == "__main__":
    main(seeds, training_sets, july, chironomids, smooth)
