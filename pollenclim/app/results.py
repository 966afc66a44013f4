"""A run's page: its progress, and then its answer."""

import io
import zipfile
from collections.abc import Callable
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort, redirect, render_template, request, send_file, url_for
from flask.typing import ResponseReturnValue as Reply

from pollenclim import ask, plots
from pollenclim.analysis.answers.questions import Period, ka_question
from pollenclim.api.reconstruction import Reconstruction, load_run
from pollenclim.app.jobs import Job
from pollenclim.app.workspace import workspace
from pollenclim.data.variables import is_temperature
from pollenclim.errors import PollenclimError
from pollenclim.report import conclusions
from pollenclim.report.curves import curve_data

pages = Blueprint("results", __name__)
_FIGURES: dict[str, Callable[..., Any]] = {
    "reconstruction": plots.plot_reconstruction,
    "change": plots.plot_change,
}


def _job(name: str) -> Job:
    return next((job for job in workspace().jobs if job.name == name), None) or abort(404)


def _result(name: str) -> Path:
    return job.result if (job := _job(name)).state == "finished" else abort(404)


@lru_cache(maxsize=2)
def _opened(folder: Path) -> Reconstruction:
    return load_run(folder)


def _period(name: str) -> Period | None:
    """Return the two ages that the form's fields of this name hold, if they are filled."""
    typed = [text.strip() for text in request.args.getlist(name)]
    if not any(typed):
        return None
    try:
        young, old = sorted(map(float, typed))
    except ValueError:
        raise PollenclimError("A period is two ages in years BP, such as 4000 and 8000.") from None
    return young, old


@pages.get("/runs/<name>")
def show(name: str) -> str:
    job = _job(name)
    if (state := job.state) != "finished":
        return render_template("progress.html", job=job, state=state)
    run, problems = _opened(job.result), dict[str, list[str]]()
    is_change, comparison = request.args.get("view") == "change", None
    try:
        changes = [ask.change(one, _period("reference")) for one in run.each] if is_change else None
    except PollenclimError as error:
        changes, problems["reference"] = None, list(error.problems)
    try:
        if (first := _period("first")) and (second := _period("second")):
            if question := ka_question(run.by(None), first, second):
                raise PollenclimError(question)
            comparison = ask.colder(run, second, first).to_dict("records")
    except PollenclimError as error:
        problems["periods"] = list(error.problems)
    return render_template(
        "result.html",
        job=job,
        run=run,
        findings=conclusions.findings(run),
        limits=conclusions.limits(run),
        curves=curve_data(run, changes),
        changes=changes,
        comparison=comparison,
        more="warmer" if is_temperature(run.training.variable) else "higher",
        problems=problems,
        tables=sorted(path.name for path in job.result.glob("*.csv")),
    )


@pages.post("/runs/<name>")
def control(name: str) -> Reply:
    with workspace().editing:
        job = _job(name)
        if "stop" in request.form:
            job.stop()
        else:
            job.start()
    return redirect(url_for("results.show", name=name), 303)


@pages.get("/runs/<name>/files/<file>")
def download(name: str, file: str) -> Response:
    found = {path.name: path for path in _result(name).iterdir()}
    path = found.get(file) or abort(404)
    if file == "report.html" and "open" in request.args:
        response = send_file(path)  # which has a policy for its own script and styles
        response.headers["Content-Security-Policy"] = "frame-ancestors 'none'"
        return response
    return send_file(path, as_attachment=True)


@pages.get("/runs/<name>/<any(reconstruction, change):figure>.<any(png, pdf, svg):kind>")
def figure_file(name: str, figure: str, kind: str) -> Response:
    result = _result(name)
    options = {"reference": _period("reference")} if figure == "change" else {}
    (path := result.parent / "downloads" / f"{figure}.{kind}").parent.mkdir(exist_ok=True)
    with workspace().drawing:
        content = plots.save_figure(_FIGURES[figure](_opened(result), **options), path)
    return send_file(io.BytesIO(content), as_attachment=True, download_name=path.name)


@pages.get("/runs/<name>/<any(lipd, noaa, xlsx):kind>")
def archive(name: str, kind: str) -> Response:
    result = _result(name)
    folder = result.parent / "downloads" / kind
    with workspace().drawing:
        if not folder.is_dir():
            _opened(result).export(folder, kind)
    written = sorted(folder.glob("[!.]*"))
    if len(written) == 1:
        return send_file(written[0], as_attachment=True)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as bundle:
        for path in written:
            bundle.write(path, path.name)
    packed.seek(0)
    return send_file(packed, as_attachment=True, download_name=f"{kind}.zip")


@pages.get("/report/<any('report.css', 'curves.js'):file>")
def shared_with_report(file: str) -> Response:
    kind = "text/css" if file.endswith("css") else "text/javascript"
    return Response((files("pollenclim.report") / file).read_bytes(), mimetype=kind)
