"""What the figures share: Okabe and Ito's colours, which also differ in grey, and layout."""

import io
import math
from pathlib import Path
from typing import Any, cast

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pollenclim.analysis.run import Run

INK, BLUE, VERMILION, GREEN, ORANGE, PURPLE = (
    "#1a1a1a",
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
)
BAND, INTERVAL, GREY = "#dbe9f4", "#9fc5e0", "#777777"
LINES = ((BLUE, "-"), (VERMILION, "--"), (GREEN, "-."), (INK, ":"), (PURPLE, "-"), (ORANGE, "--"))
AGE_LABEL = "Age (calendar years BP)"
_LONGEST_NAME = 45
_DPI = 130


def plain(name: object) -> str:
    """Return a user's text so that Matplotlib shows it as it is, and never as mathematics."""
    text = str(name)
    text = text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
    return text.replace("$", r"\$")


def panels(
    figure: Figure | None, count: int, columns: int, size: tuple[float, float], **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` axes, each of about `size` inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    if figure is None:
        inches = max(size[0] * columns + 0.6, 7.0), size[1] * rows + 1.0
        figure = plt.figure(figsize=inches, layout="constrained")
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
    figure.supxlabel(plain(xlabel), fontsize=10)
    figure.supylabel(plain(ylabel), fontsize=10)
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    heading = "Simulated data" if run is not None and run.truth is not None else None
    if entries and legend:
        columns = min(len(entries), 4 if figure.get_figwidth() > 9 else 3)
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


def save_figure(drawn: Figure | Axes, path: Path | None = None) -> bytes:
    """Return a figure as PNG, write it if a path is given, and close it."""
    figure, buffer = cast(Figure, drawn.figure), io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, pil_kwargs={"compress_level": 4})
    plt.close(figure)
    if path is not None:
        path.write_bytes(buffer.getvalue())
    return buffer.getvalue()
