"""`pollenclim figure`: a figure at a journal's width."""

from argparse import Namespace
from dataclasses import fields
from inspect import signature
from typing import Any

from pollenclim import plots
from pollenclim.analysis.answers.questions import ka_question
from pollenclim.api.reconstruction import load_run
from pollenclim.cli.messages import say
from pollenclim.errors import PollenclimError
from pollenclim.io.output.writing import check_destination, new_file

_OF_ONE_FIGURE = ("reference", "taxa", "above", "groups", "exaggerate", "zones")
_FLAGS = {"taxa": "taxon", "groups": "group", "look": "option of a curve"}


def figure(flags: Namespace) -> None:
    check_destination(flags.out, flags.force, folder=False)
    run, page = load_run(flags.run), plots.journal_figure(flags.width)
    run = run.of(flags.variable) if flags.variable else run
    if flags.name not in ("change", "overview", "records"):
        run.require_pollen()
    draw = getattr(plots, f"plot_{flags.name}")
    takes, options = signature(draw).parameters, _options(flags)
    if cores := flags.core and run.chosen_cores(flags.core):
        if not ("cores" in takes or ("core" in takes and len(cores) == 1)):
            how_many = "one" if "core" in takes else "no"
            raise PollenclimError(f"The figure '{flags.name}' takes {how_many} --core.")
        options |= {"cores": cores} if "cores" in takes else {"core": cores[0]}
    for name in options.keys() - takes.keys():
        flag = _FLAGS.get(name, name) if name == "look" else f"--{_FLAGS.get(name, name)}"
        raise PollenclimError(f"The figure '{flags.name}' takes no {flag}. See figure --help.")
    periods = flags.reference, flags.limits, *(flags.shade or ())
    say(*filter(None, [ka_question(run.by(flags.by), *periods)]), kind="warning")
    plots.style.set_height(page, page.get_figwidth() * (0.9 if flags.name == "map" else 0.55))
    draw(run, **options, **({"ax": page.subplots()} if "ax" in takes else {"figure": page}))
    if flags.height is not None:
        if not 30 <= flags.height <= 1000:
            raise PollenclimError(f"The height is {flags.height:g}. Give 30 to 1,000 mm.")
        plots.style.set_height(page, flags.height / 25.4)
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
