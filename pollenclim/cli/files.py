"""The commands that read, convert or fetch files, and sample nothing."""

from argparse import Namespace

import numpy as np
import pandas as pd

from pollenclim.analysis.elicitation import elicit_smoothness
from pollenclim.api.sources import with_limits
from pollenclim.cli.flags import site_limits
from pollenclim.cli.inputs import by_place, cores_from, reading_options, single_core
from pollenclim.cli.messages import emit, say
from pollenclim.data.names import look_up
from pollenclim.io.online import fetch
from pollenclim.io.output.export import csv_text, write_csv
from pollenclim.io.output.progress import progress_bar
from pollenclim.io.output.writing import check_destination, new_folder
from pollenclim.io.readers.cores import tidy
from pollenclim.io.readers.series import read_series
from pollenclim.io.readers.settings import read_spec
from pollenclim.settings.presets import DEFAULT

_FETCHED = ["temperature", "warmest_month", "coldest_month", "precipitation"]


def convert(flags: Namespace) -> None:
    table, notes, warnings = tidy(flags.file, reading_options(flags), flags.sheet, flags.ages)
    say(*reading_options(flags).check_used(), *warnings, kind="warning")
    say(*notes, kind="note")
    emit(csv_text(table, digits=12))


def fetch_example(flags: Namespace) -> None:
    check_destination(flags.out, flags.force)
    total = len(fetch.example_files())
    with new_folder(flags.out, flags.force) as out, progress_bar("Downloading", total, True) as add:
        notes = fetch.fetch_example(out, add, flags.refresh)
    say(*notes, kind="note")
    print(f"Wrote modern.csv, cores.csv and CREDITS.txt in {flags.out}")


def fetch_neotoma(flags: Namespace) -> None:
    with new_folder(flags.out, flags.force) as out:
        say(*fetch.fetch_neotoma(flags.datasets, out, flags.refresh), kind="note")
    print(
        f"Wrote cores.csv and CREDITS.txt in {flags.out}. Add each core's modern value, if known."
    )


def fetch_modern(flags: Namespace) -> None:
    check_destination(flags.out, flags.force)
    cores = cores_from(flags) if flags.cores else ()
    cores = (single_core(cores, flags, []),) if cores and flags.place else cores
    flags.variable = flags.variable or _FETCHED
    spec = with_limits(read_spec(flags.model or DEFAULT), site_limits(flags))
    training = by_place(flags, cores, spec, for_a_run=False)
    names = [item for item in training.names.items() if item[1] in (*training.taxa, "")]
    if cores:
        names = [
            (n, t)
            for n in dict.fromkeys(n for core in cores for n in core.taxa)
            if (t := look_up(n, training.names)) is not None
        ]
    with new_folder(flags.out, flags.force) as out:
        write_csv(training.to_frame(), out / "modern.csv", digits=10)
        write_csv(pd.DataFrame(names, columns=["source_name", "harmonised_name"]), out / "taxa.csv")
        (out / "CREDITS.txt").write_text("\n".join([*training.credits, ""]), encoding="utf-8")
        (out / "notes.txt").write_text("\n".join([*training.notes, ""]), encoding="utf-8")
    say(*training.notes, kind="note")
    print(f"Wrote modern.csv, taxa.csv, notes.txt and CREDITS.txt in {flags.out}")


def model(flags: Namespace) -> None:
    emit(read_spec(flags.model).to_toml())


def elicit(flags: Namespace) -> None:
    cores = cores_from(flags)
    ages = np.concatenate([core.ages for core in cores])
    options = {name: getattr(flags, name) for name in ("variance", "window", "shape")}
    emit(f"{elicit_smoothness(*read_series(flags.series, flags.variable), ages, **options)}\n")
