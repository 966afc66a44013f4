"""Figures. Each function draws on the Matplotlib axes or figure it is given, or makes its own."""

from pollenclim.plots import validation as validation
from pollenclim.plots.checks import plot_analogues, plot_predictive, plot_skill, plot_traces
from pollenclim.plots.diagram import plot_pollen_diagram
from pollenclim.plots.histories import (
    plot_change,
    plot_members,
    plot_prior_paths,
    plot_reconstruction,
    plot_scale_space,
    plot_variants,
)
from pollenclim.plots.inputs import plot_counts, plot_sites
from pollenclim.plots.look import Look
from pollenclim.plots.maps import plot_field, plot_map, plot_variogram
from pollenclim.plots.overview import plot_overview
from pollenclim.plots.records import plot_records
from pollenclim.plots.style import journal_figure, save_figure
from pollenclim.plots.taxa import plot_responses

__all__ = [
    "Look",
    "journal_figure",
    "plot_analogues",
    "plot_change",
    "plot_counts",
    "plot_field",
    "plot_map",
    "plot_members",
    "plot_overview",
    "plot_pollen_diagram",
    "plot_predictive",
    "plot_prior_paths",
    "plot_reconstruction",
    "plot_records",
    "plot_responses",
    "plot_scale_space",
    "plot_sites",
    "plot_skill",
    "plot_traces",
    "plot_variants",
    "plot_variogram",
    "save_figure",
]
