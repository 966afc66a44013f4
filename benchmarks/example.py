"""`paper` and `robust` on the real example: convergence, and what should not matter."""

import numpy as np
import pandas as pd
from common import (
    ALL_CORES,
    DATA,
    EXAMPLE,
    MODERN,
    NORDIC,
    OUT,
    calibration,
    curve,
    earlier,
    gap,
    main,
    reconstructed,
    rms,
    show,
)

import pollenclim

ROBUST = ("--model", "robust")
VARIANTS = ("spatiotemporal", "spatially-independent", "independent")


def mid_holocene(run):
    means = pollenclim.ask.mean(run, (5000, 8000))
    return dict(zip(means["core"][: len(run.data.cores)], means["mean"], strict=False))


def against_published(run, name):
    rows = []
    for core in {"Flarken", "Raigastvere", "Laihalampi"} & set(run.data.names):
        published = pd.read_csv(DATA / "published" / f"{core}.csv")
        own = run.table[(run.table["core"] == core) & run.table["has_sample"]]
        rows.append(
            {"run": name, "core": core, "5000-8000": mid_holocene(run)[core]}
            | {"before 10700": own["mean"][own["age"] > 10_700].mean()}
            | {"rms": rms(curve(run, core, published["age"]) - published["temperature"])}
        )
    return rows


def variants(name, *flags):
    made = [reconstructed(f"{name}-{v}", "--variant", v, *flags) for v in VARIANTS]
    show(figures | mid_holocene(run) for run, figures in made)
    print(pollenclim.compare([run for run, _ in made]), flush=True)


def paper():
    variants("paper", "--model", "paper")


def paper_seeds():
    """Ten seeds must give one answer."""
    for seed in (7, 21, 34, 1, 2, 3, 4, 5, 6, 8):
        run, figures = reconstructed(f"paper{seed}", "--model", "paper", "--seed", seed)
        left_out = run.modes["log_odds"][run.modes["share"] == 0].max()
        show([figures | mid_holocene(run) | {"next mode": left_out}])


def paper_sampler():
    run, figures = reconstructed(
        "paper-sampler", "--model", "paper", "--sampler", "paper", "--chains", 2
    )
    show([figures | mid_holocene(run)])


def robust():
    variants("robust", "--calibration", calibration())
    for seed in (2, 3):
        variants(f"robust{seed}", "--calibration", calibration(seed), "--seed", seed)


def laihalampi():
    names = [*pd.read_csv(EXAMPLE)["core"], "Laihalampi"]
    only = [flag for name in names for flag in ("--core", name)]
    run, figures = reconstructed("five", "--calibration", calibration(), *only, cores=ALL_CORES)
    show([figures])
    show(against_published(run, "five"))


def fahrenheit():
    for source in (MODERN, EXAMPLE):
        table = pd.read_csv(source)
        table["temperature"] = 1.8 * table["temperature"] + 32
        if "file" in table:
            table["file"] = [NORDIC / name for name in table["file"]]
        table.to_csv(OUT / f"fahrenheit-{source.name}", index=False)
    modern = OUT / "fahrenheit-modern.csv"
    cores = OUT / "fahrenheit-example.csv"
    run = reconstructed("fahrenheit", *ROBUST, "--modern", modern, cores=cores)[0]
    celsius = earlier("robust1", *ROBUST)
    difference = (run.table["mean"] - 32) / 1.8 - celsius.table["mean"]
    print(f"Fahrenheit against Celsius: {rms(difference):.3f} °C RMS")
    difference = earlier("robust2", *ROBUST, "--seed", 2).table["mean"] - celsius.table["mean"]
    print(f"Seed 2 against seed 1: {rms(difference):.3f} °C RMS")


def unharmonised():
    cores = pd.read_csv(EXAMPLE)
    cores["file"] = [NORDIC / "unharmonised" / f"{name}.csv" for name in cores["core"]]
    cores.to_csv(OUT / "unharmonised.csv", index=False)
    modern = NORDIC / "unharmonised" / "modern.csv"
    run, figures = reconstructed(
        "unharmonised", *ROBUST, "--modern", modern, cores=OUT / "unharmonised.csv"
    )
    show([figures])
    gaps = gap(run, earlier("robust1", *ROBUST))
    records = zip(run.data.cores, run.data.grains, strict=True)
    show(
        {"core": c.name, "used": c.counts.sum() / n.sum(), "rms": gaps[c.name]} for c, n in records
    )


def age_bounds():
    chronologies = pd.read_csv(NORDIC / "all_chronologies.csv").dropna(subset="ageolder")
    cores = pd.read_csv(EXAMPLE)
    for row in cores.itertuples():
        bounds = chronologies[chronologies["core"] == row.core].set_index("depth")
        table = pd.read_csv(NORDIC / row.file)
        if len(bounds):
            columns = {"age": "age", "age min": "ageyounger", "age max": "ageolder"}
            table = table.assign(
                **{new: table["depth"].map(bounds[old]) for new, old in columns.items()}
            )
        table.to_csv(OUT / f"bounded-{row.core}.csv", index=False)
    cores.assign(file="bounded-" + cores["core"] + ".csv").to_csv(OUT / "bounded.csv", index=False)
    flags = ("--calibration", calibration())
    show(
        reconstructed(name, *flags, *more, cores=OUT / "bounded.csv")[1]
        for name, more in (("fixed-ages", ["--fixed-ages"]), ("uncertain-ages", []))
    )


def heavy_tails():
    flags = ("--calibration", calibration())
    run, figures = reconstructed("heavy", *flags, "--heavy-tails")
    show([figures | mid_holocene(run)])
    print(pollenclim.compare({"heavy": run, "normal": earlier("robust-spatiotemporal", *flags)}))


def approximations():
    """Measure what a regular grid and Gaussian curves cost, against the run without them."""
    flags = ("--calibration", calibration())
    usual = earlier("robust-spatiotemporal", *flags)
    for name, text, length in (
        ("grid", "[time]\nresolution = 100", ()),
        ("exact-curves", '[responses]\ncurves = "exact"', ("--tune", 100, "--draws", 150)),
    ):
        (OUT / f"{name}.toml").write_text(f'preset = "robust"\n{text}\n')
        run, figures = reconstructed(name, *flags, "--model", OUT / f"{name}.toml", *length)
        show([figures | gap(usual, run) | {"sd over usual": mean_sd(run) / mean_sd(usual)}])


def mean_sd(run):
    return np.concatenate([curve(run, c.name, c.ages, "sd") for c in run.data.cores]).mean()


def field_blocks():
    """Measure what splitting the modern field into blocks costs, in the paper's model."""
    (OUT / "blocks.toml").write_text('preset = "paper"\n[space]\nlargest_block = 100\n')
    whole = earlier("paper-spatiotemporal", "--model", "paper")
    split = reconstructed("blocks", "--model", OUT / "blocks.toml")[0]
    show([gap(whole, split)])
    for label, run in (("whole", whole), ("in blocks", split)):
        draws = run.posterior[["partial_sill", "range", "nugget"]].to_dataframe()
        print(label, draws.agg(["mean", "std"]).round(3), sep="\n")


if __name__ == "__main__":
    main(
        paper,
        paper_seeds,
        paper_sampler,
        robust,
        laihalampi,
        fahrenheit,
        unharmonised,
        age_bounds,
        heavy_tails,
        approximations,
        field_blocks,
    )
