"""How soon the local page answers a change of role or of link, for Flarken by its place."""

import io
import tempfile
import time
from pathlib import Path

import numpy as np
from common import NORDIC, main, show

from pollenclim.app.server import create_app
from pollenclim.app.workspace import Workspace

NAMES = ("Salix", "Tilia", "Ulmus", "Picea", "Artemisia")


def changes():
    with tempfile.TemporaryDirectory() as folder:
        client = create_app(space := Workspace(Path(folder)), "token").test_client()
        options = {"base_url": "http://127.0.0.1:8000", "follow_redirects": True}
        client.get("/?token=token", **options)

        def seconds(path, **data):
            start = time.monotonic()
            assert client.post(path, data=data, **options).status_code == 200
            return time.monotonic() - start

        content = (NORDIC / "unharmonised" / "Flarken.csv").read_bytes()
        seconds("/cores", files=(io.BytesIO(content), "Flarken.csv"))
        (core,) = space.draft.choices.cores
        seconds(f"/cores/{core.id}", lat="58.56", lon="13.67")
        of_file = {"file": core.file, "core": core.id}
        times = {
            "a link": [seconds("/links", name=name, taxon="Betula") for name in NAMES],
            "a role": [seconds("/reading", column=name, role="note", **of_file) for name in NAMES],
        }
    show({"change": k, "median": np.median(v), "longest": max(v)} for k, v in times.items())


if __name__ == "__main__":
    main(changes)
