"""Writing a run's folder: its tables, its draws, its figures and its report."""

import json
from copy import copy
from pathlib import Path

import pandas as pd

from pollenclim.analysis.answers.change import change
from pollenclim.analysis.answers.questions import Period
from pollenclim.analysis.answers.variables import any_separation
from pollenclim.analysis.run import Run
from pollenclim.analysis.summaries.forcing import forcing_table
from pollenclim.data.records import TrainingSet
from pollenclim.io.output.export import write_csv
from pollenclim.io.output.writing import new_folder
from pollenclim.io.readers.settings import taxa_sheet
from pollenclim.plots.overview import plot_run
from pollenclim.plots.style import save_figure
from pollenclim.report import page, references
from pollenclim.result.storage import POSTERIOR, write_tree
from pollenclim.result.tables import MANY_CORES
from pollenclim.sampling.workers import SERIAL, nearby


def write_run(
    run: Run, folder: Path, force: bool, scheduler: str, reference: Period | None = None
) -> None:
    """Write a run's folder. If the scheduler has local workers, two draw the report's checks."""
    few = len(run.data.cores) <= MANY_CORES  # a run of many is too large to send
    with new_folder(folder, force) as out, nearby(scheduler if few else SERIAL) as executor:
        _ = run.samples, run.spec, run.has_pollen and run.skill
        # A copy, with those, since another thread sends it while this one goes on using it.
        checks = [
            executor.submit(page.check_images, copy(run), slice(k, None, 2)) for k in range(2)
        ]
        write_tree(run.tree, out / POSTERIOR)
        for name, table in tables(run).items():
            write_csv(table, out / f"{name}.csv")
        if few:
            write_csv(run.stacked(change(one, reference) for one in run.each), out / "change.csv")
        if run.training.reasons:
            write_csv(_chosen_sites(run.training), out / "sites.csv")
        (out / "model.toml").write_text(run.spec.to_toml(), encoding="utf-8")
        if reading := run.tree["training"].attrs.get("reading"):
            (out / "reading.toml").write_text(reading, encoding="utf-8")
        (out / "references.bib").write_text(references.bibtex(run), encoding="utf-8")
        diagnostics = run.diagnostics | {"simulated": run.truth is not None}
        (out / "diagnostics.json").write_text(json.dumps(diagnostics, indent=2) + "\n")
        picture = save_figure(plot_run(run), out / "reconstruction.png")
        images = page.change_images(run, reference)
        (out / "change.png").write_bytes(images["change"])
        for drawn in checks:
            images |= drawn.result()
        (out / "report.html").write_text(
            page.render(run, picture, images, reference), encoding="utf-8"
        )


def tables(run: Run) -> dict[str, pd.DataFrame]:
    """Return the tables that a run has, by name. Ages that were only assumed are left out."""
    shown = run.by(None)
    found = {
        "reconstruction": shown.table,
        "samples": shown.samples if run.data.is_dated else shown.samples.drop(columns="age"),
        "members": shown.members,
        "variables": any_separation(run),
        "neighbours": run.neighbours,
        "records": run.records,
        "record_curves": run.record_curves,
        "forcing": run.stacked(map(forcing_table, run.each)) if run.data.forcings else None,
        "skill": run.skill if run.has_pollen else None,
        "taxa": taxa_sheet(run.data.taxon_table) if run.has_pollen else None,
    }
    named = {
        n: t.rename(columns={"age": shown.axis.name}) for n, t in found.items() if t is not None
    }
    return named if run.modes is None else named | {"modes": run.modes}


def _chosen_sites(training: TrainingSet) -> pd.DataFrame:
    return training.to_frame().drop(columns=list(training.taxa)).assign(reason=training.reasons)
