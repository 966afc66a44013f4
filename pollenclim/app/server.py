"""Putting the page together, and serving it on this computer alone."""

import hashlib
import io
import logging
import mimetypes
import secrets
import webbrowser
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from flask import Flask, Request, abort, render_template, request
from markupsafe import Markup
from werkzeug.exceptions import HTTPException
from werkzeug.serving import make_server

from pollenclim.app import fields, pictures, preparing, results, runs, words
from pollenclim.app.guard import protect
from pollenclim.app.workspace import Workspace
from pollenclim.data.columns import ROLES
from pollenclim.data.reading import Reading
from pollenclim.data.variables import in_sentence, title
from pollenclim.errors import PollenclimError, short
from pollenclim.io.raw.files import MOST_BYTES
from pollenclim.io.raw.statements import to_toml
from pollenclim.result.tables import MANY_CORES

_TOO_LARGE = (
    f"That upload is over the limit of {MOST_BYTES / 1e6:.0f} MB. Save only the table that you "
    "need, or send fewer files at a time."
)
_MOST_FILES = 10_000  # in one upload
_TOO_MANY = f"That is over {_MOST_FILES:,} files, or a very long text. Send less at a time."


def _filters(draft: Path) -> dict[str, Any]:
    def as_answer(reading: Reading) -> str:
        file = Path(reading.file)
        file = file.relative_to(draft) if file.is_relative_to(draft) else file
        return to_toml([replace(reading, file=file.as_posix())], preface=False)

    return {
        "plain": partial(words.on_the_page, folder=str(draft)),
        "as_answer": as_answer,
        "key": lambda text: hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8],
        "words": title,
        "in_sentence": in_sentence,
        "short": short,
    }


def _options_of_role(chosen: str) -> Markup:
    """Every column has such a list, so each is made once."""
    options = (
        Markup("<option{}>{}</option>").format(" selected" * (r == chosen), r) for r in ROLES
    )
    return Markup().join(options)


class _InMemory(Request):
    """Keeps uploads out of the system's temporary folder."""

    def _get_file_stream(self, *arguments: Any, **keywords: Any) -> IO[bytes]:
        return io.BytesIO()


def create_app(space: Workspace, token: str) -> Flask:
    # Windows' registry may call these plain text, and the browser would then refuse them.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app = Flask(__package__)
    app.request_class = _InMemory
    app.config["MAX_CONTENT_LENGTH"] = MOST_BYTES
    app.config["MAX_FORM_PARTS"] = _MOST_FILES + 10  # and a few fields
    app.extensions["pollenclim"] = space
    app.jinja_env.filters |= _filters(space.draft.folder)
    app.jinja_env.globals |= {"most_bytes": MOST_BYTES, "too_large": _TOO_LARGE}
    app.jinja_env.globals |= {"words": words, "fields": fields, "most_cards": MANY_CORES}
    app.jinja_env.globals["roles"] = {role: _options_of_role(role) for role in ROLES}
    protect(app, token)
    for module in (preparing, pictures, runs, results):
        app.register_blueprint(module.pages)

    @app.before_request
    def refuse_large_uploads_unread() -> None:
        if (request.content_length or 0) > MOST_BYTES:
            abort(413)

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> tuple[str, int]:
        message = error.description
        if error.code == 413:
            message = _TOO_LARGE if (request.content_length or 0) > MOST_BYTES else _TOO_MANY
        return render_template("refused.html", messages=[message]), error.code or 500

    @app.errorhandler(PollenclimError)
    def bad_input(error: PollenclimError) -> tuple[str, int]:
        return render_template("refused.html", messages=error.problems), 400

    return app


def serve(folder: Path, port: int, opens_browser: bool) -> None:
    """Serve until Ctrl-C. Runs that an earlier server left unfinished are carried on."""
    space, token = Workspace(folder), secrets.token_urlsafe(24)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # its log would show the token
    server = make_server("127.0.0.1", port, create_app(space, token), threaded=True)
    address = f"http://127.0.0.1:{server.port}/?token={token}"
    for job in space.jobs:
        if job.state == "interrupted":
            job.start()
    print(
        f"Open {address}\nYour work is kept in {space.folder}. Ctrl-C stops the page.", flush=True
    )
    if opens_browser:
        webbrowser.open(address)
    try:
        server.serve_forever()
    finally:
        for job in space.jobs:
            job.end_process()
