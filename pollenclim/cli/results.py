"""The commands that check or compare finished runs. Tables go to standard output as CSV."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from itertools import pairwise

import pandas as pd

import pollenclim
from pollenclim.analysis.answers.sentences import Sentences
from pollenclim.analysis.checks.significance import LIMITS
from pollenclim.analysis.run import Run
from pollenclim.api.reconstruction import Reconstruction, load_run
from pollenclim.cli.messages import condensed, say, show
from pollenclim.errors import PollenclimError
from pollenclim.io.output.writing import check_destination, new_file
from pollenclim.result.tables import MANY_CORES


def answer(table: pd.DataFrame, sentences: Iterable[str]) -> None:
    """Print a table, and say on standard error what it means. Of many cores, a few are said."""
    said = list(sentences)
    if len(said) > MANY_CORES + 1:
        said[3:-1] = [f"The table has {len(said) - 4:,} more cores."]
    show(table.drop(columns="sampled", errors="ignore") if sys.stdout.isatty() else table)
    sys.stdout.flush()
    say(*said)


def opened(flags: Namespace) -> Run:
    return _warned(flags).of(flags.variable)


def _warned(flags: Namespace) -> Reconstruction:
    """Open the run, and repeat its warnings, since they bear on every answer."""
    run = load_run(flags.run)
    names = run.core_names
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
    table = pollenclim.significance(run := opened(flags), flags.trials)
    answer(table, Sentences(run).significance(table, flags.trials))
    say(LIMITS, kind="note")
