"""Who may use the page: only a browser on this computer that was given the token."""

import secrets

from flask import Flask, Response, abort, redirect, request
from werkzeug.wrappers import Response as AnyResponse

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)


def protect(app: Flask, token: str) -> None:
    """Refuse a request that lacks the token, names another host, or comes from another page."""

    def is_token(given: str) -> bool:
        return secrets.compare_digest(given.encode(errors="replace"), token.encode())

    @app.before_request
    def admit() -> AnyResponse | None:
        port = request.environ["SERVER_PORT"]
        host, cookie = f"127.0.0.1:{port}", f"pollenclim{port}"  # cookies do not know of ports
        if request.headers.get("Host") != host:
            abort(403, f"This page answers only at http://{host}.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, "Another page may not use this one.")
        if is_token(request.args.get("token", "")):
            if request.method != "GET" or request.path != "/":
                return None
            response = redirect("/")  # so that the token stays out of the browser's history
            response.set_cookie(cookie, token, httponly=True, samesite="Strict")
            return response
        if request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
            abort(403, "Another page may not use this one.")
        if not is_token(request.cookies.get(cookie, "")):
            abort(403, "Open the whole address that `pollenclim app` printed, with its token.")
        return None

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.setdefault("Content-Security-Policy", _POLICY)
        response.headers.setdefault("Cache-Control", "no-store")
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "same-origin"
        return response
