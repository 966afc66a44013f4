"""Figures of what goes into a run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pollenclim.data.axis import AGES, DEPTHS
from pollenclim.data.dataset import Dataset
from pollenclim.data.names import outside_sum
from pollenclim.data.records import Core, shares
from pollenclim.errors import PollenclimError
from pollenclim.plots import style
from pollenclim.plots.diagram import Column, draw_columns
from pollenclim.plots.geography import Chart
from pollenclim.plots.maps import draw_training


def plot_counts(core: Core, taxa: int = 12, *, figure: Figure | None = None) -> Figure:
    """Draw a pollen diagram of a core as it was read, with so many of its commonest `taxa`.

    Spores and aquatics are left out, unless the core has nothing else.
    """
    in_sum = core.counts * [not outside_sum(name) for name in core.taxa]
    counts = in_sum if in_sum.any() else core.counts
    axis, levels = (AGES, core.ages) if core.dated else (DEPTHS, np.asarray(core.depths))
    order = np.argsort(levels)
    percent = 100 * shares(counts[order] + 1e-12)  # a level may be empty
    commonest = np.argsort(-percent.mean(axis=0), kind="stable")[:taxa]
    if figure is None:
        figure = style.new_figure(10.0)
        style.set_height(figure, 5.0)
    columns = [Column(core.taxa[j], percent[:, j]) for j in commonest]
    draw_columns(figure, levels[order], columns)[0].set_ylabel(axis.label)
    return figure


def plot_sites(data: Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the training sites and the cores of what `pollenclim.check` gave."""
    if data.training.places is None:
        raise PollenclimError("This figure needs the training sites' lat and lon. Add them.")
    cores = np.reshape([core.place for core in data.cores if core.place is not None], (-1, 2))
    ax, chart = style.one_panel(ax, (6.0, 4.0)), Chart(np.vstack([data.training.places, cores]))
    ax.plot(*chart(cores).T, "^", color=style.INK, mfc="white", ms=8, label="Core", zorder=3)
    draw_training(ax, data.training, chart)
    return ax
