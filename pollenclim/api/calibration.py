"""Responses learnt from a training set alone, to be saved and used on any cores."""

import io
import json
import time
from concurrent.futures import Executor
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pollenclim.analysis.checks.convergence import convergence
from pollenclim.api.sources import Cores, Variables, as_cores, as_training
from pollenclim.arguments import checked
from pollenclim.arrays import Values
from pollenclim.data.dataset import Dataset, assemble
from pollenclim.data.records import TrainingSet
from pollenclim.errors import PollenclimError
from pollenclim.io.online import cache
from pollenclim.io.online.names import neotoma_names
from pollenclim.io.output.writing import check_destination, new_file
from pollenclim.io.raw.options import Source
from pollenclim.io.readers.settings import Model, Taxa, read_spec, read_taxa
from pollenclim.model.presets import DEFAULT
from pollenclim.model.problem import Problem, check_variables
from pollenclim.model.responses.base import IN_SAMPLE
from pollenclim.model.spec import Spec
from pollenclim.report.notebook import summary_html
from pollenclim.result.draws import draw_groups
from pollenclim.result.inputs import input_groups
from pollenclim.result.observed import held_out_group
from pollenclim.result.storage import root_attributes, write_tree
from pollenclim.result.stored import Stored
from pollenclim.sampling.cost import check_memory
from pollenclim.sampling.job import Job
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import DEFAULT_SEED, Schedule, plan
from pollenclim.sampling.workers import LOCAL, workers

_LONGER = (1, 5)  # times the usual length, for each later attempt
_RETRY_STREAM = 2**31  # added to the attempt's number, for random numbers that no chain shares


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


def diagnostics_of(calibration: Calibration, executor: Executor) -> dict[str, Any]:
    """Return the stored diagnostics, or new ones where those lack a check that is made now."""
    if "min_ess_tail" in (stored := calibration.diagnostics):
        return stored
    groups = {name: calibration.tree[name].to_dataset() for name in ("posterior", "sample_stats")}
    return convergence(groups, calibration.problem.parameters, executor)


def suited_to(calibration: Calibration, spec: Spec) -> Calibration:
    """Return it, or the part of a consensus that `robust` would have learnt, if that is wanted."""
    calibrated, posterior = calibration.spec, calibration.posterior
    wanted = spec.responses.model, spec.lake_error.measured
    if IN_SAMPLE not in posterior or wanted != (calibrated.responses.members[0], "in-sample"):
        return calibration
    alone = calibrated.replace(responses={"model": wanted[0]}, lake_error={"measured": "in-sample"})
    names = list(Problem(alone, calibration.data).parameters)
    tree = calibration.tree.copy()
    tree["posterior"] = posterior.assign(lake_error_sd=posterior[IN_SAMPLE])[names]
    tree.attrs = tree.attrs | {"specification": alone.to_toml(), "diagnostics": "{}"}
    return Calibration(tree)


@checked
def calibrate(
    training: TrainingSet | Source | None = None,
    *,
    cores: Cores = (),
    variable: Variables = None,
    model: Model = DEFAULT,
    taxa: Taxa = None,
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
    training, variable, model, taxa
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
    spec = read_spec(model)
    if spec.responses.feedback or sampler == "paper":
        raise PollenclimError(
            "In this model the fossil samples help to fit the responses, so there is no "
            "calibration to save. Leave out --model, or set responses.feedback = false."
        )
    cores = as_cores(cores)
    dataset = assemble(
        as_training(training, cores, variable, spec=spec), cores, read_taxa(taxa), neotoma_names
    )
    check_variables(spec, dataset.training)
    schedule = plan(sampler, chains, tune, draws, seed, calibration_stage(spec), target_accept)
    check_memory(Problem(spec, dataset.only([])), schedule)
    retry_if_unconverged = draws is None and chains > 1
    with workers(scheduler) as executor:
        return run_calibration(
            spec, dataset, schedule, Runner(executor, progress), retry_if_unconverged
        )


def calibration_stage(spec: Spec) -> str:
    """Name its schedule. The default's draws are independent, and need no tuning or thinning."""
    return "closed-form calibration" if spec.is_blend else "calibration"


def cached_calibration(
    spec: Spec, dataset: Dataset, schedule: Schedule, runner: Runner, retry_if_unconverged: bool
) -> Calibration:
    """Take the draws from the cache, if this very calibration has been run before."""
    responses = Problem(spec, dataset.only([])).responses
    if any(not type(m).__module__.startswith("pollenclim.") for m in responses.members):
        return run_calibration(
            spec, dataset, schedule, runner, retry_if_unconverged
        )  # its code may change
    made: list[Calibration] = []

    def netcdf() -> Values:
        made.append(run_calibration(spec, dataset, schedule, runner, retry_if_unconverged))
        return {"netcdf": np.frombuffer(made[0].tree.to_netcdf(engine="h5netcdf"), np.uint8)}

    training = dataset.training
    learnt = spec.model_dump(exclude={"variant", "time", "space", "field", "sites"})
    data = training.sites, training.taxa, training.counts, training.climates, training.places
    names = [variable[:2] for variable in training.variables]
    inputs = (
        learnt,
        spec.time.unknown_sd,
        schedule,
        schedule.target_accept,
        retry_if_unconverged,
        names,
        *data,
    )
    held = cache.remembered("calibrations", inputs, netcdf)["netcdf"]
    if made:
        return made[0]
    with xr.open_datatree(io.BytesIO(held.tobytes()), engine="h5netcdf") as tree:
        return Calibration(tree.load())


def run_calibration(
    spec: Spec, dataset: Dataset, schedule: Schedule, runner: Runner, retry_if_unconverged: bool
) -> Calibration:
    """With `retry_if_unconverged`, a scouted calibration that has not converged runs again.

    All chains then start where the most probable one ended, since a chain can stray into a lesser
    mode of the axes. The last attempt is longer, for modes between which the chains pass slowly.
    """
    start, problem = time.monotonic(), Problem(spec, dataset.only([]))
    retry_if_unconverged = (
        retry_if_unconverged and problem.responses.scouted and schedule.sampler == "compound"
    )
    job, usual = Job(problem, schedule), schedule.thin
    for k, longer in enumerate((*_LONGER * retry_if_unconverged, None)):
        groups = draw_groups(problem, [trace := runner.calibration(job)])
        schedule = job.schedule
        diagnostics = convergence(groups, problem.parameters, runner.executor)
        if diagnostics["converged"] or longer is None:
            break
        energy = trace.stats.get("energy", np.zeros((schedule.chains, 1)))
        best = trace.ends[energy[:, energy.shape[1] // 2 :].mean(axis=1).argmin()]
        job = Job(
            problem,
            replace(schedule, thin=longer * usual),
            _RETRY_STREAM + k,
            (best,) * schedule.chains,
        )
    if dataset.training.others and trace.held_out is not None:
        sites = np.arange(len(trace.held_out))
        groups["held_out"] = held_out_group(
            dataset.training, sites, problem.frame.variables(trace.held_out)
        )
    diagnostics["seconds"] = time.monotonic() - start
    attrs = root_attributes("calibration", problem, schedule) | {
        "diagnostics": json.dumps(diagnostics)
    }
    groups |= input_groups(problem.dataset) | {"/": xr.Dataset(attrs=attrs)}
    return Calibration(xr.DataTree.from_dict(groups))
