"""Many cores: cost, agreement with the exact form, and how well the field predicts."""

import sys

import numpy as np
import pandas as pd
from common import ALL_CORES, DATA, OUT, ROOT, earlier, gap, main, reconstructed, rms, show
from variables import FLAGS

import pollenclim
from pollenclim.numerics.spatial import great_circle

sys.path.insert(0, str(ROOT))
from tests.worlds import continent

EUROPE, SITES = DATA / "sets" / "europe", DATA / "sets" / "empd2.csv"
JULY = ("--modern", SITES, "--variable", "july_temperature")


def sized(name, *flags):
    _, figures = reconstructed(name, *flags, cores=EUROPE / f"{name.partition('-')[0]}.csv")
    files = {path.name: path.stat().st_size for path in (OUT / name).iterdir()}
    show(
        [
            figures
            | {"stored_gb": sum(files.values()) / 1e9, "report_mb": files["report.html"] / 1e6}
        ]
    )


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
    run, figures = reconstructed("low-rank", cores=ALL_CORES)
    (OUT / "exact.toml").write_text('preset = "consensus"\n[field]\nexact_cores = 39\n')
    short = ("--model", OUT / "exact.toml", "--chains", 2, "--tune", 100, "--draws", 240)
    show([figures, reconstructed("exact", *short, cores=ALL_CORES)[1]])
    print(pd.Series(gap(run, earlier("exact"))).describe().round(3))


def weighted(values, away):
    """Interpolate by inverse squared distance, over the values that are not NaN."""
    weight = np.isfinite(values) / np.maximum(away, 1)[:, None] ** 2
    return np.nansum(weight * values, axis=0) / np.maximum(weight.sum(axis=0), 1e-300)


def left_out():
    """Predict every tenth core's own reconstruction, as a change from today, every 500 years.

    A single-core reconstruction is the exact posterior of its samples alone, under the same
    regional evidence and its own prior.
    """
    training = pollenclim.read_training(SITES, variable="july_temperature")
    cores = pollenclim.read_cores(EUROPE / "cores_300.csv")
    ages = np.arange(500.0, 12_001, 500)
    rest = np.arange(len(cores)) % 10 != 5
    run = pollenclim.reconstruct(
        training, [c for c, k in zip(cores, rest, strict=True) if k], progress=False
    )
    whole = earlier("cores_300", *JULY, cores=EUROPE / "cores_300.csv")
    mean, sd = np.transpose([_alone(whole, c, ages) for c in range(len(cores))], (1, 0, 2))
    rows = []
    for c in np.flatnonzero(~rest):
        found = pollenclim.ask.field(run, *cores[c].place[:, None], ages).squeeze()
        idw = weighted(mean[rest], great_circle(run.places, cores[c].place[None])[:, 0])
        error = found["change"].to_numpy() - mean[c]
        inside = np.abs(error) < 1.96 * np.hypot(found["change_sd"].to_numpy(), sd[c])
        rows.append(np.array([error, idw - mean[c], mean[c], inside])[:, np.isfinite(mean[c])])
    error, idw, none, inside = np.hstack(rows)
    show(
        [{"field": rms(error), "idw": rms(idw), "no change": rms(none), "coverage": inside.mean()}]
    )


def _alone(run, c, ages):
    """Return the mean and sd of a core's change, given its own samples only; NaN beyond them."""
    moments = []
    for fit in run.field.fits[0]:
        terms, rows, layout = fit.terms, fit.terms.layout.rows[c], fit.terms.layout
        shared = terms.v["modes"][:, terms.v["mode_of"]] * terms.at_cores[c]
        nodes = layout.node[rows]
        prior = shared @ shared.T + terms.own(c, slice(None))
        gain = np.linalg.solve(
            prior[np.ix_(nodes, nodes)] + terms.noise(c, fit.readings), prior[nodes]
        ).T
        spread = np.square(gain @ fit.readings.spread[:, rows].T).sum(axis=1)
        own = (
            gain @ (fit.readings.centre[rows] - layout.today[c]),
            (prior - gain @ prior[nodes]).diagonal() + spread,
        )
        span = (layout.ages >= layout.ages[nodes].min()) & (layout.ages <= layout.ages[nodes].max())
        moments.append([np.interp(ages, layout.ages[span], v[span], np.nan, np.nan) for v in own])
    mean, variance = np.swapaxes(moments, 0, 1)
    return mean.mean(axis=0), np.sqrt(variance.mean(axis=0) + mean.var(axis=0))


def simulated():
    """The field at 40 places with no core, on simulated continents of 120 cores."""
    ages, rows = np.arange(500.0, 12_001, 500), []
    for seed in (1, 2):
        training, cores, places, change = continent(seed, spare=40)
        spec = pollenclim.read_spec().replace(field={"region_sites": 200})
        run = pollenclim.reconstruct(training, cores, model=spec, draws=150, progress=False)
        classical = [
            np.interp(ages, own["age"], own["wapls"] - core.modern["temperature"], np.nan, np.nan)
            for core, (_, own) in zip(cores, run.samples.groupby("core", sort=False), strict=True)
        ]
        for place, truth in zip(places[120:], change[120:, 2::2], strict=True):
            found = pollenclim.ask.field(run, *place[:, None], ages).squeeze()
            error = found["change"].to_numpy() - truth
            idw = weighted(np.array(classical), great_circle(run.places, place[None])[:, 0])
            rows.append([error, idw - truth, np.abs(error) < 1.96 * found["change_sd"].to_numpy()])
    error, idw, inside = np.hstack(rows)
    show([{"field": rms(error), "wapls and idw": rms(idw), "coverage": inside.mean()}])


if __name__ == "__main__":
    main(cores_100, cores_300, cores_1245, three_variables, exact, left_out, simulated)
