"""`pollenclim app`: the local page."""

from argparse import Namespace
from importlib.util import find_spec

from pollenclim.errors import PollenclimError

_LAST_PORT = 65_535


def app(flags: Namespace) -> None:
    if find_spec("flask") is None:
        raise PollenclimError(
            'The page needs Flask. In a clone of pollenclim, run: pip install ".[app]"'
        )
    if not 0 <= flags.port <= _LAST_PORT:
        raise PollenclimError(f"--port is {flags.port}. Give 1 to {_LAST_PORT}, or leave it out.")
    from pollenclim.app.server import serve  # which needs that extra

    serve(flags.folder, flags.port, not flags.no_browser)
