"""The commands that sample."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import pollenclim
from pollenclim.analysis.answers.questions import Period, beyond, reaches
from pollenclim.analysis.summaries.forcing import forcing_sentences
from pollenclim.api.calibration import Calibration
from pollenclim.api.reconstruct import run_plan
from pollenclim.api.reconstruction import Reconstruction
from pollenclim.cli.flags import site_limits
from pollenclim.cli.inputs import read_inputs
from pollenclim.cli.messages import condensed, names_in, say, say_what_matters
from pollenclim.engines.choose import Plan
from pollenclim.engines.resuming import plan_to_run
from pollenclim.errors import PollenclimError
from pollenclim.io.output.progress import announce
from pollenclim.io.output.writing import check_destination
from pollenclim.io.readers.training import read_training
from pollenclim.result.stored import Stored
from pollenclim.sampling.checkpoints import discard
from pollenclim.sampling.options import Options


def _sampling(flags: Namespace) -> dict[str, Any]:
    names = ("sampler", "chains", "tune", "draws", "seed", "scheduler", "target_accept", "start")
    return {name: getattr(flags, name) for name in names if name in flags} | {
        "progress": not flags.quiet
    }


def _conclude(result: Stored, written: Path) -> None:
    say(*condensed(result.diagnostics["warnings"], names_in(result.data)), kind="warning")
    print(f"{result.diagnostics['summary']}\nWrote {written}")


def _save(run: Reconstruction, flags: Namespace) -> None:
    from pollenclim.report.folder import write_run  # Matplotlib is slow to import

    announce("Drawing the figures, and writing the report")
    write_run(run, flags.out, flags.force, flags.scheduler, vars(flags).get("reference"))
    for one in run.each if run.data.forcings else ():
        print(*forcing_sentences(one), sep="\n")
    _conclude(run, flags.out / "report.html")


def _check_reference(plan: Plan, period: Period) -> None:
    """Refuse a period that no core reaches, before any time is spent on sampling."""
    held = [part.process.ages[part.process.chronology.reported] for part in plan.engine.parts]
    if held and not any(reaches(ages, period) for ages in held):
        raise beyond(np.unique(np.concatenate(held)), min(period), max(period))


def reconstruct(flags: Namespace) -> None:
    check_destination(flags.out, flags.force)
    if not (flags.cores or flags.records):
        raise PollenclimError("There is nothing to reconstruct. Give --cores, --records or both.")
    if flags.predictive and not flags.cores:
        raise PollenclimError("--predictive draws pollen counts. Give --cores, or leave it out.")
    if flags.predictive < 0:
        raise PollenclimError(f"--predictive is {flags.predictive}. Give a number of draws.")
    unfinished = flags.out.resolve().with_name(f"{flags.out.resolve().name}.partial")
    options = Options(checkpoints=unfinished, resume=flags.resume, **_sampling(flags))
    plan = plan_to_run(lambda model: read_inputs(flags, model).prepared(), flags.model, options)
    if flags.reference:
        _check_reference(plan, flags.reference)
    if not flags.quiet:
        say_what_matters(plan.dataset, "The report")
    if flags.force and not flags.resume:
        discard(unfinished)
    if flags.resume and not unfinished.exists():
        say(f"There is no checkpoint in {unfinished}, so the run starts afresh.", kind="note")
    run = run_plan(plan, options)
    _save(run.with_predictive(flags.predictive, flags.seed) if flags.predictive else run, flags)
    discard(unfinished)


def demo(flags: Namespace) -> None:
    check_destination(flags.out, flags.force)
    print("Simulated data, on the paper's four lakes.")
    data = pollenclim.simulate(max(flags.seed, 0))
    run = pollenclim.reconstruct(data.training, data.cores, **_sampling(flags))
    _save(run.with_truth(data.truth), flags)


def calibrate(flags: Namespace) -> None:
    check_destination(flags.out, flags.force, folder=False)
    inputs = read_inputs(flags, flags.model)
    assert not isinstance(inputs.training, Calibration)
    calibration = pollenclim.calibrate(
        inputs.training, cores=inputs.cores, model=inputs.spec, taxa=inputs.taxa, **_sampling(flags)
    )
    calibration.save(flags.out, force=flags.force)
    say(*(() if flags.quiet else calibration.data.notes), kind="note")
    _conclude(calibration, flags.out)


def validate(flags: Namespace) -> None:
    check_destination(flags.out, flags.force)
    inputs = read_inputs(flags, flags.model[0] if flags.model else None)
    assert not isinstance(inputs.training, Calibration)
    options = {
        name: getattr(flags, name) for name in ("scheme", "folds", "blocks", "distance", "top_age")
    }
    options |= {"models": flags.model} if flags.model else {}
    if flags.test:
        reading = {name: getattr(flags, name) for name in ("count_size", "ignore")}
        options["test"] = read_training(flags.test, variable=flags.variable, **reading)
    result = pollenclim.validate(
        inputs.training,
        variable=None if flags.modern else flags.variable,
        cores=inputs.cores,
        taxa=inputs.taxa,
        sites=site_limits(flags),
        **options,
        **_sampling(flags),
    )
    result.save(flags.out, force=flags.force)
    say(*(() if flags.quiet else result.notes), kind="note")
    say(*result.warnings, kind="warning")
    print(f"{result.skill.round(3).to_string(index=False)}\nWrote {flags.out}")
