"""A finished run."""

from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

import pollenclim
from pollenclim.analysis.answers.questions import Period
from pollenclim.analysis.arviz_tree import arviz_tree
from pollenclim.analysis.checks import predictive
from pollenclim.analysis.run import Run
from pollenclim.analysis.summaries.forcing import forcing_table
from pollenclim.api.calibration import Calibration
from pollenclim.arguments import checked
from pollenclim.data.dataset import Dataset
from pollenclim.data.variables import in_sentence
from pollenclim.errors import PollenclimError, listing
from pollenclim.report.methods import methods_paragraph
from pollenclim.report.notebook import summary_html
from pollenclim.result.labelled import frame_group
from pollenclim.result.storage import read_tree
from pollenclim.sampling.workers import SERIAL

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
        Each fossil sample's classical estimates, nearest analogue and flags, and the posterior at
        that sample.
    skill, held_out
        Each method's errors at held-out training sites, and the predictions behind those.
    verdict, diagnostics
        Whether the result can be trusted: in words, and in figures.
    posterior, tree
        The draws as an xarray Dataset, and all that `save` stores as a DataTree.
    spec, data
        The model's settings, and the inputs as they were matched.
    variables
        The names of what was reconstructed. `of(name)` gives the run for one of them.
    members, modes, neighbours, records, record_curves, forcing
        Further tables, or None where the run has no such thing.
    """

    def plot(self) -> "Figure":
        """Draw each core's mean, bands, WA-PLS, modern value and flags; or an overview of many."""
        return pollenclim.plots.overview.plot_run(self)

    @property
    def methods(self) -> str:
        """A paragraph for your paper that describes this run. The report ends with the same."""
        return methods_paragraph(self)

    @cached_property
    def forcing(self) -> pd.DataFrame | None:
        """Each forcing's coefficient: the change in the variable, for a rise of 1 in that series.

        Where the variable is modelled in logarithms, it is the change in its logarithm.
        """
        return self.stacked(map(forcing_table, self.each)) if self.data.forcings else None

    @property
    def model(self) -> "pm.Model":
        """The PyMC model that the draws belong to, and that `to_arviz()` fits.

        In a cut it is the second stage, given the draws of the calibration that this run took.
        """
        return self.histories.model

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

        Warns
        -----
        UserWarning
            If a tree has been made that observes the same samples in another way, since
            `arviz_stats.compare` would rank the two, and that would mean nothing.
        """
        self.require_pollen()
        if prior_draws < 1:
            raise PollenclimError(f"prior_draws is {prior_draws}. Give 1 or more.")
        return arviz_tree(self.whole, prior_draws, seed)

    @checked
    def export(
        self, folder: str | PathLike[str], format: str, *, draws: int = 200, force: bool = False
    ) -> None:
        """Write "lipd" or "noaa" files, one for each core, or one "xlsx" workbook.

        A LiPD file also holds so many `draws` of the core's history.
        """
        from pollenclim.export import export  # its libraries are slow to import

        export(self, Path(folder), format, draws, force)

    @checked
    def with_predictive(self, draws: int = 200, seed: int = 1) -> "Reconstruction":
        """Return a copy with the groups `prior`, `prior_predictive` and `posterior_predictive`.

        A run of several variables gets the last alone.
        """
        self.require_pollen()
        tree = self.tree.copy()
        if len(self.frame) == 1:
            tree.update(xr.DataTree.from_dict(predictive.prior_draws(self, draws, seed)).children)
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
        from pollenclim.report.folder import write_run  # Matplotlib is slow to import

        write_run(self.whole, Path(folder), force, SERIAL, reference)

    def __repr__(self) -> str:
        cores = listing(list(self.posterior["core"].to_numpy()))
        return (
            f"<Reconstruction of {cores}: {self.spec.preset}, {self.spec.variant}>\n{self.verdict}"
        )

    def _repr_html_(self) -> str:
        keys = [key for key in ("core", "variable") if key in self.table]
        by_core = self.table[self.table["has_sample"]].groupby(keys, sort=False)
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
        inputs = self.study.dataset
        return replace(inputs.as_sites, records=inputs.records)

    @cached_property
    def _samples(self) -> pd.DataFrame:
        return self._frame("constant_data").assign(poor_analogue=False, extrapolated=False)


def as_reconstruction(tree: xr.DataTree) -> Reconstruction:
    run = Reconstruction(tree)
    return run if run.has_pollen else RecordsAlone(tree)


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
    return Calibration(tree) if tree.attrs["kind"] == "calibration" else as_reconstruction(tree)


def load_run(run: Run | str | PathLike[str]) -> Reconstruction:
    """Return a run as it is, or open it."""
    opened = run if isinstance(run, Run) else load(run)
    if not isinstance(opened, Run):
        raise PollenclimError(f"{run} is a calibration. Give a folder that `reconstruct` wrote.")
    return opened if isinstance(opened, Reconstruction) else as_reconstruction(opened.tree)
