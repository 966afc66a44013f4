"""A finished run."""

import json
from copy import copy
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from pollenclim.analysis.answers.change import change
from pollenclim.analysis.answers.questions import Period
from pollenclim.analysis.answers.variables import separation
from pollenclim.analysis.checks import predictive
from pollenclim.analysis.posed import posed
from pollenclim.analysis.run import Run
from pollenclim.analysis.summaries.tables import MANY_CORES
from pollenclim.api.arviz_tree import arviz_tree
from pollenclim.api.calibration import Calibration
from pollenclim.api.lazy import (
    archives,
    compat,
    declaring,
    held_step,
    page,
    plots,
    references,
)
from pollenclim.arguments import checked
from pollenclim.data.dataset import Dataset
from pollenclim.data.records import TrainingSet
from pollenclim.data.variables import in_sentence
from pollenclim.errors import PollenclimError, listing
from pollenclim.io.output.export import write_csv
from pollenclim.io.output.writing import new_folder
from pollenclim.io.readers.settings import taxa_sheet
from pollenclim.model.problem import Problem
from pollenclim.report.notebook import summary_html
from pollenclim.result.inputs import dataset_of
from pollenclim.result.observed import frame_group
from pollenclim.result.storage import POSTERIOR, read_tree, write_tree
from pollenclim.sampling.workers import SERIAL, nearby

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure


class Reconstruction(Run):
    """The result of a run: its draws, and their summaries.

    Attributes
    ----------
    table
        The mean, sd, 95% interval and simultaneous band, for each core and age.
    samples
        Each fossil sample's classical estimates, nearest analogue and flags.
    verdict, diagnostics
        Whether the result can be trusted: in words, and in figures.
    posterior, tree
        The draws as an xarray Dataset, and all that `save` stores as a DataTree.
    spec, data
        The model's settings, and the inputs as they were matched.
    variables
        The names of what was reconstructed. `of(name)` gives the run for one of them.
    members, modes, neighbours, records, record_curves
        Further tables, or None where the run has no such thing.
    """

    def plot(self) -> "Figure":
        """Draw each core's mean, bands, WA-PLS, modern value and flags; or an overview of many."""
        many = self.posterior.sizes["core"] > MANY_CORES
        return plots.plot_overview(self) if many else plots.plot_reconstruction(self)

    @cached_property
    def model(self) -> "pm.Model":
        """The PyMC model that the draws belong to, and that `to_arviz()` fits.

        In a cut it is the second stage, given the draws of the calibration that this run took.
        """
        if self.field:
            raise PollenclimError(
                "This run's field has low rank and held hyperparameters, so no one PyMC model has "
                "its draws. Raise field.exact_cores, or call build_model for the exact form."
            )
        held_step.offer()
        compat.accept_trees()
        model, kept = (
            declaring.declare(posed(self)),
            {"records", "record_curves"} & {*self.tree.children},
        )
        model.pollenclim_groups = {name: self.tree[name].to_dataset() for name in kept}
        return model

    @checked
    def to_arviz(self, *, prior_draws: int = 500, seed: int = 1) -> xr.DataTree:
        """Return the run as a DataTree for ArviZ's checks, and for PyMC with `run.model`.

        Parameters
        ----------
        prior_draws
            How many to take from the prior.
        seed
            Of those, and of the predictive draws.

        Returns
        -------
        xarray.DataTree
            The groups `posterior`, `sample_stats`, `log_likelihood`, `log_prior`, `prior`, both
            predictive groups, `observed_data` and `constant_data`. Fossil samples lie along the
            dimension `fossil`. A cut, such as the default, observes each one's `estimate`: the
            climate that the calibration reads from it. The paper's model observes its `assemblage`:
            the log-likelihood is that of all its counts, and the predictive groups hold their
            weighted average. A low-rank run has no prior groups.
        """
        self.require_pollen()
        if prior_draws < 1:
            raise PollenclimError(f"prior_draws is {prior_draws}. Give 1 or more.")
        model = None if self.field else self.model
        return arviz_tree(self.whole, model, prior_draws, seed)

    @checked
    def export(
        self, folder: str | PathLike[str], format: str, *, draws: int = 200, force: bool = False
    ) -> None:
        """Write "lipd" or "noaa" files, one for each core, or one "xlsx" workbook.

        A LiPD file also holds so many `draws` of the core's history.
        """
        archives.export(self, Path(folder), format, draws, force)

    @checked
    def with_predictive(self, draws: int = 200, seed: int = 1) -> "Reconstruction":
        """Return a copy with the groups `prior`, `prior_predictive` and `posterior_predictive`.

        A run of several variables gets the last alone.
        """
        self.require_pollen()
        tree = self.tree.copy()
        if not self.whole.training.others:
            tree["prior"], counts = predictive.prior_draws(self, draws, seed)
            tree["prior_predictive"] = counts.to_dataset(name="counts")
        counts = predictive.posterior_counts(self, draws, seed)
        tree["posterior_predictive"] = counts.to_dataset(name="counts")
        return Reconstruction(tree)

    @checked
    def probabilities(self, draws: int = 200, seed: int = 1) -> xr.DataArray:
        """Draw the fossil samples' taxon probabilities from their conjugate Dirichlet."""
        return predictive.probabilities(self, draws, seed)

    def with_truth(self, truth: pd.DataFrame) -> "Reconstruction":
        """Return a copy that is labelled as simulated, and shows a simulation's `truth`."""
        tree = self.tree.copy()
        tree["truth"] = frame_group(truth, "row")
        return type(self)(tree)

    @checked
    def save(
        self, folder: str | PathLike[str], *, force: bool = False, reference: Period | None = None
    ) -> None:
        """Write the tables, the draws, the figures and the report: all of them, or nothing.

        Change is shown from the `reference` period, as in `ask.change`.
        """
        write_run(self.whole, Path(folder), force, SERIAL, reference)

    def __repr__(self) -> str:
        cores = listing(list(self.posterior["core"].to_numpy()))
        return (
            f"<Reconstruction of {cores}: {self.spec.preset}, {self.spec.variant}>\n{self.verdict}"
        )

    def _repr_html_(self) -> str:
        by_core = self.table[self.table["has_sample"]].groupby(
            ["core", *["variable"] * bool(self.training.others)], sort=False
        )
        table = by_core.agg(
            youngest=("age", "min"),
            oldest=("age", "max"),
            lowest_mean=("mean", "min"),
            highest_mean=("mean", "max"),
            usual_sd=("sd", "median"),
        )
        table = table.astype({"youngest": int, "oldest": int}).reset_index()
        heading = "Past " + ", ".join(map(in_sentence, self.variables))
        heading += " (simulated data)" if self.truth is not None else ""
        lines = [
            f"{self.spec.preset} model, {self.spec.variant} variant.",
            self.diagnostics["summary"],
        ]
        return summary_html(heading, lines, table, self.diagnostics["warnings"])


class RecordsAlone(Reconstruction):
    """A run with no pollen. The records' places stand as cores, and its values are anomalies."""

    @cached_property
    def data(self) -> Dataset:
        inputs = self.problem.dataset
        return replace(inputs.as_sites, records=inputs.records)

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.spec, dataset_of(self.tree, self.training))

    @cached_property
    def samples(self) -> pd.DataFrame:
        return self._frame("constant_data").assign(poor_analogue=False, extrapolated=False)

    def plot(self) -> "Figure":
        return plots.plot_overview(self)


def write_run(
    run: Reconstruction, folder: Path, force: bool, scheduler: str, reference: Period | None = None
) -> None:
    """Write a run's folder. If the scheduler has local workers, two draw the report's checks."""
    with new_folder(folder, force) as out, nearby(SERIAL if run.field else scheduler) as executor:
        samples, _ = run.samples, run.spec
        # A copy, with those two, since another thread sends it while this one goes on using it.
        checks = [
            executor.submit(page.check_images, copy(run), slice(k, None, 2)) for k in range(2)
        ]
        write_tree(run.tree, out / POSTERIOR)
        write_csv(run.table, out / "reconstruction.csv")
        write_csv(samples, out / "samples.csv")
        for name in ("modes", "members", "neighbours", "records", "record_curves"):
            if (table := getattr(run, name)) is not None:
                write_csv(table, out / f"{name}.csv")
        if run.training.others:
            write_csv(separation(run), out / "variables.csv")
        if len(run.data.cores) <= MANY_CORES:
            write_csv(run.stacked(change(one, reference) for one in run.each), out / "change.csv")
        if run.training.reasons:
            write_csv(_chosen_sites(run.training), out / "sites.csv")
        if run.has_pollen:
            write_csv(taxa_sheet(run.data.taxon_table), out / "taxa.csv")
        (out / "model.toml").write_text(run.spec.to_toml(), encoding="utf-8")
        (out / "references.bib").write_text(references.bibtex(run), encoding="utf-8")
        diagnostics = run.diagnostics | {"simulated": run.truth is not None}
        (out / "diagnostics.json").write_text(json.dumps(diagnostics, indent=2) + "\n")
        picture = plots.save_figure(run.plot(), out / "reconstruction.png")
        images = page.change_images(run, reference)
        (out / "change.png").write_bytes(images["change0"])
        for drawn in checks:
            images |= drawn.result()
        (out / "report.html").write_text(
            page.render(run, picture, images, reference), encoding="utf-8"
        )


def _chosen_sites(training: TrainingSet) -> pd.DataFrame:
    return training.to_frame().drop(columns=list(training.taxa)).assign(reason=training.reasons)


@checked
def load(path: str | PathLike[str]) -> Reconstruction | Calibration:
    """Open what an earlier run or calibration saved.

    Parameters
    ----------
    path
        A run's folder, its posterior.nc, or a calibration file, from this release or any earlier
        one.

    Returns
    -------
    Reconstruction or Calibration
        Whichever was saved.

    Examples
    --------
    >>> import pollenclim
    >>> run = pollenclim.load("run")
    >>> list(run.table.columns[:4])
    ['core', 'age', 'mean', 'sd']
    """
    tree = read_tree(Path(path))
    if tree.attrs["kind"] == "calibration":
        return Calibration(tree)
    run = Reconstruction(tree)
    return run if run.has_pollen else RecordsAlone(tree)


def load_run(run: Run | str | PathLike[str]) -> Reconstruction:
    """Return a run as it is, or open it."""
    opened = run if isinstance(run, Run) else load(run)
    if not isinstance(opened, Run):
        raise PollenclimError(f"{run} is a calibration. Give a folder that `reconstruct` wrote.")
    return opened if isinstance(opened, Reconstruction) else Reconstruction(opened.tree)
