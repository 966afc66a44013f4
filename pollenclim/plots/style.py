"""What the figures share: Okabe and Ito's colours, which also differ in grey, and layout."""

import io
import math
import textwrap
from os import PathLike
from pathlib import Path
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from pollenclim.analysis.run import Run
from pollenclim.data.axis import AGES
from pollenclim.errors import PollenclimError

INK = "#1a1a1a"
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
BAND = "#dbe9f4"  # the simultaneous band's colour
INTERVAL = "#9fc5e0"  # the pointwise interval's
GREY = "#777777"
LINES = ((BLUE, "-"), (VERMILION, "--"), (GREEN, "-."), (INK, ":"), (PURPLE, "-"), (ORANGE, "--"))
AGE_LABEL = AGES.label
_LONGEST_NAME = 45  # characters
_LETTERS_IN_INCH = 14  # of a label
_DPI = 130  # on a screen
_PRINT_DPI = 400  # in a journal
_SMALL_TYPE = 7.0  # points, in a journal
_COLUMNS = {"single": 90, "double": 180}  # a journal's widths, in mm
_JOURNAL = "journal"  # marks a figure that `journal_figure` made
FORMATS = ("png", "pdf", "svg")


def plain(name: object) -> str:
    """Return a user's text so that Matplotlib shows it as it is, and never as mathematics."""
    text = str(name)
    text = text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
    return text.replace("$", r"\$")


def wrapped(label: str, width: float) -> str:
    """Return a label in lines of about so many characters."""
    lines = textwrap.wrap(label, max(int(width), 12), max_lines=4, placeholder="…")
    return "\n".join(lines).replace("$", r"\$")


def new_figure(inches: float) -> Figure:
    return plt.figure(figsize=(inches, inches), layout="constrained")


def journal_figure(width: str | float = "double") -> Figure:
    """Return an empty figure of a "single" (90 mm) or "double" column, or of so many millimetres.

    Pass it as `figure=`. Its panels and height then suit the width, and `save_figure` its type.
    """
    millimetres = str(_COLUMNS.get(str(width), width))
    if not (millimetres.replace(".", "", 1).isdecimal() and 60 <= float(millimetres) <= 1000):
        raise PollenclimError(f"The width is {width}. Give single, double, or 60 to 1,000 mm.")
    figure = new_figure(float(millimetres) / 25.4)
    figure.set_gid(_JOURNAL)
    return figure


def set_height(figure: Figure, inches: float) -> None:
    figure.set_size_inches(figure.get_figwidth(), inches)


def panels(
    figure: Figure | None,
    count: int,
    columns: int,
    size: tuple[float, float],
    fixed: bool = False,
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` axes, each of about `size` inches. `fixed` keeps the columns."""
    columns = min(columns, count)
    journal = figure is not None and figure.get_gid() == _JOURNAL
    if figure is not None and journal and not fixed:
        columns = int(np.clip(figure.get_figwidth() // (0.5 * size[0]), 1, columns))
    rows = math.ceil(count / columns)
    if figure is None:
        figure = new_figure(max(size[0] * columns + 0.6, 7.0))
        set_height(figure, size[1] * rows + 1.0)
    elif journal:
        set_height(figure, 0.6 * size[1] * rows + 1.1)
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    for k, ax in enumerate(axes[:count]):
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=9)
        if k + columns >= count:
            ax.tick_params(labelbottom=True)
    return figure, axes[:count]


def one_panel(ax: Axes | None, size: tuple[float, float] = (6.4, 3.4)) -> Axes:
    return ax or panels(None, 1, 1, size)[1][0]


def title(ax: Axes, name: object) -> None:
    ax.set_title(plain(name), loc="left", fontsize=10, fontweight="bold")


def finish(
    figure: Figure, run: Run | None, xlabel: str, ylabel: str, legend: bool = True
) -> Figure:
    """Label the shared axes, gather the legend, and say so if the data are simulated."""
    width, height = _LETTERS_IN_INCH * figure.get_size_inches()
    figure.supxlabel(wrapped(xlabel, width), fontsize=10)
    figure.supylabel(wrapped(ylabel, 0.75 * height), fontsize=10)
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    heading = "Simulated data" if run is not None and run.truth is not None else None
    if entries and legend:
        columns = min(len(entries), max(min(int(figure.get_figwidth() / 2.3), 4), 2))
        figure.legend(
            entries.values(),
            entries,
            loc="outside upper center",
            ncols=columns,
            frameon=False,
            fontsize=9,
            title=heading,
            title_fontproperties={"weight": "bold"},
        )
    elif heading:
        figure.suptitle(heading, fontweight="bold")
    return figure


def _shrink_type(figure: Figure) -> None:
    for ax in figure.axes:
        ax.tick_params(labelsize=_SMALL_TYPE)
    for text in figure.findobj(Text):
        size = float(text.get_fontsize())
        text.set_fontsize(max(min(size, _SMALL_TYPE), 0.8 * size))


def save_figure(
    drawn: Figure | Axes, path: str | PathLike[str] | None = None, *, dpi: int | None = None
) -> bytes:
    """Close a figure and return its file, which is written if a path is given.

    The path's ending chooses PNG, or PDF or SVG with text that can be edited.
    """
    figure, buffer = cast(Figure, drawn.figure), io.BytesIO()
    kind = Path(path or "a.png").suffix.lower()[1:]
    journal = figure.get_gid() == _JOURNAL
    if kind not in FORMATS:
        raise PollenclimError(f"{Path(path or '').name} must end in .png, .pdf or .svg.")
    if dpi is not None and not 50 <= dpi <= 2400:
        raise PollenclimError(f"The resolution is {dpi} dpi. Give 50 to 2,400.")
    dpi = dpi or (_PRINT_DPI if journal else _DPI)
    if journal:
        _shrink_type(figure)
    options: dict[str, Any] = {"pil_kwargs": {"compress_level": 4}} if kind == "png" else {}
    with plt.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):
        figure.savefig(buffer, format=kind, dpi=dpi, **options)
    plt.close(figure)
    if path is not None:
        Path(path).write_bytes(buffer.getvalue())
    return buffer.getvalue()
