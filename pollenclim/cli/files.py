"""The commands that read, convert or fetch files, and sample nothing."""

import sys
from argparse import Namespace
from functools import partial

import numpy as np

from pollenclim.analysis.elicitation import elicit_smoothness
from pollenclim.api.setup import prepare
from pollenclim.cli.inputs import read_inputs, reading_options
from pollenclim.cli.messages import emit, say
from pollenclim.data.dataset import Dataset
from pollenclim.errors import PollenclimError
from pollenclim.io.cores import read_cores, tidy
from pollenclim.io.export import csv_text, write_csv
from pollenclim.io.options import Options
from pollenclim.io.series import read_series
from pollenclim.io.settings import read_spec, taxa_sheet
from pollenclim.io.writing import check_destination, new_file, new_folder
from pollenclim.sampling.progress import progress_bar


def check(flags: Namespace) -> None:
    if flags.write_taxa and flags.write_taxa.exists():
        raise PollenclimError(f"{flags.write_taxa} already exists. Choose another --write-taxa.")
    inputs = read_inputs(flags, flags.model)
    given = partial(prepare, inputs.training, inputs.cores, inputs.spec, taxa=inputs.taxa)
    if len(inputs.cores) > 1 and any(core.place is None for core in inputs.cores):
        # The model may refuse such cores. What was read is shown either way.
        say(*_summary(given(variant="spatially-independent").dataset), stream=sys.stdout)
        data = given().dataset
    else:
        say(*_summary(data := given().dataset), stream=sys.stdout)
    lines = [f"note: {note}" for note in data.notes] + [f"warning: {w}" for w in data.warnings]
    if flags.write_taxa:
        with new_file(flags.write_taxa) as path:
            write_csv(taxa_sheet(data.taxon_table), path)
    say(*lines, f"A run of the {inputs.spec.preset} model can go ahead.", stream=sys.stdout)


def _summary(data: Dataset) -> list[str]:
    training = data.training
    lines = [
        f"Training set: {len(training.sites)} sites, {len(training.taxa)} taxa, "
        f"{training.counts.sum():,.0f} grains; {training.variable} from "
        f"{training.climate.min():g} to {training.climate.max():g} "
        f"{training.unit}".rstrip()
    ]
    for core, grains, modern in zip(data.cores, data.grains, data.modern, strict=True):
        place = "no coordinates" if core.place is None else "at {:g}, {:g}".format(*core.place)
        used = core.counts.sum() / grains.sum()
        lines.append(
            f"{core.name}: {len(core.ages)} samples, {core.ages.min():g} to "
            f"{core.ages.max():g} BP; {used:.1%} of {grains.sum():,.0f} grains used; {place}"
            + ("" if np.isnan(modern) else f"; {modern:g} today")
        )
    return lines


def convert(flags: Namespace) -> None:
    table, notes = tidy(flags.file, Options(**reading_options(flags)), flags.sheet)
    say(*notes, kind="note")
    emit(csv_text(table, digits=12))


def fetch_example(flags: Namespace) -> None:
    from pollenclim.io import fetch

    check_destination(flags.out, flags.force)
    total = len(fetch.example_files())
    with new_folder(flags.out, flags.force) as out, progress_bar("Downloading", total, True) as add:
        notes = fetch.fetch_example(out, add, flags.refresh)
    say(*notes, kind="note")
    print(f"Wrote modern.csv, cores.csv and CREDITS.txt in {flags.out}")


def fetch_neotoma(flags: Namespace) -> None:
    from pollenclim.io import fetch

    with new_folder(flags.out, flags.force) as out:
        say(*fetch.fetch_neotoma(flags.datasets, out, flags.refresh), kind="note")
    print(
        f"Wrote cores.csv and CREDITS.txt in {flags.out}. Add each core's modern value, if known."
    )


def model(flags: Namespace) -> None:
    emit(read_spec(flags.model).to_toml())


def elicit(flags: Namespace) -> None:
    cores = read_cores(flags.cores, only=flags.core, **reading_options(flags))
    ages = np.concatenate([core.ages for core in cores])
    options = {name: getattr(flags, name) for name in ("variance", "window", "shape")}
    emit(f"{elicit_smoothness(*read_series(flags.series, flags.variable), ages, **options)}\n")
