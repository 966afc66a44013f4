"""The default's skill on known values, by `pollenclim validate`."""

import pandas as pd
from common import ALL_CORES, DATA, MODERN, OUT, command, curve, main, reconstructed, show

SWAP = DATA / "benchmarks" / "swap_modern.csv"


def validated(name, *flags):
    show([command("validate", "--out", OUT / name, "--model", "blend", *flags)])


def kfold():
    validated("kfold", "--modern", MODERN)


def block():
    validated("block", "--modern", MODERN, "--scheme", "block")


def core_tops():
    validated("core-tops", "--modern", MODERN, "--cores", ALL_CORES, "--scheme", "core-tops")


def extremes():
    validated("extremes", "--modern", MODERN, "--scheme", "extremes")


def histories():
    validated("histories", "--modern", MODERN, "--scheme", "histories")


def swap():
    validated("swap", "--modern", SWAP, "--variable", "pH")


def rlgh():
    core = DATA / "benchmarks" / "rlgh_core.csv"
    run, figures = reconstructed("rlgh", "--modern", SWAP, "--variable", "pH", cores=core)
    show([figures])
    ages = [2, 20, 50, 100, 140]
    columns = ("mean", "hdi_lower", "hdi_upper", "wapls")
    show(pd.DataFrame({"age": ages} | {c: curve(run, "rlgh_core", ages, c) for c in columns}))


if __name__ == "__main__":
    main(kfold, block, core_tops, extremes, histories, swap, rlgh)
