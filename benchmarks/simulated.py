"""The models against simulated truth. Every data set here is simulated, and every run is short."""

import numpy as np
from common import main, replicates, rms, show

import pollenclim
from pollenclim.simulation import holocene

SHORT = {"chains": 2, "draws": 150, "scheduler": "serial", "progress": False}
ROBUST = pollenclim.read_spec("robust")
EVENT = 8200
SCENES = {
    "random walk": {"history": None, "roughness": 0.8},
    "Holocene": {},
    "late taxon": {"late_taxon": 5000},
}


def calibrated(seed, model="robust", **options):
    data = pollenclim.simulate(seed, **options)
    return data, pollenclim.calibrate(
        data.training, model=model, tune=150, **SHORT | {"draws": 100}
    )


def scored(run, data):
    table = run.table.copy()
    for name, rows in table.groupby("core"):
        table.loc[rows.index, "truth"] = data.truth_at(name, rows["age"])
    inside = table["truth"].between(table["hdi_lower"], table["hdi_upper"])
    in_band = table["truth"].between(table["band_lower"], table["band_upper"])
    return table.assign(error=table["mean"] - table["truth"], inside=inside, in_band=in_band)


def means(table, *keys):
    show(table.groupby(list(keys), sort=False).mean().reset_index())


def _coverage(seed):
    rows = []
    for responses in ("robust", "paper", "skewed"):
        saved = calibrated(seed, "consensus", responses=responses)[1]
        for scene, options in SCENES.items():
            data = pollenclim.simulate(seed, responses=responses, samples=40, **options)
            table = scored(pollenclim.reconstruct(saved, data.cores, **SHORT), data)
            own = table.query(f"has_sample and age > {options.get('late_taxon', 0)}")
            rows.append(
                {"scene": scene, "simulated from": responses}
                | {"bias": own["error"].mean(), "rmse": rms(own["error"])}
                | {"coverage": own["inside"].mean(), "wapls rmse": rms(own["wapls"] - own["truth"])}
            )
    return rows


def coverage():
    """Pointwise intervals; and those before 5,000 BP, when the commonest taxon arrives then."""
    means(replicates(_coverage, 4), "scene", "simulated from")


def _variants(seed):
    rows = []
    for correlation in (0.9, 0.0):
        data, saved = calibrated(
            seed, history=None, roughness=0.8, correlation=correlation, samples=40
        )
        variants = ("spatiotemporal", "spatially-independent", "independent")
        runs = {v: pollenclim.reconstruct(saved, data.cores, variant=v, **SHORT) for v in variants}
        for name, run in runs.items():
            table = scored(run, data).query("has_sample")
            row = {"correlation": correlation, "variant": name, "rmse": rms(table["error"])}
            row["coverage"] = table["inside"].mean()
            row["whole curves in band"] = table.groupby("core")["in_band"].all().mean()
            if name != "spatiotemporal":
                loo = pollenclim.compare([runs["spatiotemporal"], run]).table.set_index("run")
                lead = loo["elpd_loo"]["spatiotemporal"] - loo["elpd_loo"][name]
                row |= {"joint leads by": lead, "clearly": lead > 2 * loo["dse"].max()}
            rows.append(row)
    return rows


def variants():
    """The joint model against the others, by the truth and by LOO."""
    means(replicates(_variants, 10).astype({"clearly": float}), "correlation", "variant")


def _dating(seed):
    data, saved = calibrated(seed, dating_error=200, history=_with_event, samples=60)
    rows = []
    for on in (True, False):
        model = ROBUST.replace(time={"age_uncertainty": on})
        table = scored(
            pollenclim.reconstruct(saved, data.cores, model=model, step=100, **SHORT), data
        )
        table = table.query("age <= 11000")
        steep = table.query(f"abs(age - {EVENT}) <= 400 or age >= 9800")
        figures = {
            "coverage": table["inside"].mean(),
            "where change is fast": steep["inside"].mean(),
        }
        whole = table.groupby("core")["in_band"].all().mean()
        rows.append({"age uncertainty": on, **figures, "whole curves in band": whole})
    return rows


def dating():
    """Coverage with 200-year dating errors."""
    means(replicates(_dating, 16), "age uncertainty")


def _event(ages):
    return -2.0 * (np.abs(ages - EVENT) < 200)


def _with_event(ages):
    return holocene(ages) + _event(ages)


def _abrupt(seed):
    rows = []
    for event in (True, False):
        history = _with_event if event else holocene
        data, saved = calibrated(seed, history=history, roughness=0.2, samples=80)
        models = {on: ROBUST.replace(time={"heavy_tails": on}) for on in (False, True)}
        length = SHORT | {"draws": 100}
        runs = {
            on: pollenclim.reconstruct(saved, data.cores, model=m, **length)
            for on, m in models.items()
        }
        loo = pollenclim.compare({str(on): run for on, run in runs.items()}).table.set_index("run")
        for on, run in runs.items():
            table = scored(run, data)
            near = (table["age"] - EVENT).abs() <= 400
            errors = {
                "at the event": rms(table["error"][near]),
                "elsewhere": rms(table["error"][~near]),
            }
            lead = loo["elpd_loo"][str(on)] - loo["elpd_loo"]["False"]
            rows.append({"event": event, "heavy tails": on, **errors, "elpd gain": lead})
    return rows


def abrupt():
    """RMS errors with and without a cooling of 2 °C that lasts 400 years.

    They are taken at all the samples' ages. A 100-year grid has points exactly on both jumps,
    where any estimate is about 1 °C out, and those two would decide the score.
    """
    means(replicates(_abrupt, 6), "event", "heavy tails")


def _features(seed, history):
    data, saved = calibrated(seed, history=history, roughness=0, sites=80, taxa=20)
    sign = pollenclim.ask.scale_space(pollenclim.reconstruct(saved, data.cores, step=100, **SHORT))[
        "sign"
    ]
    onset, end = (
        sign.sel(age=slice(*span)) for span in ((EVENT, EVENT + 600), (EVENT - 600, EVENT))
    )
    return [
        {
            "any feature": bool(sign.fillna(0).any()),
            "event found": bool((onset == -1).any() & (end == 1).any()),
        }
    ]


def features():
    """The share of runs with credible features, on flat climate and with that cooling alone."""
    for name, history, count in (("flat", None, 60), ("event", _event, 10)):
        show(
            [
                {
                    "climate": name,
                    "runs": count,
                    **replicates(_features, count, history=history).mean(),
                }
            ]
        )


if __name__ == "__main__":
    main(coverage, variants, dating, abrupt, features, needs_data=False)
