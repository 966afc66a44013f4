"""The modules that import PyMC or Matplotlib, each imported on first use."""

from typing import TYPE_CHECKING

from pollenclim.lazy import on_first_use

if TYPE_CHECKING:
    from pollenclim import export as archives
    from pollenclim import plots as plots
    from pollenclim.model import compat as compat
    from pollenclim.model import declare as declaring
    from pollenclim.plots import histories as history_plots
    from pollenclim.plots import style as plot_style
    from pollenclim.plots import validation as validation_plots
    from pollenclim.report import page as page
    from pollenclim.report import references as references
    from pollenclim.sampling import stock as stock
    from pollenclim.sampling.steps import held as held_step
else:
    declaring = on_first_use("pollenclim.model.declare")
    compat = on_first_use("pollenclim.model.compat")
    held_step = on_first_use("pollenclim.sampling.steps.held")
    stock = on_first_use("pollenclim.sampling.stock")
    plots = on_first_use("pollenclim.plots")
    plot_style = on_first_use("pollenclim.plots.style")
    validation_plots = on_first_use("pollenclim.plots.validation")
    history_plots = on_first_use("pollenclim.plots.histories")
    page = on_first_use("pollenclim.report.page")
    references = on_first_use("pollenclim.report.references")
    archives = on_first_use("pollenclim.export")

__all__ = [
    "archives",
    "compat",
    "declaring",
    "held_step",
    "history_plots",
    "page",
    "plot_style",
    "plots",
    "references",
    "stock",
    "validation_plots",
]
