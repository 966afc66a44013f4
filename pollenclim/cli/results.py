"""The commands that check or compare finished runs. Tables go to standard output as CSV."""

import sys
from argparse import Namespace
from inspect import signature
from itertools import pairwise
from typing import Any

import pandas as pd

import pollenclim
from pollenclim.analysis.run import Run
from pollenclim.api.reconstruction import Reconstruction, load_run
from pollenclim.cli.messages import condensed, emit, say
from pollenclim.errors import PollenclimError
from pollenclim.io.output.export import csv_text
from pollenclim.io.output.writing import check_destination, new_file


def show(table: pd.DataFrame) -> None:
    """Print aligned columns for a person, and CSV for a program."""
    aligned = table.round(3).to_string(index=False) + "\n"
    emit(aligned if sys.stdout.isatty() else csv_text(table, digits=6))


def opened(flags: Namespace) -> Run:
    return _warned(flags).of(flags.variable)


def _warned(flags: Namespace) -> Reconstruction:
    """Open the run, and repeat its warnings, since they bear on every answer."""
    run = load_run(flags.run)
    names = list(run.posterior["core"].to_numpy())
    say(*condensed(run.diagnostics["warnings"], names), kind="warning")
    return run


def report(flags: Namespace) -> None:
    from pollenclim.report.page import change_images, check_images, render

    run = load_run(flags.run)
    images = change_images(run, flags.reference) | check_images(run)
    page = render(run, pollenclim.plots.save_figure(run.plot()), images, flags.reference)
    target = (flags.run if flags.run.is_dir() else flags.run.parent) / "report.html"
    with new_file(target) as path:
        path.write_text(page, encoding="utf-8")
    print(f"Wrote {target}")


def export(flags: Namespace) -> None:
    run = _warned(flags)
    chosen = run.of(flags.variable) if flags.variable else run
    chosen.export(flags.out, flags.format, draws=flags.draws, force=flags.force)
    print(f"Wrote {flags.out}")


def figure(flags: Namespace) -> None:
    check_destination(flags.out, flags.force, folder=False)
    run, page = load_run(flags.run), pollenclim.plots.journal_figure(flags.width)
    run = run.of(flags.variable) if flags.variable else run
    if flags.name not in ("change", "overview", "records"):
        run.require_pollen()
    draw = getattr(pollenclim.plots, f"plot_{flags.name}")
    takes, options = signature(draw).parameters, dict[str, Any]()
    for name in flags.core or ():
        pollenclim.plots.histories.core_number(run, name)
    if flags.core and not ("cores" in takes or ("core" in takes and len(flags.core) == 1)):
        raise PollenclimError(
            f"The figure '{flags.name}' takes {'one' if 'core' in takes else 'no'} --core."
        )
    if flags.core:
        options = {"cores": flags.core} if "cores" in takes else {"core": flags.core[0]}
    if flags.reference and "reference" not in takes:
        raise PollenclimError(f"The figure '{flags.name}' takes no --reference. Draw 'change'.")
    options |= {"reference": flags.reference} if flags.reference else {}
    pollenclim.plots.style.set_height(
        page, page.get_figwidth() * (0.9 if flags.name == "map" else 0.55)
    )
    draw(run, **options, **({"ax": page.subplots()} if "ax" in takes else {"figure": page}))
    with new_file(flags.out) as path:
        pollenclim.plots.save_figure(page, path)
    print(f"Wrote {flags.out}")


def compare(flags: Namespace) -> None:
    check_destination(flags.out, flags.force)
    result = pollenclim.compare(flags.runs, refit=flags.refit)
    result.save(flags.out, force=flags.force)
    say(result.scope, kind="note")
    say(*result.warnings, kind="warning")
    show(result.table)


def compare_records(flags: Namespace) -> None:
    run, records = opened(flags), pollenclim.read_records(flags.records)
    names = [record.name for record in records]
    say(*condensed([note for r in records for note in r.notes], names, "read_records"), kind="note")
    if not run.has_field:
        say("The run has no field, so each record is set beside the nearest core.", kind="note")
    periods = flags.periods and list(pairwise(sorted(flags.periods)))
    if flags.periods and len(periods) < 2:
        raise PollenclimError("--periods takes three edges or more, as in 0 4000 8000.")
    show(pollenclim.compare_records(run, records, periods=periods, variable=flags.variable))


def sensitivity(flags: Namespace) -> None:
    options = {"scheduler": flags.scheduler, "progress": not flags.quiet}
    show(pollenclim.sensitivity(opened(flags), flags.factors, **options))


def influence(flags: Namespace) -> None:
    show(pollenclim.taxon_influence(opened(flags)))


def significance(flags: Namespace) -> None:
    show(pollenclim.significance(opened(flags), flags.trials))
