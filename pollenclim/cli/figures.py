"""`pollenclim figure`: a figure at a journal's width."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

from pollenclim import plots
from pollenclim.analysis.answers.questions import ka_question
from pollenclim.api.reconstruction import load_run
from pollenclim.cli.messages import say
from pollenclim.errors import PollenclimError
from pollenclim.io.output.writing import check_destination, new_file
from pollenclim.plots.journal import journal_plot

_OF_ONE_FIGURE = ("reference", "taxa", "above", "groups", "exaggerate", "zones")


def figure(flags: Namespace) -> None:
    check_destination(flags.out, flags.force, folder=False)
    run = load_run(flags.run)
    run = run.of(flags.variable) if flags.variable else run
    periods = flags.reference, flags.limits, *(flags.shade or ())
    say(*filter(None, [ka_question(run.by(flags.by), *periods)]), kind="warning")
    page = journal_plot(run, flags.name, flags.width, flags.height, flags.core, _options(flags))
    with new_file(flags.out) as path:
        plots.save_figure(page, path, dpi=flags.dpi)
    print(f"Wrote {flags.out}")


def _options(flags: Namespace) -> dict[str, Any]:
    given = {name: value for name, value in vars(flags).items() if value is not None}
    options = {name: given[name] for name in _OF_ONE_FIGURE if name in given}
    if look := {item.name: given[item.name] for item in fields(plots.Look) if item.name in given}:
        options["look"] = plots.Look(**look)
    if "groups" in options:
        pairs = [text.partition("=") for text in options["groups"]]
        if not all(name and taxa for name, _, taxa in pairs):
            raise PollenclimError('Write a group as --group "Conifers=Pinus,Picea".')
        options["groups"] = {n: [t.strip() for t in taxa.split(",")] for n, _, taxa in pairs}
    return options
