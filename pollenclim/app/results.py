"""A run's page: its progress, and then its answer."""

import io
import zipfile
from functools import lru_cache
from importlib.resources import files
from pathlib import Path

import pandas as pd
from flask import Blueprint, Response, abort, render_template, request, send_file
from werkzeug.datastructures import MultiDict

from pollenclim import ask, plots
from pollenclim.analysis.answers.questions import ka_question
from pollenclim.analysis.answers.sentences import Sentences
from pollenclim.api.reconstruction import Reconstruction, load_run
from pollenclim.app.jobs import Job
from pollenclim.app.view import FIGURES, View
from pollenclim.app.workspace import workspace
from pollenclim.errors import PollenclimError
from pollenclim.io.output.export import csv_text
from pollenclim.report import conclusions
from pollenclim.report.curves import curve_data
from pollenclim.result.tables import MANY_CORES

pages = Blueprint("results", __name__)
_AS_SHOWN = ("change.csv", "reconstruction.csv")  # the tables that follow the page's choices
Asked = tuple[tuple[str, str], ...]  # the address's query


def _job(name: str) -> Job:
    return workspace().job(name) or abort(404, "There is no such run. It may have been deleted.")


def _finished(name: str) -> Job:
    return job if (job := _job(name)).state == "finished" else abort(404)


@lru_cache(maxsize=2)
def _opened(folder: Path) -> Reconstruction:
    return load_run(folder)


def _asked() -> Asked:
    return tuple(pair for pair in request.args.items(multi=True) if pair[0] != "inline")


@lru_cache(maxsize=4)
def _figure(folder: Path, name: str, kind: str, asked: Asked) -> bytes:
    """The picture on the page and the PNG that is downloaded are the same bytes."""
    (path := folder.parent / "downloads" / f"figure.{kind}").parent.mkdir(exist_ok=True)
    with workspace().drawing:
        return plots.save_figure(View(_opened(folder), MultiDict(asked)).drawn(name), path)


def _changes(view: View) -> list[pd.DataFrame]:
    return [ask.change(one, view.reference) for one in view.run.each]


def _comparison(view: View) -> list[str]:
    first, second = view.pair("first"), view.pair("second")
    if not (first and second):
        return []
    if question := ka_question(view.run, first, second):
        raise PollenclimError(question)
    answers = ((one, ask.colder(one, first, second)) for one in view.run.each)
    return [line for one, table in answers for line in Sentences(one).colder(table, first, second)]


@pages.get("/runs/<name>")
def show(name: str) -> str:
    job = _job(name)
    if (state := job.state) != "finished":
        return render_template("progress.html", job=job, state=state)
    run = _opened(job.result)
    view, changes, comparison = View(run, request.args), None, list[str]()
    with view.beside("reference"):
        changes = _changes(view) if view.is_change else None
    with view.beside("second"):
        comparison = _comparison(view)
    is_drawn = bool(request.args.get("figure")) or len(run.data.cores) <= MANY_CORES
    with view.beside("figure"):
        if view.figure not in FIGURES:
            abort(404)
        try:
            is_drawn = is_drawn and bool(_figure(job.result, view.figure, "png", _asked()))
        except PollenclimError:
            with workspace().drawing:
                view.drawn(view.figure)  # which marks this view's own controls
            raise
    return render_template(
        "result.html",
        job=job,
        run=run,
        view=view,
        figures=FIGURES,
        is_drawn=is_drawn and "figure" not in view.faults,
        findings=conclusions.findings(run),
        limits=conclusions.limits(run),
        curves=curve_data(view.run, changes),
        changes=changes,
        comparison=comparison,
        tables=sorted({path.name for path in job.result.glob("*.csv")} - set(_AS_SHOWN)),
    )


def _sent(job: Job, content: bytes, name: str) -> Response:
    is_saved = "inline" not in request.args
    return send_file(io.BytesIO(content), as_attachment=is_saved, download_name=job.file_name(name))


@pages.get("/runs/<name>/files/<file>")
def download(name: str, file: str) -> Response:
    job = _finished(name)
    if file in _AS_SHOWN:
        view = View(_opened(job.result), request.args)
        if view.faults:
            raise PollenclimError(*view.faults.values())
        run, axis = view.run, {"age": view.run.axis.name}
        table = run.stacked(_changes(view)) if file == "change.csv" else run.table
        return _sent(job, csv_text(table.rename(columns=axis)).encode(), file)
    path = {path.name: path for path in job.result.iterdir()}.get(file) or abort(404)
    if file == "report.html" and "open" in request.args:
        response = send_file(path)  # which has a policy for its own script and styles
        response.headers["Content-Security-Policy"] = "frame-ancestors 'none'"
        return response
    return send_file(path, as_attachment=True, download_name=job.file_name(file))


@pages.get(f"/runs/<name>/<any({', '.join(FIGURES)}):figure>.<any(png, pdf, svg):kind>")
def figure_file(name: str, figure: str, kind: str) -> Response:
    job = _finished(name)
    return _sent(job, _figure(job.result, figure, kind, _asked()), f"{figure}.{kind}")


@pages.get("/runs/<name>/<any(lipd, noaa, xlsx):kind>")
def archive(name: str, kind: str) -> Response:
    job = _finished(name)
    folder = job.folder / "downloads" / kind
    with workspace().drawing:
        if not folder.is_dir():
            _opened(job.result).export(folder, kind)
    written = sorted(folder.glob("[!.]*"))
    if len(written) == 1:
        return _sent(job, written[0].read_bytes(), written[0].name)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as bundle:
        for path in written:
            bundle.write(path, path.name)
    return _sent(job, packed.getvalue(), f"{kind}.zip")


@pages.get("/report/<any('report.css', 'curves.js'):file>")
def shared_with_report(file: str) -> Response:
    kind = "text/css" if file.endswith("css") else "text/javascript"
    return Response((files("pollenclim.report") / file).read_bytes(), mimetype=kind)
