"""Many cores: cost, agreement with the exact form, and how well the field predicts."""

import sys
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from common import ALL_CORES, DATA, OUT, ROOT, earlier, gap, main, pool, reconstructed, rms, show
from variables import FLAGS

import pollenclim
from pollenclim.api.setup import prepare
from pollenclim.engines.low_rank.coefficients import drawn
from pollenclim.numerics.spatial import great_circle

sys.path.insert(0, str(ROOT))
from tests.worlds import continent

EUROPE, SITES = DATA / "sets" / "europe", DATA / "sets" / "empd2.csv"
AGES = np.arange(500.0, 12_001, 500)
JULY = ("--modern", SITES, "--variable", "july_temperature")


def sizes(name):
    files = {path.name: path.stat().st_size for path in (OUT / name).iterdir()}
    return {"stored_gb": sum(files.values()) / 1e9, "report_mb": files["report.html"] / 1e6}


def sized(name, *flags):
    _, figures = reconstructed(name, *flags, cores=EUROPE / f"{name.partition('-')[0]}.csv")
    show([figures | sizes(name)])


def cores_100():
    sized("cores_100", *JULY)


def cores_300():
    sized("cores_300", *JULY)


def cores_1245():
    sized("cores", *JULY)


def three_variables():
    sized("cores_300-three", "--modern", SITES, *FLAGS)


def exact():
    """The 39 Fennoscandian cores in both forms. The exact one has short chains."""
    run, figures = reconstructed("low-rank", "--model", "consensus", cores=ALL_CORES)
    (OUT / "exact.toml").write_text('preset = "consensus"\n[field]\nexact_cores = 39\n')
    short = ("--model", OUT / "exact.toml", "--chains", 2, "--tune", 100, "--draws", 240)
    show([figures | sizes("low-rank"), reconstructed("exact", *short, cores=ALL_CORES)[1]])
    print(pd.Series(gap(run, earlier("exact"))).describe().round(3))


def weighted(values, away):
    """Interpolate by inverse squared distance, over the values that are not NaN."""
    weight = np.isfinite(values) / np.maximum(away, 1)[:, None] ** 2
    return np.nansum(weight * values, axis=0) / np.maximum(weight.sum(axis=0), 1e-300)


def _alone(spec, data):
    """Reconstruct each of a region's cores on its own, as a change from today."""
    short = {"chains": 1, "tune": 30, "draws": 120, "scheduler": "serial", "progress": False}
    run = pollenclim.reconstruct(
        data.training, data.cores, model=spec, variant="independent", step=500, **short
    )
    x = run.posterior["temperature"].stack(each=("chain", "draw"))
    change = (x - x.sel(age=0)).reindex(age=AGES)
    spanned = [(core.ages.min() <= AGES) & (core.ages.max() >= AGES) for core in data.cores]
    found = xr.Dataset({"mean": change.mean("each"), "sd": change.std("each")})
    return found.where(xr.DataArray(spanned, dims=("core", "age")))


def single_cores(training, cores):
    """Each core has the training sites of its nearest region."""
    if not (path := OUT / "single_cores.nc").exists():
        plan = prepare(training, cores, "consensus")
        homes = [r._replace(cores=r.cores[r.home]).of(plan.dataset) for r in plan.evidence.regions]
        xr.concat(pool().map(partial(_alone, plan.study.spec), homes), "core").to_netcdf(path)
    return xr.load_dataset(path).sel(core=[core.name for core in cores])


def _without(run, out):
    """Draw the field's coefficients again as if those cores said nothing."""
    group, rng = run.histories.field.group.load().copy(deep=True), np.random.default_rng(1)
    for m, fit in enumerate(run.histories.field.fits[0]):
        variance = np.where(out[fit.terms.layout.core], 1e9, fit.readings.variance)
        readings = fit.readings._replace(variance=variance)
        group["coefficient"][0, m, : len(fit.draws)] = drawn(fit.terms, readings, fit.mixing, rng)
    tree = run.tree.copy()
    tree["field"] = group
    return type(run)(tree)


def _predicted(run, places, single, out):
    mean, sd, rows = single["mean"].to_numpy(), single["sd"].to_numpy(), []
    for c in np.flatnonzero(out):
        found = pollenclim.ask.field(run, *places[c][:, None], AGES).squeeze()
        idw = weighted(mean[~out], great_circle(places[~out], places[[c]])[:, 0])
        own = found["change"] - mean[c], found["change_sd"], sd[c], idw - mean[c], mean[c]
        rows.append(np.array(own)[:, np.isfinite(mean[c])])
    return np.hstack(rows)


def left_out():
    """Predict cores' own reconstructions from the other cores, every 500 years.

    One tenth is left out of a fresh run. Then each tenth is left out in turn, under the
    hyperparameters of the run of all 300.
    """
    training = pollenclim.read_training(SITES, variable="july_temperature")
    cores = pollenclim.read_cores(EUROPE / "cores_300.csv")
    single = single_cores(training, cores)
    whole = earlier("consensus_300", *JULY, "--model", "consensus", cores=EUROPE / "cores_300.csv")
    tenths = [np.arange(len(cores)) % 10 == k for k in range(10)]
    rest = [core for core, out in zip(cores, tenths[5], strict=True) if not out]
    fresh = pollenclim.reconstruct(training, rest, model="consensus", progress=False)
    in_turn = [_predicted(_without(whole, out), whole.places, single, out) for out in tenths]
    scored = {
        "a fresh run": _predicted(fresh, whole.places, single, tenths[5]),
        "each in turn": np.hstack(in_turn),
    }
    show(
        {"tenth": name, "field": rms(error), "idw": rms(idw), "no change": rms(none)}
        | {"inside": np.mean(abs(error) < 1.96 * sd)}
        | {"with both errors": np.mean(abs(error) < 1.96 * np.hypot(sd, own))}
        for name, (error, sd, own, idw, none) in scored.items()
    )


def simulated():
    """The field at 40 places with no core, on simulated continents of 120 cores."""
    rows = []
    for seed in (1, 2):
        training, cores, places, change = continent(seed, spare=40)
        spec = pollenclim.read_spec().replace(field={"region_sites": 200})
        run = pollenclim.reconstruct(training, cores, model=spec, draws=150, progress=False)
        classical = [
            np.interp(AGES, own["age"], own["wapls"] - core.modern["temperature"], np.nan, np.nan)
            for core, (_, own) in zip(cores, run.samples.groupby("core", sort=False), strict=True)
        ]
        for place, truth in zip(places[120:], change[120:, 2::2], strict=True):
            found = pollenclim.ask.field(run, *place[:, None], AGES).squeeze()
            error = found["change"].to_numpy() - truth
            idw = weighted(np.array(classical), great_circle(run.places, place[None])[:, 0])
            rows.append([error, idw - truth, np.abs(error) < 1.96 * found["change_sd"].to_numpy()])
    error, idw, inside = np.hstack(rows)
    show([{"field": rms(error), "wapls and idw": rms(idw), "coverage": inside.mean()}])


if __name__ == "__main__":
    main(cores_100, cores_300, cores_1245, three_variables, exact, left_out, simulated)
