"""A server on loopback that stands in for the public services."""

import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import unquote

import pooch.core
import pytest

from tests.samples import FORMATS
from tests.support import DATA

FOLDERS = {
    "names": "names/ropensci-neotoma/{}",
    "empd": "empd2/{}",
    "smpds": "smpds/{}",
    "whitmore": "whitmore/{}",
    "neotoma": "formats/neotoma_api_{}.json",
}


@pytest.fixture
def server(monkeypatch, tmp_path):
    state = SimpleNamespace(
        asked=Counter(),
        replies={"/neotoma/7": FORMATS["json"].encode()},
        failures=0,
        retry_after=None,
    )

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked[self.path] += 1
            service, _, name = unquote(self.path[1:]).partition("/")
            path = DATA / (FOLDERS[service].format(name))
            content = state.replies.get(self.path) or (path.is_file() and path.read_bytes())
            state.failures -= 1
            failure = 429 if state.retry_after else 503
            self.send_response(failure if state.failures >= 0 else 200 if content else 404)
            self.send_header("Retry-After", state.retry_after or "0")
            self.end_headers()
            self.wfile.write(content or b"")

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as state.http:
        for service in FOLDERS:
            url = f"http://127.0.0.1:{state.http.server_port}/{service}"
            monkeypatch.setenv(f"POLLENCLIM_{service.upper()}_URL", url)
        monkeypatch.setenv("POLLENCLIM_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda _: None))
        threading.Thread(target=state.http.serve_forever, args=(0.01,), daemon=True).start()
        yield state
        state.http.shutdown()
