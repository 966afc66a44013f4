"""Records of other proxies: what they add to the European map, and what they cost."""

import sys

import numpy as np
import pandas as pd
from common import DATA, OUT, ROOT, command, main, replicates, rms, show
from releases import EUROPE

import pollenclim
from pollenclim.analysis.checks.records import paired_changes, scores

sys.path.insert(0, str(ROOT))
from tests import worlds

RECORDS = DATA / "records"
HOLOCENE = [(young, young + 2000) for young in range(0, 10_000, 2000)]
PERIODS = [*HOLOCENE, (10_000, 11_500), (11_800, 12_800), (13_000, 14_500)]


def made(name, *flags):
    return {"run": name, **command("reconstruct", *flags, "--out", OUT / name)}


def sds_of_records(run, records, changes):
    """Return each change's error, were its record like those that the run has seen.

    It is set against a root mean square, so their errors are averaged in that way too.
    """
    if run.records is None:
        return np.nan
    lasting, noise = map(rms, (run.records["lasting_error"], run.records["noise"]))
    persistence, found = float(run.posterior["persistence"].median()), []
    ages = {record.name: record.ages.clip(0) for record in records}
    for name, *starts in changes[["record", "from", "to"]].itertuples(index=False):
        at = ages[name]
        young, old = ((start <= at) & (at < dict(PERIODS)[start]) for start in starts)
        weights = old / old.sum() - young / young.sum()
        covariance = lasting**2 * np.exp(-abs(at[:, None] - at) / persistence)
        found.append(np.sqrt(weights @ covariance @ weights + noise**2 * weights @ weights))
    return found


def halves():
    """Each half of the records is predicted by a run that had the other half."""
    rows = []
    for name, flags in (("pollen", EUROPE), ("records", ()), ("both", EUROPE)):
        changes = []
        for seen, unseen in ((1, 2), (2, 1)):
            folder = "europe" if name == "pollen" else f"{name}-{seen}"
            given = () if name == "pollen" else ("--records", RECORDS / f"half_{seen}.csv")
            if not (OUT / folder).is_dir():
                made(folder, *flags, *given)
            run = pollenclim.load(OUT / folder)
            oldest = run.posterior["age"].max().item()
            periods = [period for period in PERIODS if period[1] <= oldest]
            records = pollenclim.read_records(RECORDS / f"half_{unseen}.csv")
            found = paired_changes(run, records, periods)
            changes.append(found.assign(sd_of_record=sds_of_records(run, records, found)))
        changes = pd.concat(changes, ignore_index=True)
        for span, some in (("to 14,500", changes), ("to 10,000", changes[changes["to"] < 10_000])):
            both = some.assign(sd=np.hypot(some["sd"], some["sd_of_record"]))
            rows.append({"run": name, "BP": span, **scores(some).iloc[-1].drop("record")})
            rows[-1]["with the records' errors"] = scores(both)["sd"].iloc[-1]
    show(rows)


def cost():
    without = made("europe", *EUROPE)
    with_all = made("europe-49", *EUROPE, "--records", RECORDS / "records.csv")
    ratios = {key: with_all[key] / without[key] for key in ("seconds", "peak_gb")}
    show([without, with_all, {"run": "ratio", **ratios}])


def one_world(seed):
    rows = []
    for form, cores, count in (("exact", 3, 5), ("low rank", 20, 20)):
        training, made_cores, places, change = worlds.continent(seed, cores, 200, spare=count)
        records = worlds.records(seed, places[cores:], change[cores:])
        for given in ((), records):
            options = {"chains": 2, "draws": 300, "scheduler": "serial", "progress": False}
            run = pollenclim.reconstruct(training, made_cores, records=given, **options)
            error, inside = worlds.errors_of_change(run, change[:cores])
            rows.append({"form": form, "records": len(given), "error": rms(error)})
            rows[-1]["coverage"] = inside.mean()
    return rows


def simulated():
    """Change at the cores, in simulated worlds whose records understate their errors."""
    show(replicates(one_world, 8).groupby(["form", "records"]).mean().reset_index())


if __name__ == "__main__":
    main(cost, halves, simulated)
