"""The commands that check or compare finished runs. Tables go to standard output as CSV."""

import sys
from argparse import Namespace

import pandas as pd

import pollenclim
from pollenclim.analysis.run import Run
from pollenclim.api.reconstruction import load_run
from pollenclim.cli.messages import condensed, emit, say
from pollenclim.io.export import csv_text
from pollenclim.io.writing import check_destination, new_file


def show(table: pd.DataFrame) -> None:
    """Print aligned columns for a person, and CSV for a program."""
    aligned = table.round(3).to_string(index=False) + "\n"
    emit(aligned if sys.stdout.isatty() else csv_text(table, digits=6))


def opened(flags: Namespace) -> Run:
    """Open the run, and repeat its warnings, since they bear on every answer."""
    run = load_run(flags.run)
    names = list(run.posterior["core"].to_numpy())
    say(*condensed(run.diagnostics["warnings"], names, "The report has them all"), kind="warning")
    return run.of(flags.variable)


def report(flags: Namespace) -> None:
    from pollenclim.plots import plot_reconstruction
    from pollenclim.plots.style import save_figure
    from pollenclim.report.page import check_images, render

    run = load_run(flags.run)
    page = render(run, save_figure(plot_reconstruction(run)), check_images(run))
    target = (flags.run if flags.run.is_dir() else flags.run.parent) / "report.html"
    with new_file(target) as path:
        path.write_text(page, encoding="utf-8")
    print(f"Wrote {target}")


def compare(flags: Namespace) -> None:
    check_destination(flags.out, flags.force)
    result = pollenclim.compare(flags.runs)
    result.save(flags.out, force=flags.force)
    say(*result.warnings, kind="warning")
    show(result.table)


def sensitivity(flags: Namespace) -> None:
    options = {"scheduler": flags.scheduler, "progress": not flags.quiet}
    show(pollenclim.sensitivity(opened(flags), flags.factors, **options))


def influence(flags: Namespace) -> None:
    show(pollenclim.taxon_influence(opened(flags)))


def significance(flags: Namespace) -> None:
    show(pollenclim.significance(opened(flags), flags.trials))
