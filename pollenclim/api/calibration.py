"""Responses learnt from a training set alone, to be saved and used on any cores."""

import json
import time
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from pollenclim.api.sources import Cores, Limits, Variables, as_cores, as_training, with_limits
from pollenclim.arguments import checked
from pollenclim.calibration.fit import CalibrationDraws, fit_calibration
from pollenclim.data.dataset import assemble
from pollenclim.data.records import TrainingSet
from pollenclim.engines.choose import check_variables
from pollenclim.engines.cost import Memory, calibration_bytes
from pollenclim.errors import PollenclimError
from pollenclim.evidence.calibrated import calibration_groups
from pollenclim.io.online.names import neotoma_names
from pollenclim.io.output.writing import check_destination, new_file
from pollenclim.io.raw.options import Source
from pollenclim.io.readers.settings import Model, Taxa, read_spec, read_taxa
from pollenclim.report.notebook import summary_html
from pollenclim.result.storage import stored_tree, write_tree
from pollenclim.result.stored import Stored
from pollenclim.sampling.options import Options
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import DEFAULT_SEED
from pollenclim.sampling.workers import LOCAL, workers
from pollenclim.settings.presets import DEFAULT
from pollenclim.study import Study


class Calibration(Stored):
    """Draws of the responses, with their training set. `reconstruct` takes one in its place.

    Attributes
    ----------
    training
        The training set, with its taxa as they were matched.
    spec
        The model's settings.
    posterior
        The draws of the responses, as an xarray Dataset.
    tree
        All that `save` stores, as a DataTree.
    verdict, diagnostics
        Whether the chains converged: in words, and in figures.
    """

    @checked
    def save(self, path: str | PathLike[str], *, force: bool = False) -> None:
        """Write a netCDF file that `load` reads."""
        check_destination(Path(path), force, folder=False)
        with new_file(Path(path)) as partial:
            write_tree(self.tree, partial)

    def __repr__(self) -> str:
        return f"<Calibration of {self.data.training!r}>\n{self.verdict}"

    def _repr_html_(self) -> str:
        training = self.training
        size = f"{len(training.sites):,} sites and {len(training.taxa)} taxa"
        rows = [(name, unit, v.min(), v.max()) for name, unit, v in training.variables]
        table = pd.DataFrame(rows, columns=["variable", "unit", "lowest", "highest"])
        lines = [f"{size}, {self.spec.preset} model.", self.diagnostics["summary"]]
        return summary_html("Calibration", lines, table, self.diagnostics["warnings"])


@checked
def calibrate(
    training: TrainingSet | Source | None = None,
    *,
    cores: Cores = (),
    variable: Variables = None,
    model: Model = DEFAULT,
    taxa: Taxa = None,
    sites: Limits = None,
    sampler: str = "compound",
    chains: int = 4,
    tune: int | None = None,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    target_accept: float | None = None,
    scheduler: str = LOCAL,
    progress: bool = True,
) -> Calibration:
    """Learn how the taxa respond to climate, once, to use on any number of cores.

    Parameters
    ----------
    training, variable, model, taxa, sites
        As in `reconstruct`.
    cores
        Any that are given decide which taxa are pooled. With no training set, their places choose
        the sites.
    sampler, chains, tune, draws, seed, target_accept, scheduler, progress
        As in `reconstruct`.

    Returns
    -------
    Calibration
        `reconstruct` takes it in place of a training set.

    Examples
    --------
    >>> import pollenclim
    >>> learnt = pollenclim.calibrate("modern.csv", model="smooth", scheduler="serial")
    >>> learnt.save("calibration.nc")
    """
    spec = with_limits(read_spec(model), sites)
    if spec.responses.feedback or sampler == "paper":
        raise PollenclimError(
            "In this model the fossil samples help to fit the responses, so there is no "
            "calibration to save. Leave out --model, or set responses.feedback = false."
        )
    cores = as_cores(cores)
    dataset = assemble(
        as_training(training, cores, variable, spec=spec),
        cores,
        read_taxa(taxa),
        neotoma_names,
        spec.sites.pollen_sum,
    )
    check_variables(spec, dataset.training)
    said = {name: dataset.in_words(getattr(dataset, name)) for name in ("notes", "warnings")}
    dataset = replace(dataset, notes=said["notes"], warnings=said["warnings"])
    study, start = Study.of(spec, dataset.only([])), time.monotonic()
    study.calibrator_kind.notes(spec, study.modelled.training)  # which may refuse the settings
    options = Options(sampler, chains, tune, draws, seed, target_accept=target_accept)
    schedule = options.schedule(study.calibrator_kind.schedule)
    Memory.of_chains(*calibration_bytes(study), schedule).check(schedule.draws)
    with workers(scheduler) as executor:
        found, schedule = fit_calibration(
            study.calibrator, study.frame, options, Runner(executor, progress)
        )
    tree = stored_tree("calibration", study, schedule, calibration_groups(study, found))
    tree.attrs["diagnostics"] = json.dumps(
        found.diagnostics | {"seconds": time.monotonic() - start}
    )
    return Calibration(tree)


def saved_draws(calibration: Calibration) -> CalibrationDraws:
    posterior, groups = calibration.posterior, calibration.tree.children
    names = [name for name in calibration.study.calibrator.stored if name in posterior]
    return CalibrationDraws(
        {name: posterior[name].to_numpy() for name in names},
        {str(name): values.to_numpy() for name, values in groups["sample_stats"].data_vars.items()},
        groups["held_out"]["predicted"].to_numpy() if "held_out" in groups else None,
        calibration.diagnostics,
    )
