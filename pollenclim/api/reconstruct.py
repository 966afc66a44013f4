"""From counts to a finished run."""

import json
import time
from os import PathLike
from pathlib import Path

from pollenclim.analysis.checks.cautions import cautions
from pollenclim.api.reconstruction import Reconstruction, as_reconstruction
from pollenclim.api.setup import Training, prepare
from pollenclim.api.sources import Cores, Forcings, Limits, Records, Variables
from pollenclim.arguments import checked
from pollenclim.engines.base import Fit, Sampling
from pollenclim.engines.choose import Plan, checked_schedule
from pollenclim.engines.counts.starts import starting_histories
from pollenclim.engines.resuming import plan_to_run, run_fingerprint
from pollenclim.evidence.base import Evidence
from pollenclim.evidence.samples import SampleTables
from pollenclim.io.output.progress import announce
from pollenclim.io.raw.options import Source
from pollenclim.io.readers.settings import Model, Taxa
from pollenclim.result.storage import stored_tree, with_observations
from pollenclim.sampling.checkpoints import Checkpoints
from pollenclim.sampling.options import Options
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import DEFAULT_SEED, Schedule
from pollenclim.sampling.workers import LOCAL, workers


@checked
def reconstruct(
    training: Training | None = None,
    cores: Cores = (),
    *,
    records: Records = (),
    forcing: Forcings = None,
    variable: Variables = None,
    model: Model | None = None,
    variant: str | None = None,
    step: float | None = None,
    taxa: Taxa = None,
    sites: Limits = None,
    sampler: str = "compound",
    chains: int = 4,
    tune: int | None = None,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    target_accept: float | None = None,
    start: Source | None = None,
    scheduler: str = LOCAL,
    checkpoints: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = True,
) -> Reconstruction:
    """Reconstruct the climate history of each core.

    Parameters
    ----------
    training
        A `TrainingSet`, anything that `read_training` takes, or a `Calibration`. With None,
        sites are chosen from the public sources by the cores' places.
    cores
        Cores, or anything that `read_cores` takes.
    records
        Records of other proxies, or anything that `read_records` takes. They need no cores.
    forcing
        A table of ages with a column for each series, such as insolation or a climate model's
        output; or several tables. Climate may follow each, by a coefficient that is learnt.
    variable
        A name or several, where the training set is still to be read or chosen.
    model
        "standard" (the default), "blend", "consensus", "robust", "smooth", "local", "paper",
        "bummer", a model file or a `Spec`.
    variant
        "spatiotemporal", "spatially-independent" or "independent"; by default the model's.
    step
        Report every so many years, and not at the samples' ages.
    taxa
        A table or dictionary from source names to taxa, which wins over the built-in synonyms.
    sites
        Limits on the training sites, as in a model file's table `[sites]`. Its keys are `box`
        (south, north, west, east), `radius` in km, `climate` (a range for each variable named),
        `elevation`, `kinds`, `sources`, `flora` and `pollen_sum`: for example,
        `{"radius": 1500, "kinds": ["lake"], "climate": {"temperature": (-5, 12)}}`.
    sampler
        "compound", "nuts" (PyMC's own, as a cross-check) or "paper".
    chains, tune, draws, seed
        By default `tune` and `draws` suit the sampler. Given, they apply to both stages of a cut.
        The seed is a whole number, or a NumPy Generator from which one is drawn.
    target_accept
        The rate of acceptance that NUTS aims for, in models that use it. The default does not.
    start
        For the paper's model, a table of core, age and temperature. The chains then start in the
        mode that is nearest to it, and not in the greatest.
    scheduler
        "processes", "serial", or the address of a Dask scheduler. The draws do not depend on it.
    checkpoints, resume
        A folder for unfinished chains, and whether to carry on from it.
    progress
        Whether to show a progress bar.

    Returns
    -------
    Reconstruction
        Read its `verdict` first. Then `plot()` draws it, and `save(folder)` writes its report.

    Examples
    --------
    >>> import pollenclim
    >>> data = pollenclim.simulate(sites=40, taxa=6, cores=1, samples=10)
    >>> run = pollenclim.reconstruct(data.training, data.cores, draws=50, scheduler="serial")
    >>> run.posterior["temperature"].dims
    ('chain', 'draw', 'core', 'age')
    """
    running = scheduler, progress, checkpoints, resume, target_accept, start
    options = Options(sampler, chains, tune, draws, seed, *running)
    plan = plan_to_run(
        lambda model: prepare(
            training, cores, model, variant, step, taxa, variable, records, sites, forcing
        ),
        model,
        options,
    )
    return run_plan(plan, options)


def run_plan(plan: Plan, options: Options) -> Reconstruction:
    """Take a plan through its stages: calibration, evidence, engine and histories."""
    began, (engine, evidence) = time.monotonic(), plan
    schedule = checked_schedule(plan, options)
    start = starting_histories(options.start, plan.study, engine.parts)
    identity = run_fingerprint(plan, options)
    folder = options.checkpoints
    checkpoints = None if folder is None else Checkpoints(Path(folder), identity, options.resume)
    with workers(options.scheduler) as executor:
        runner = Runner(executor, options.progress, checkpoints, identity)
        announce("Learning how the taxa respond to climate")
        samples = evidence.sample_tables(options.seed, runner)
        evidence = evidence.calibrated(options, runner)
        fit = engine.fit(evidence, Sampling(schedule, runner, samples, start))
        announce("Comparing with the classical methods, and checking the result")
        return finish_run(evidence, schedule, fit, samples(), began)


def finish_run(
    evidence: Evidence, schedule: Schedule, fit: Fit, samples: SampleTables, began: float
) -> Reconstruction:
    """Join an engine's draws with the calibration and the inputs, and add the cautions."""
    study, training = evidence.study, evidence.study.dataset.training
    groups = with_observations(evidence.stored(fit.groups), study, samples.group(training))
    run = as_reconstruction(stored_tree("reconstruction", study, schedule, groups))
    run.tree.attrs["classical"] = samples.settings_text(training)
    warnings = fit.diagnostics["warnings"] + cautions(run)
    diagnostics = fit.diagnostics | {"warnings": warnings, "seconds": time.monotonic() - began}
    run.tree.attrs["diagnostics"] = json.dumps(diagnostics)
    return run
