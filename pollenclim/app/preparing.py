"""The first page: bring a core, see how it was read, link its taxa, and start a run."""

import hashlib
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numpy as np
from flask import Blueprint, Response, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue as Reply

from pollenclim import plots
from pollenclim.app.choices import CoreChoices
from pollenclim.app.jobs import Job
from pollenclim.app.workspace import workspace
from pollenclim.data.columns import ROLES
from pollenclim.data.reading import AGE_UNITS
from pollenclim.errors import PollenclimError
from pollenclim.io.output.export import csv_text
from pollenclim.io.raw.options import Options
from pollenclim.io.readers.settings import read_taxa
from pollenclim.plots.geography import shores

pages = Blueprint("preparing", __name__)
VARIABLES = {
    "": "Annual temperature",
    "warmest_month": "Temperature of the warmest month",
    "coldest_month": "Temperature of the coldest month",
    "precipitation": "Annual precipitation",
    "gdd0": "Growing degree days",
    "mi": "Moisture index",
}
MODELS = {
    "standard": "For the past (recommended)",
    "blend": "The default of release 0.3.0",
    "consensus": "Closest on modern samples (slower)",
    "smooth": "One quick model, for a first look",
}
_TYPED = ("lat", "lon", "elevation", "today", "chronology")
_SMALLEST_SHORE = 500.0  # km², of an island or a lake that the map shows


@pages.get("/")
def show(problems: tuple[str, ...] = (), at: str = "") -> str:
    space = workspace()
    with space.editing:
        choices = space.draft.choices
        stamps = [path.stat().st_mtime_ns for path in space.draft.files.iterdir()]
        drawn = choices.model_dump_json(exclude={"links", "refused", "is_long"})
        return render_template(
            "prepare.html",
            choices=choices,
            reading=space.reader.read(),
            version=hashlib.sha256(f"{drawn}{stamps}".encode()).hexdigest()[:12],
            refusal={at: problems},
            jobs=space.jobs,
            options={"roles": ROLES, "units": AGE_UNITS, "variables": VARIABLES, "models": MODELS},
        )


def changes(address: str, section: str) -> Callable[[Callable[..., None]], Callable[..., Reply]]:
    """Make a form's action of a function that edits the draft. An error is shown in `section`."""

    def register(edit: Callable[..., None]) -> Callable[..., Reply]:
        @pages.post(address)
        @wraps(edit)
        def view(**arguments: Any) -> Reply:
            with workspace().editing:
                try:
                    edit(**arguments)
                except PollenclimError as error:
                    return show(tuple(error.problems), section)
                workspace().draft.save()
            return redirect(url_for("preparing.show"), 303)

        return view

    return register


def _uploads() -> list[str]:
    space = workspace()
    space.reader.forget()
    sent = [file for file in request.files.getlist("files") if file.filename]
    return [space.draft.keep(str(file.filename), file.read()) for file in sent]


def _core(number: int) -> CoreChoices:
    cores = workspace().draft.choices.cores
    return cores[number] if number < len(cores) else abort(404)


@changes("/cores", "cores")
def add_cores() -> None:
    workspace().draft.add_cores(_uploads())


@changes("/start", "cores")
def start_from() -> None:
    draft = workspace().draft
    openers = {"example": draft.open_example, "simulation": draft.open_simulation}
    workspace().reader.forget()
    openers.get(request.form["from"], draft.clear)()


@changes("/cores/<int:number>", "cores")
def edit_core(number: int) -> None:
    draft, chosen, form = workspace().draft, _core(number), request.form
    if "remove" in form:
        del draft.choices.cores[number]
        return
    for name in set(_TYPED) & set(form):
        setattr(chosen, name, form[name].strip())
    for file in _uploads() if request.files else ():
        chosen.ages = file
    if "no_ages" in form:
        chosen.ages = ""
    if sheet := form.get("sheet"):
        chosen.sheet, chosen.core, chosen.roles = sheet, draft.free_name(sheet), {}
    if "column" in form:
        chosen.roles[form["column"]] = form["role"]
    if "undo_roles" in form:
        chosen.roles = {}
    if {"sheet", "column", "undo_roles"} & set(form):
        draft.spread_out()


@changes("/training", "training")
def edit_training() -> None:
    choices, form = workspace().draft.choices, request.form
    if "column" in form and form["role"] == "variable":
        choices.variable = form["column"]
        choices.modern_roles.pop(form["column"], None)
    elif "column" in form:
        choices.modern_roles[form["column"]] = form["role"]
    elif "variable" in form:
        choices.variable = form["variable"].strip()
    else:
        choices.modern = next(iter(_uploads()), "")
        choices.variable, choices.modern_roles = "", {}


@changes("/records", "records")
def edit_records() -> None:
    if "remove" in request.form:
        workspace().draft.choices.records = []
    workspace().draft.add_records(_uploads())


@changes("/reading", "reading")
def edit_reading() -> None:
    draft, form = workspace().draft, request.form
    size = form.get("count_size", type=float)
    if size is None:
        raise PollenclimError(f"The count size is '{form['count_size']}'. Give a number.")
    options = Options(size, age_unit=form["age_unit"] or None)
    draft.choices.count_size, draft.choices.age_unit = size, options.age_unit or ""
    draft.choices.allow_radiocarbon = "allow_radiocarbon" in form
    draft.spread_out()


@changes("/links", "taxa")
def edit_links() -> None:
    draft, form = workspace().draft, request.form
    for file in _uploads() if request.files else ():
        draft.choices.links |= read_taxa(draft.files / file)
    if "undo" in form:
        draft.choices.links.pop(form["name"], None)
    elif "refuse" in form:
        draft.choices.refused.append(form["name"])
    elif taxon := form.get("accept") or form.get("taxon", "").strip():
        draft.choices.links[form["name"]] = taxon


@changes("/method", "run")
def edit_method() -> None:
    choices = workspace().draft.choices
    choices.model = request.form["model"] if request.form["model"] in MODELS else abort(400)
    choices.is_long = "is_long" in request.form


@pages.post("/runs")
def start_run() -> Reply:
    space = workspace()
    with space.editing:
        reading = space.reader.read()
        if reading.data.value is None:
            return show(("Mend the problems above first.",), "run")
        job = Job.create(space.runs, space.draft, reading.variable)
        job.start()
    return redirect(url_for("results.show", name=job.name), 303)


@pages.get("/taxa.csv")
def links_file() -> Response:
    text = csv_text(workspace().draft.choices.links_table)
    return Response(text, mimetype="text/csv", headers={"Content-Disposition": "attachment"})


@pages.get("/cores/<int:number>/diagram.png")
def diagram(number: int) -> Response:
    with workspace().editing:
        cores = [outcome.value for outcome in workspace().reader.read().cores]
    core = cores[number] if number < len(cores) else None
    return _picture((lambda: plots.plot_counts(core)) if core else None)


@pages.get("/sites.png")
def sites() -> Response:
    with workspace().editing:
        data = workspace().reader.read().data.value
    is_placed = data is not None and data.training.places is not None
    return _picture((lambda: plots.plot_sites(data)) if data and is_placed else None)


def _picture(draw: Callable[[], Any] | None) -> Response:
    """The draft may have changed since the page that asks for a picture was made."""
    if draw is None:
        return Response(status=204)
    with workspace().drawing:
        picture = plots.save_figure(draw())
    return Response(picture, mimetype="image/png", headers={"Cache-Control": "max-age=3600"})


@pages.get("/coast.svg")
def coast() -> Response:
    return Response(_coast(), mimetype="image/svg+xml", headers={"Cache-Control": "max-age=3600"})


@cache
def _coast() -> str:
    """Return the world's shores, with x as the longitude and y as the latitude upside down."""
    path = []
    for area, shore in shores("l"):
        pieces = np.split(shore, np.flatnonzero(np.isnan(shore[:, 0])))
        for piece in pieces if area > _SMALLEST_SHORE else ():
            points = [f"{lon:.2f} {-lat:.2f}" for lat, lon in piece if np.isfinite(lat)]
            path += [f"M{' '.join(points)}"] if points else []
    return (
        '<svg xmlns="http://www.w3.org/2000/svg"><path id="coast" '
        f'vector-effect="non-scaling-stroke" d="{"".join(path)}"/></svg>'
    )
