"""Many cores: cost, agreement with the exact form, and how well the field predicts."""

import sys

import numpy as np
import pandas as pd
from common import ALL_CORES, DATA, MODERN, OUT, ROOT, main, reconstructed, rms, show
from variables import FLAGS

import pollenclim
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
    """Twelve cores in both forms: of Fennoscandia, and from all over Europe."""
    europe = pollenclim.read_training(SITES, variable="july_temperature")
    cases = {
        "Fennoscandia": (MODERN, pollenclim.read_cores(ALL_CORES)[::3][:12]),
        "Europe": (
            europe.subset(np.arange(0, len(europe.sites), 8)),
            pollenclim.read_cores(EUROPE / "cores_100.csv")[::8][:12],
        ),
    }
    for name, (training, cores) in cases.items():
        specs = (pollenclim.read_spec().replace(engine=engine) for engine in ("exact", "low-rank"))
        a, b = (pollenclim.reconstruct(training, cores, model=s, progress=False) for s in specs)
        both = a.table.merge(b.table, on=["core", "age"]).query("has_sample_x")
        gaps = abs(both["mean_x"] - both["mean_y"]) / both["sd_x"]
        widths = abs(both["sd_y"] / both["sd_x"] - 1)
        table = pd.DataFrame({"gap of the means, in sds": gaps, "gap of the widths": widths})
        print(name, a.diagnostics["summary"])
        show(table.describe(percentiles=[0.5, 0.95, 0.99]).reset_index())


def weighted(values, away):
    """Interpolate by inverse squared distance, over the values that are not NaN."""
    weight = np.isfinite(values) / np.maximum(away, 1)[:, None] ** 2
    return np.nansum(weight * values, axis=0) / np.maximum(weight.sum(axis=0), 1e-300)


def left_out():
    """Predict each core's changes from the other cores."""
    america = pollenclim.read_cores(DATA / "sets" / "world" / "north_america.csv")[:100]
    for name, training, cores, variable in (
        ("Fennoscandia", MODERN, ALL_CORES, None),
        ("North America", None, america, "july_temperature"),
        ("Europe", SITES, EUROPE / "cores_300.csv", "july_temperature"),
    ):
        given = {"cores": cores, "variable": variable, "progress": False}
        found = pollenclim.validate(training, scheme="cores", **given)
        show(found.skill.assign(scheme=name)[["scheme", "method", "n", "rmsep", "coverage95"]])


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
