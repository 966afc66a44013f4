"""Starting runs, and the page that lists them."""

from dataclasses import replace

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue as Reply

from pollenclim.app import editing
from pollenclim.app.jobs import Job
from pollenclim.app.workspace import workspace

pages = Blueprint("runs", __name__)


@pages.post("/runs")
def start() -> Reply:
    """Run just what the page showed, and run it once."""
    space, sent = workspace(), editing.request_id()
    with space.editing:
        draft, jobs = space.draft, space.jobs
        if jobs and sent in draft.history.requests:
            return redirect(url_for("results.show", name=jobs[0].id), 303)
        if editing.is_stale():
            notice = "The inputs were changed in another tab. Look at them, and then try again."
            return editing.show(notice=notice)
        if (state := space.reader.read()).data.value is None:
            return editing.show(["Answer what is marked above first."])
        choices = draft.choices.model_copy(deep=True)
        choices.name, choices.variables = request.form.get("name", "").strip(), state.variables
        used = state.readings  # a setting may have stopped mattering since it was stated
        choices.readings = [
            replace(r, layout={k: v for k, v in r.layout.items() if k in used[r.file].layout})
            for r in choices.readings
            if r.file in used
        ]
        job = next((j for j in jobs if j.choices == choices and j.state == "running"), None)
        if job is None:
            (job := Job.create(space.runs, choices, draft.folder)).start()
        draft.save(sent, is_changed=False)
    return redirect(url_for("results.show", name=job.id), 303)


@pages.get("/runs")
def show() -> str:
    return render_template("runs.html", jobs=workspace().jobs)


@pages.post("/runs/<name>")
def control(name: str) -> Reply:
    space, form = workspace(), request.form
    with space.editing:
        if (job := space.job(name)) is None:
            notice = "" if "delete" in form else "That run has been deleted."
            return render_template("runs.html", jobs=space.jobs, notice=notice)
        if "again" in form:
            with space.draft.changing("opening a run's inputs"):
                space.draft.reopen(job.choices, job.folder)
            return redirect(url_for("preparing.show"), 303)
        if "delete" in form or "name" in form:
            job.delete() if "delete" in form else job.rename(form["name"].strip())
            return redirect(url_for("runs.show"), 303)
        job.stop() if "stop" in form else job.start()
    return redirect(url_for("results.show", name=name), 303)
