"""Filling in the report. Everything that comes from the user is escaped."""

import base64
import hashlib
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from pollenclim import plots
from pollenclim.analysis.answers.questions import Period, reaches
from pollenclim.analysis.answers.variables import any_separation
from pollenclim.analysis.checks.cautions import CHECKS, TRIALS
from pollenclim.analysis.checks.records import against_pollen
from pollenclim.analysis.checks.significance import LIMITS, significance
from pollenclim.analysis.run import Run
from pollenclim.analysis.summaries.disagreement import disagreements
from pollenclim.analysis.summaries.forcing import forcing_sentences
from pollenclim.analysis.summaries.width import width_lines
from pollenclim.arrays import spaced
from pollenclim.classical.tuning import TITLES
from pollenclim.data.variables import in_sentence, title
from pollenclim.errors import short
from pollenclim.evidence.samples import POOR_ANYWHERE
from pollenclim.plots import save_figure
from pollenclim.plots.histories import plot_modes
from pollenclim.report import conclusions, references
from pollenclim.report.curves import curve_data
from pollenclim.report.methods import methods_paragraph
from pollenclim.result.tables import MANY_CORES, by_core

_SHOWN_CORES = 8  # that are drawn, among many
_MOST_PREDICTED = 10_000  # samples, beyond which the predictive check is left out
_RECORDS_IN_FIGURE = 24


def _shown(run: Run, period: Period | None = None) -> list[str]:
    """Name the cores, or a few of many. If any reach the `period`, only those."""
    names = run.data.names
    if period:
        tables = by_core(run.each[0].table)
        names = [name for name in names if reaches(tables[name]["age"].to_numpy(), period)] or names
    return (
        [names[c] for c in spaced(len(names), _SHOWN_CORES)] if len(names) > MANY_CORES else names
    )


def check_images(run: Run, share: slice = slice(None)) -> dict[str, bytes]:
    """Draw a `share` of the page's figures, other than the reconstruction and its change."""
    names = [] if run.records is None else list(run.records["record"])
    figures = _of_pollen(run) if run.has_pollen else {}
    for first in range(0, len(names), _RECORDS_IN_FIGURE):
        some = names[first : first + _RECORDS_IN_FIGURE]
        figures[f"records{first:06}"] = partial(plots.plot_records, run, some)
    return {name: save_figure(draw()) for name, draw in list(figures.items())[share]}


def _of_pollen(run: Run) -> dict[str, Callable[[], Any]]:
    figures: dict[str, Callable[[], Any]] = {
        "analogues": partial(plots.plot_analogues, run),
        "traces": partial(plots.plot_traces, run),
    }
    if run.data.is_dated and _is_smeared(run):
        figures["by_depth"] = partial(plots.plot_reconstruction, run, look=plots.Look(by="depth"))
    if run.has_responses:
        figures["responses"] = partial(plots.plot_responses, run, 8)
        if len(run.data.ages) <= _MOST_PREDICTED:
            figures["predictive"] = partial(plots.plot_predictive, run, 8, 30)
    for k, one in enumerate(run.each):
        if len(one.skill):
            figures[f"skill{k}"] = partial(plots.plot_skill, one)
        if "member" in one.posterior:
            figures[f"members{k}"] = partial(plots.plot_members, one, _shown(run))
        if k and len(run.data.cores) > MANY_CORES:
            figures[f"overview{k}"] = partial(plots.plot_overview, one)
    if run.modes is not None and run.modes["mode"].max() > 1:
        figures["modes"] = partial(plot_modes, run, run.modes)
    if run.training.places is not None:
        figures["map"] = partial(plots.plot_map, run)
    return figures


def _is_smeared(run: Run) -> bool:
    has_depths = run.samples["depth"].notna().all() and len(run.data.cores) <= MANY_CORES
    return has_depths and any(any(CHECKS["dating"].find(one)) for one in run.each)


def change_images(run: Run, reference: Period | None) -> dict[str, bytes]:
    """Draw the change from a period."""
    run = run.by(None)
    return {
        "change": save_figure(plots.plot_change(run, _shown(run, reference), reference=reference))
    }


def render(
    run: Run, picture: bytes, checks: dict[str, bytes], reference: Period | None = None
) -> str:
    """Return the page, given the reconstruction's picture and all its other images."""
    images = checks | {"reconstruction": picture}
    folder = files(__package__)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {"words": title, "in_sentence": in_sentence, "short": short}
    environment.filters["worded"] = run.data.wording
    common = {
        "run": run,
        "training": run.training,
        "diagnostics": run.diagnostics,
        "images": {name: base64.b64encode(images[name]).decode() for name in sorted(images)},
        "against_pollen": [against_pollen(one) for one in run.each],
        "forcings": [line for one in run.each for line in forcing_sentences(one)],
        "methods": methods_paragraph(run),
        "works": references.works(run),
        "credits": references.credits(run),
        "style": (folder / "report.css").read_text(encoding="utf-8"),
    }
    if not run.has_pollen:
        return environment.get_template("records_alone.html.j2").render(common)
    script = (folder / "curves.js").read_text(encoding="utf-8")
    shown, apart = _shown(run), any_separation(run)
    return environment.get_template("report.html.j2").render(
        common,
        many=len(run.data.cores) > MANY_CORES,
        findings=conclusions.findings(run),
        limits=conclusions.limits(run),
        curves=curve_data(run),
        reference=reference and sorted(reference),
        widths=[list(map(run.data.wording, width_lines(one))) for one in run.each],
        cores=[_cores(one) for one in run.by(None).each],
        axis=run.by(None).axis,
        titles=TITLES,
        trials=TRIALS,
        limits_of_the_test=LIMITS,
        poor_anywhere=POOR_ANYWHERE,
        separation=[] if apart is None else apart.to_dict("records"),
        disagreements=[
            disagreements(
                one.table[one.table["core"].isin(shown)], one.members, one.training, one.axis
            )
            for one in run.by(None).each
            if one.members is not None
        ],
        classical={TITLES[name]: settings for name, settings in run.classical.items()},
        bibtex=references.bibtex(run),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _cores(run: Run) -> list[dict[str, Any]]:
    rows, tables = [], by_core(run.table[run.table["has_sample"]])
    tests = significance(run, TRIALS)["p"]
    for (name, samples), modern, p in zip(
        by_core(run.samples).items(), run.data.modern, tests, strict=True
    ):
        table = tables[name]
        rows.append(
            {
                "name": name,
                "samples": len(samples),
                "span": run.axis.span(samples["age"]),
                "modern": "none" if np.isnan(modern) else short(modern),
                "range": f"{short(table['mean'].min())} to {short(table['mean'].max())}",
                "width": f"± {short((table['hdi_upper'] - table['hdi_lower']).median() / 2, 2)}",
                "used": f"{np.average(samples['share_used'], weights=samples['grains']):.1%}",
                "poor": f"{samples['poor_analogue'].mean():.0%}",
                "outside": f"{samples['extrapolated'].mean():.0%}",
                "p": f"{p:.2g}",
            }
        )
    return rows
