"""The first page, and the one way in which a form changes the draft."""

import hashlib
import json
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue as Reply

from pollenclim.app.choices import new_id
from pollenclim.app.workspace import workspace
from pollenclim.errors import PollenclimError

pages = Blueprint("preparing", __name__)
_STALE = "This tab was out of date, since the inputs were changed in another. It now shows them."


class Gone(Exception):
    """What a form was about has been removed meanwhile."""


@pages.get("/")
def show(problems: Sequence[str] = (), notice: str = "", opened: str = "") -> str:
    """Any `problems` stand beside the control that the form named as `at`."""
    space = workspace()
    with space.editing:
        draft = space.draft
        drawn = draft.choices.model_dump_json(exclude={"links", "refused", "is_long", "name"})
        return render_template(
            "prepare.html",
            choices=draft.choices,
            history=draft.history,
            state=space.reader.read(),
            version=hashlib.sha256(drawn.encode()).hexdigest()[:12],
            nonce=new_id(),
            refusal={request.form.get("at", "top"): problems},
            notice=notice or _STALE * ("stale" in request.args),
            opened=opened or request.values.get("core", ""),
        )


def is_stale() -> bool:
    """Say whether the tab that sent this form showed an earlier state."""
    revision = workspace().draft.history.revision
    return request.form.get("revision", revision) != revision


def request_id() -> str:
    """Return what a second click on the same page shares with the first, and nothing else does."""
    if "nonce" not in request.form:
        return ""
    form = sorted(pair for pair in request.form.items(multi=True) if pair[0] != "revision")
    digest = hashlib.sha256(json.dumps([request.path, form]).encode())
    for file in request.files.getlist("files"):
        digest.update(f"{file.filename}".encode(errors="replace") + file.read())
        file.seek(0)
    return digest.hexdigest()[:16]


def changes(
    address: str, words: str, once: bool = False, of_all: bool = False
) -> Callable[[Callable[..., None]], Callable[..., Reply]]:
    """Make a form's action of a function that edits the draft.

    `words` name the change, for the button that undoes it. A change that would do harm if it were
    repeated is made only `once`. One that is `of_all` the draft is refused to a stale tab.
    """

    def register(edit: Callable[..., None]) -> Callable[..., Reply]:
        @pages.post(address)
        @wraps(edit)
        def view(**arguments: Any) -> Reply:
            draft, opened = workspace().draft, arguments.get("core", request.form.get("core"))
            with workspace().editing:
                stale, sent = is_stale(), request_id() if once else ""
                if sent in draft.history.requests:
                    return redirect(url_for("preparing.show"), 303)
                if stale and of_all:
                    return show(notice=f"{_STALE} Nothing was done: look, and then try again.")
                try:
                    with draft.changing(words, sent):
                        edit(**arguments)
                except Gone as gone:
                    return show(notice=f"{gone} has been removed, so nothing was changed.")
                except PollenclimError as error:
                    return show(error.problems, opened=opened or "")
            return redirect(url_for("preparing.show", core=opened, stale=stale or None), 303)

        return view

    return register


@pages.post("/undo")
def undo() -> Reply:
    draft = workspace().draft
    with workspace().editing:
        if (sent := request_id()) not in draft.history.requests:
            if is_stale():
                return show(notice=f"{_STALE} Nothing was undone.")
            draft.undo(sent)
    return redirect(url_for("preparing.show"), 303)
