"""The first page's pictures: a core's counts, the training sites, and the map to point at."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from flask import Blueprint, Response

from pollenclim import plots
from pollenclim.app.workspace import workspace
from pollenclim.plots.geography import shores

pages = Blueprint("pictures", __name__)
_SMALLEST_SHORE = 500.0  # km², of an island or a lake that the map shows


@pages.get("/cores/<identity>/diagram.png")
def diagram(identity: str) -> Response:
    with workspace().editing:
        cores = {one.chosen.id: one.core for one in workspace().reader.read().cores}
    core = cores.get(identity)
    return _picture((lambda: plots.plot_counts(core)) if core else None)


@pages.get("/sites.png")
def sites() -> Response:
    with workspace().editing:
        data = workspace().reader.read().data.value
    is_placed = data is not None and data.training.places is not None
    return _picture((lambda: plots.plot_sites(data)) if data and is_placed else None)


def _picture(draw: Callable[[], Any] | None) -> Response:
    """The draft may have changed since the page that asks for a picture was made."""
    if draw is None:
        return Response(status=204)
    with workspace().drawing:
        picture = plots.save_figure(draw())
    return Response(picture, mimetype="image/png", headers={"Cache-Control": "max-age=3600"})


@pages.get("/coast.svg")
def coast() -> Response:
    return Response(_coast(), mimetype="image/svg+xml", headers={"Cache-Control": "max-age=3600"})


@cache
def _coast() -> str:
    """Return the world's shores, with x as the longitude and y as the latitude upside down."""
    path = []
    for area, shore in shores("l"):
        pieces = np.split(shore, np.flatnonzero(np.isnan(shore[:, 0])))
        for piece in pieces if area > _SMALLEST_SHORE else ():
            points = [f"{lon:.2f} {-lat:.2f}" for lat, lon in piece if np.isfinite(lat)]
            path += [f"M{' '.join(points)}"] if points else []
    return (
        '<svg xmlns="http://www.w3.org/2000/svg"><path id="coast" '
        f'vector-effect="non-scaling-stroke" d="{"".join(path)}"/></svg>'
    )
