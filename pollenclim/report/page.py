"""Filling in the report. Everything that comes from the user is escaped."""

import base64
import json
from typing import Any

import jinja2
import numpy as np

from pollenclim.analysis.members import disagreements
from pollenclim.analysis.run import Run
from pollenclim.classical.tuning import TITLES
from pollenclim.plots import (
    plot_analogues,
    plot_map,
    plot_members,
    plot_predictive,
    plot_responses,
    plot_traces,
)
from pollenclim.plots.histories import plot_modes
from pollenclim.plots.style import save_figure
from pollenclim.report.methods import CITATION, methods_paragraph


def check_images(run: Run) -> dict[str, bytes]:
    """Draw the page's figures, other than the reconstruction itself."""
    images = {
        "analogues": save_figure(plot_analogues(run)),
        "traces": save_figure(plot_traces(run)),
        "responses": save_figure(plot_responses(run, 8)),
        "predictive": save_figure(plot_predictive(run, 8, 30)),
    }
    if run.members is not None:
        images["members"] = save_figure(plot_members(run))
    if run.modes is not None and run.modes["mode"].max() > 1:
        images["modes"] = save_figure(plot_modes(run, run.modes))
    if run.data.training.places is not None:
        images["map"] = save_figure(plot_map(run))
    return images


def render(run: Run, picture: bytes, checks: dict[str, bytes]) -> str:
    """Return the page, given the reconstruction's picture and the `check_images`."""
    images = checks | {"reconstruction": picture}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    classical = json.loads(run.tree.attrs["classical"])
    return environment.get_template("report.html.j2").render(
        run=run,
        training=run.data.training,
        diagnostics=run.diagnostics,
        cores=_cores(run),
        disagreements=[]
        if run.members is None
        else disagreements(run.table, run.members, run.data.training),
        classical={TITLES[name]: settings for name, settings in classical.items()},
        images={name: base64.b64encode(png).decode() for name, png in images.items()},
        methods=methods_paragraph(run),
        citation=CITATION,
    )


def _cores(run: Run) -> list[dict[str, Any]]:
    rows = []
    for name, modern in zip(run.data.names, run.data.modern, strict=True):
        samples = run.samples[run.samples["core"] == name]
        table = run.table[(run.table["core"] == name) & run.table["has_sample"]]
        rows.append(
            {
                "name": name,
                "samples": len(samples),
                "span": f"{samples['age'].min():,.0f} to {samples['age'].max():,.0f}",
                "modern": "none" if np.isnan(modern) else f"{modern:.3g}",
                "range": f"{table['mean'].min():.3g} to {table['mean'].max():.3g}",
                "width": f"± {(table['hdi_upper'] - table['hdi_lower']).median() / 2:.2g}",
                "used": f"{np.average(samples['share_used'], weights=samples['grains']):.1%}",
                "poor": f"{samples['poor_analogue'].mean():.0%}",
                "outside": f"{samples['extrapolated'].mean():.0%}",
            }
        )
    return rows
