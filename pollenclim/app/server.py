"""Putting the page together, and serving it on this computer alone."""

import io
import logging
import mimetypes
import secrets
import webbrowser
from pathlib import Path
from typing import IO, Any

from flask import Flask, Request, abort, render_template, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import make_server

from pollenclim.app import preparing, results
from pollenclim.app.guard import protect
from pollenclim.app.workspace import Workspace
from pollenclim.errors import PollenclimError, short
from pollenclim.io.raw.files import MOST_BYTES

_TOO_LARGE = (
    f"That upload is over the limit of {MOST_BYTES / 1e6:.0f} MB. Save only the table that you "
    "need, or send fewer files at a time."
)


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
    app.extensions["pollenclim"] = space
    app.jinja_env.filters |= {"plain": space.reader.plain, "short": short}
    app.jinja_env.globals |= {"most_bytes": MOST_BYTES, "too_large": _TOO_LARGE}
    protect(app, token)
    app.register_blueprint(preparing.pages)
    app.register_blueprint(results.pages)

    @app.before_request
    def refuse_large_uploads_unread() -> None:
        if (request.content_length or 0) > MOST_BYTES:
            abort(413)

    @app.errorhandler(HTTPException)
    def refused(error: HTTPException) -> tuple[str, int]:
        message = _TOO_LARGE if error.code == 413 else error.description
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
