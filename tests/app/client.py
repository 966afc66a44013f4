"""The page as a test sees it, with no browser."""

import html
import io
import re
import time

from pollenclim.app.server import create_app
from pollenclim.app.workspace import Workspace
from tests.support import ROOT

TOKEN, HERE = "the-token", "http://127.0.0.1:8123"
CASES = ROOT / "tests" / "fixtures" / "cases"


class Page:
    def __init__(self, folder):
        self.space = Workspace(folder)
        self.client = create_app(self.space, TOKEN).test_client()
        self.get(f"/?token={TOKEN}")

    def get(self, path="/", **options):
        return self.client.get(path, base_url=HERE, follow_redirects=True, **options)

    def post(self, path, **data):
        reply = self.client.post(path, base_url=HERE, data=data, follow_redirects=True)
        assert reply.status_code < 500
        return reply.text

    def upload(self, path, *files, form=None, **named):
        contents = [*((file.name, file.read_bytes()) for file in files), *named.items()]
        return self.post(path, files=[(io.BytesIO(c), name) for name, c in contents], **form or {})

    def tab(self):
        """Return what a tab that is opened now sends with each form."""
        return dict(re.findall(r'data-(revision|nonce)="(\w*)"', self.get().text))

    def core(self, row):
        return f"/cores/{self.chosen[row].id}"

    @property
    def chosen(self):
        return self.space.draft.choices.cores

    @property
    def cores(self):
        return [one.core for one in self.space.reader.read().cores]


def words_of(text):
    """Return what a reader sees of a page."""
    return html.unescape(re.sub(r"(?s)<(pre|script).*?</\1>|<[^>]*>", " ", text))


def answers(text):
    buttons = re.findall(r'<button name="answer" value="([^"]*)">([^<]*)', text)
    return {html.unescape(label): html.unescape(value) for value, label in buttons}


def wait_for(condition, seconds=240):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.05)
