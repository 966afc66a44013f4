"""Any figure by its name, at a journal's width. The command and the page both draw through this."""

from collections.abc import Mapping, Sequence
from inspect import signature
from typing import Any

from matplotlib.figure import Figure
from matplotlib.pyplot import close

from pollenclim import plots
from pollenclim.analysis.run import Run
from pollenclim.errors import PollenclimError
from pollenclim.plots.style import journal_figure, set_height

_FLAGS = {"taxa": "--taxon", "groups": "--group", "look": "option of a curve"}


def journal_plot(
    run: Run,
    name: str,
    width: str | float,
    height: float | None,
    cores: Sequence[str] | None,
    options: Mapping[str, Any],
) -> Figure:
    """Call `plots.plot_NAME` with some `options`. The width and any height are in millimetres."""
    if name not in ("change", "overview", "records"):
        run.require_pollen()
    draw = getattr(plots, f"plot_{name}")
    takes, given = signature(draw).parameters, dict(options)
    if cores := cores and run.chosen_cores(cores):
        if not ("cores" in takes or ("core" in takes and len(cores) == 1)):
            how_many = "one" if "core" in takes else "no"
            raise PollenclimError(f"The figure '{name}' takes {how_many} --core.")
        given |= {"cores": cores} if "cores" in takes else {"core": cores[0]}
    for option in given.keys() - takes.keys():
        flag = _FLAGS.get(option, f"--{option}")
        raise PollenclimError(f"The figure '{name}' takes no {flag}. See figure --help.")
    if height is not None and not 30 <= height <= 1000:
        raise PollenclimError(f"The height is {height:g}. Give 30 to 1,000 mm.")
    page = journal_figure(width)
    set_height(page, page.get_figwidth() * (0.9 if name == "map" else 0.55))
    try:
        draw(run, **given, **({"ax": page.subplots()} if "ax" in takes else {"figure": page}))
    except PollenclimError:
        close(page)
        raise
    if height is not None:
        set_height(page, height / 25.4)
    return page
