"""What the first page's forms do: bring cores, say how they are read, and link their taxa."""

from dataclasses import replace

from flask import Response, abort, request

from pollenclim.app import fields, uploads
from pollenclim.app.choices import Choices, CoreChoices, path_of
from pollenclim.app.commands import links_table
from pollenclim.app.editing import Gone, changes, pages
from pollenclim.app.words import MODELS, VARIABLES
from pollenclim.app.workspace import workspace
from pollenclim.data.names import spelling
from pollenclim.data.reading import SETTINGS, Reading
from pollenclim.errors import PollenclimError, suggestion
from pollenclim.io.output.export import csv_text
from pollenclim.io.raw.statements import from_toml
from pollenclim.io.readers.settings import read_taxa

__all__ = ["pages"]


def _uploads(for_a_list: bool = False) -> list[str]:
    space = workspace()
    space.reader.forget_failures()
    sent = ((f.filename, f.read()) for f in request.files.getlist("files") if f.filename)
    awaited = {path for path in space.draft.awaited if for_a_list and not path.exists()}
    return uploads.keep(space.draft.folder, sent, {p for p in awaited if p.parent.is_dir()})


def _core(identity: str) -> CoreChoices:
    for core in workspace().draft.choices.cores:
        if core.id == identity:
            return core
    raise Gone("That core")


@changes("/cores", "adding files", once=True)
def add_cores() -> None:
    workspace().draft.add_cores(_uploads(for_a_list=True))


@changes("/start", "starting again", once=True, of_all=True)
def start_from() -> None:
    draft = workspace().draft
    if opener := {"example": draft.open_example, "simulation": draft.open_simulation}.get(
        request.form["from"]
    ):
        opener()
    else:
        draft.choices = Choices()


@changes("/cores/<core>/remove", "removing a core", once=True)
def remove_core(core: str) -> None:
    workspace().draft.choices.cores.remove(_core(core))


@changes("/cores/<core>", "the change to a core")
def edit_core(core: str) -> None:
    """The page sends only the fields that were changed."""
    draft, chosen = workspace().draft, _core(core)
    for name, text in ((name, text.strip()) for name, text in request.form.items()):
        if name in ("lat", "lon", "elevation", "at_sea"):
            setattr(chosen, name, text)
        elif name.startswith("today "):
            chosen.today[name.removeprefix("today ")] = text
        elif name == "place":
            chosen.lat, _, chosen.lon = text.partition(" ")
        elif name == "name" and text != chosen.name:
            if not text or (
                draft.free_name(text) != text and spelling(text) != spelling(chosen.name)
            ):
                raise PollenclimError("Give a name that no other core has.")
            chosen.name = text


@changes("/cores/<core>/ages", "the change of age model", once=True)
def edit_ages(core: str) -> None:
    chosen, files = _core(core), _uploads()
    models = list(uploads.bacon_runs(files)) or files
    if len(models) > 1:
        raise PollenclimError("Drop one table, or the files of one Bacon run.")
    spare = [run for run in workspace().draft.choices.age_models if run == request.form.get("run")]
    chosen.ages = next(iter(models + spare), "")


@changes("/cores/<core>/sheets", "the choice of sheets", once=True)
def choose_sheets(core: str) -> None:
    chosen, space = _core(core), workspace()
    outcome = next(one.outcome for one in space.reader.read().cores if one.chosen is chosen)
    offered = chosen.sheets or list(outcome.sheets)
    if not (sheets := [name for name in offered if name in request.form.getlist("sheet")]):
        raise PollenclimError("Tick the sheet of each core that you want.")
    space.draft.add_sheets(chosen, sheets, offered)


@changes("/reading", "the change to a file's reading")
def edit_reading() -> None:
    """Take the answer to a question, a column's role or a setting; or take all of them back."""
    space, form = workspace(), request.form
    choices, answer = (
        space.draft.choices,
        next(from_toml(form["answer"]), None) if "answer" in form else None,
    )
    file = answer.file if answer else form["file"]
    if (
        path_of(file) not in {*map(path_of, choices.files)}
        and file not in space.reader.read().readings
    ):
        raise Gone("That file")
    stated = choices.stated(file)
    if "role" in form:
        answer = Reading.of_roles({form["column"]: form["role"]})
    for name in set(SETTINGS) & set(form):
        text = form[name].strip()
        text = f"{fields.number(text):g}" if text and name == "count-size" else text
        try:
            layout = {k: v for k, v in (stated.layout | {name: text}).items() if v}
            stated = replace(stated, layout=layout)
        except PollenclimError:
            what = "a row or two, as in 3 or 1-2" if name == "header-rows" else "1 to 1,000,000"
            raise PollenclimError(f"Give {what}.") from None
    choices.restate(Reading(file) if "reset" in form else stated | (answer or Reading()))
    space.draft.look_again(file)


@changes("/training", "the change of training set", once=True)
def edit_training() -> None:
    choices = workspace().draft.choices
    choices.modern, choices.variables = next(iter(_uploads()), ""), []


@changes("/variables", "the choice of variables")
def edit_variables() -> None:
    choices, ticked = workspace().draft.choices, request.form.getlist("variable")
    if not ticked:
        raise PollenclimError("Tick at least one. To change, tick the new one first.")
    choices.variables = [name for name in ticked if choices.modern or name in VARIABLES]


@changes("/sites", "the change to the limits")
def edit_sites() -> None:
    choices, form = workspace().draft.choices, request.form
    names = {"radius", "least elevation", "most elevation", *fields.EDGES}
    names |= {name for name in form if name.startswith(("low ", "high "))}
    choices.sites |= {name: form[name].strip() for name in names & set(form)}
    if "of_kinds" in form:
        choices.sites["kinds"] = " ".join(k for k in fields.SITE_KINDS if k in form.getlist("kind"))
    choices.sites = {name: text for name, text in choices.sites.items() if text}


@changes("/records", "the change to the records", once=True)
def edit_records() -> None:
    draft = workspace().draft
    if "remove" not in request.form:
        draft.add_records([f for f in _uploads(True) if (draft.folder / f) not in draft.awaited])
    elif request.form["remove"] in draft.choices.records:
        draft.choices.records.remove(request.form["remove"])
    else:
        raise Gone("That record")


@changes("/links", "the change of links")
def edit_links() -> None:
    space, form = workspace(), request.form
    choices, name = space.draft.choices, form.get("name", "").strip()
    for file in _uploads():
        choices.links |= read_taxa(space.draft.folder / file)
    if "undo" in form:
        choices.links.pop(name, None)
    elif "refuse" in form:
        choices.refused.append(name)
    elif taxon := form.get("accept") or form.get("taxon", "").strip():
        choices.links[name] = taxon
        if (data := space.reader.read().data.value) is None:
            return
        taken = dict(
            zip(data.core_taxa["name"].map(spelling), data.core_taxa["taxon"], strict=True)
        )
        if spelling(name) not in taken:
            hint = suggestion(name, data.core_taxa["name"])
            raise PollenclimError(f"No core has '{name}'. {hint}")
        if not taken[spelling(name)]:
            hint = suggestion(taxon, data.training.taxa)
            raise PollenclimError(f"The training set has no '{taxon}'. {hint}")


@changes("/method", "the change of method")
def edit_method() -> None:
    choices, form = workspace().draft.choices, request.form
    if "model" in form:
        choices.model = form["model"] if form["model"] in MODELS else abort(400)
    if "of_length" in form:
        choices.is_long = "is_long" in form


@pages.get("/taxa.csv")
def links_file() -> Response:
    text = csv_text(links_table(workspace().draft.choices))
    return Response(text, mimetype="text/csv", headers={"Content-Disposition": "attachment"})
