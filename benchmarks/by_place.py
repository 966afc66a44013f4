"""A core and its place alone. POLLENCLIM_SMPDS_URL can name a local copy of the database."""

import numpy as np
import pandas as pd
from common import NORDIC, OUT, command, main, show
from example import against_published

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.data import nearby
from pollenclim.data.names import outside_sum
from pollenclim.data.records import shares
from pollenclim.model.assemblages import Assemblages
from pollenclim.numerics.curves import moments
from pollenclim.numerics.spatial import great_circle
from pollenclim.sources import sites as site_rule
from pollenclim.sources.database import SOURCES, database, is_possible, pooled_columns
from pollenclim.sources.vocabulary import vocabulary


def flarken():
    core = NORDIC / "unharmonised" / "Flarken.csv"
    cost = command("reconstruct", "--cores", core, "--place", 58.56, 13.67, "--out", OUT / "place")
    run = pollenclim.load(OUT / "place")
    used = np.average(run.samples["share_used"], weights=run.samples["grains"])
    show([cost | {"converged": run.diagnostics["converged"], "used": used}])
    show(against_published(run, "place"))


def _quick(training, counts):
    """Return the samples' estimates under the smooth model's mean curves."""
    model = prepare(training, (), "smooth").study.calibrator
    draw = model.mean_draw
    return moments(model.curves(draw, Assemblages.of(counts, model.spec)), *model.scale.unknown)[1]


def rule():
    """Predict lakes around the world, and for each a colder lake that stands for its past."""
    data, types, rows = database(SOURCES), vocabulary().types, []
    of_kinds = np.array([types[kind] for kind in data.taxa])
    land = np.array([name for name in np.unique(of_kinds) if not outside_sum(name)])
    counts = pooled_columns(data.counts, of_kinds, land)
    whole = ((data.sites["damaged"] == "") & (data.sites["twin"] < 0)).to_numpy() & (
        counts.sum(axis=1) >= 50
    )
    sites, counts = data.sites[whole].reset_index(drop=True), counts[whole]
    sites["lake"] = sites["kind"] == "lake"
    places = sites[["lat", "lon"]].to_numpy()
    lakes = sites[sites["lake"]].sample(frac=1, random_state=0)
    lakes = lakes[~(lakes[["lat", "lon"]] // 3).duplicated()].index[:300]
    mat, warmest, lake = (sites[name].to_numpy() for name in ("mat", "mtwa", "lake"))
    for count, ends, favour in (
        (600, 1 / 6, 1),
        (600, 0.002, 1),
        (600, 1 / 6, 0),
        (300, 1 / 6, 1),
        (1200, 1 / 6, 1),
    ):
        site_rule._ENDS, errors = ends, []
        for k in lakes:
            away = great_circle(places, places[[k]])[:, 0]
            cold = np.flatnonzero(lake & (away < 1500) & (np.abs(mat[k] - mat - 6) <= 2))
            pair = [k, cold[k % len(cold)] if len(cold) else k]
            far = np.flatnonzero(great_circle(places, places[pair]).min(axis=1) > 50)
            own = far[
                site_rule.by_climate(
                    places[k], places[far], mat[far], count, lake[far] if favour else None
                ).rows
            ]
            if len(own) >= 60:
                y = counts[[*own, *pair]].toarray()
                y = 300 * shares(y[:, (y[:-2] > 0).sum(axis=0) >= 0.01 * len(own)] + 1e-300)
                y[y < 1e-9] = 0
                training = pollenclim.TrainingSet(own, range(y.shape[1]), y[:-2], warmest[own])
                errors.append(_quick(training, y[-2:]) - warmest[pair])
        here, colder = np.sqrt(np.mean(np.square(errors), axis=0))
        rows.append(
            {
                "sites": count,
                "ends": ends,
                "lakes": favour,
                "n": len(errors),
                "here": here,
                "colder": colder,
            }
        )
    site_rule._ENDS = 1 / 6
    show(rows)


def today():
    """Estimate the climate at 300 of the database's own sites, from sites over 50 km away."""
    sites, rows = SOURCES[0].samples().sites, []
    sites = sites[is_possible(sites)].reset_index(drop=True)
    places = sites[["lat", "lon"]].to_numpy()
    values = sites[["mat"]].to_numpy()
    for k in sites.sample(300, random_state=1).index:
        far = great_circle(places, places[[k]])[:, 0] > 50
        for height in (sites["elevation"][k], None):
            known = places[far], sites["elevation"].to_numpy()[far], values[far]
            (mean,), (sd,) = nearby.estimated(places[k], height, *known)
            error = mean - values[k, 0]
            rows.append((height is not None, error**2, abs(error) < 1.96 * sd))
    table = (
        pd.DataFrame(rows, columns=["elevation", "rmse", "coverage"]).groupby("elevation").mean()
    )
    show(table.assign(rmse=np.sqrt(table["rmse"])).reset_index())


if __name__ == "__main__":
    main(flarken, rule, today)
