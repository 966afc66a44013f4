"""Searching for the posterior's modes before the chains start, and reporting what was found."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, as_completed
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.engines.counts.posterior import JointPosterior
from pollenclim.engines.parts import Part
from pollenclim.io.output.progress import progress_bar
from pollenclim.sampling.job import Job, Trace
from pollenclim.sampling.modes import FINALISTS, Mode, distinct, started, with_chosen
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import Schedule

_MOST_SCOUTS = 12  # short chains that search for modes
_TUNING_PER_SCOUT = 40  # iterations of tuning that are asked for, for each scout
_RIVAL = 7.0  # the log odds within which another mode may matter, given Laplace's error
_STAYED = 0.95  # of each chain's draws


def sample_from_modes(
    posteriors: Sequence[JointPosterior],
    schedule: Schedule,
    runner: Runner,
    title: str,
    start: Sequence[Array] = (),
) -> tuple[list[Trace], list[list[Mode]]]:
    """Start each one's chains in its greatest mode, or in the nearest to its history in `start`."""
    jobs = [
        Job(one, schedule, stream, checked=stream == 1) for stream, one in enumerate(posteriors, 1)
    ]
    fast = [replace(job, schedule=replace(schedule, sampler="compound")) for job in jobs]
    scout = partial(runner.submit, "scout", "scout")
    scouts = range(min(schedule.tune // _TUNING_PER_SCOUT + 1, _MOST_SCOUTS))
    with progress_bar("Finding modes", len(jobs) * len(scouts), runner.progress) as add:
        sent = [[scout(job, k) for k in scouts] for job in fast]
        for _ in as_completed(future for of_job in sent for future in of_job):
            add(1)
    sd = posteriors[0].process.scale.sd
    modes = [distinct([future.result() for future in of_job], sd) for of_job in sent]
    modes = [
        _look_again(partial(scout, job), found, sd) for job, found in zip(fast, modes, strict=True)
    ]
    for k, history in enumerate(start):
        modes[k] = with_chosen(modes[k], scout(fast[k], 0, None, history).result(), sd)
    jobs = [
        replace(job, starts=started(found).starts) for job, found in zip(jobs, modes, strict=True)
    ]
    return runner.run(jobs, title), modes


def _look_again(scout: Callable[..., Future[Mode]], modes: list[Mode], sd: float) -> list[Mode]:
    """A scout can stop short of its mode's top, so the runner-up gets a second, longer look."""
    if len(modes) < 2:
        return modes
    sent = [scout(_MOST_SCOUTS + k, start) for k, start in enumerate(modes[1].starts[:FINALISTS])]
    ranked = distinct([*modes, *(future.result() for future in sent)], sd)
    overtaken = len(distinct([ranked[0], modes[0]], sd)) > 1
    return ranked if overtaken else modes


def mode_table(
    parts: Sequence[Part], modes: Sequence[Sequence[Mode]], traces: Sequence[Trace]
) -> pd.DataFrame:
    """Return a row for each core, mode and age.

    `log_odds` is against mode 1, the greatest. `share` is that of the draws which lie nearest to
    the mode, in the chain that has the fewest. If a user chose where the chains start, `started`
    marks that mode.
    """
    tables = []
    for part, part_modes, trace in zip(parts, modes, traces, strict=True):
        reported, draws = part.process.chronology.reported, trace.draws["temperature"]
        gaps = [
            np.square(draws - mode.history[:, reported]).sum(axis=(2, 3)) for mode in part_modes
        ]
        for k, mode in enumerate(part_modes):
            about = {"mode": k + 1, "log_odds": mode.log_mass - part_modes[0].log_mass}
            about["share"] = (np.argmin(gaps, axis=0) == k).mean(axis=1).min()
            if any(one.chosen for one in part_modes):
                about["started"] = mode.chosen
            for name, history in zip(part.study.dataset.names, mode.history, strict=True):
                in_units = part.study.frame.variables(history[:, None])[:, 0]
                columns = {
                    "core": name,
                    **about,
                    "age": part.process.ages,
                    "temperature": in_units,
                }
                tables.append(pd.DataFrame(columns)[reported])
    return pd.concat(tables, ignore_index=True)


def mode_warnings(table: pd.DataFrame) -> list[str]:
    """Speak of the modes that the chains do not all pass through."""
    if "started" in table and not (minor := table[table["started"] & (table["mode"] > 1)]).empty:
        times = f"10^{-minor['log_odds'].min() / np.log(10):.0f}"
        stayed = "stayed there" if minor["share"].min() > _STAYED else "did not all stay there"
        return [
            f"The chains were started in a minor mode, and {stayed}. It is about {times} times "
            "less probable than the greatest, so these draws are not the model's posterior."
        ]
    if (missed := table[(table["share"] == 0) & (table["mode"] > 1)]).empty:
        return []
    found = "The posterior has other modes, which the bands leave out"
    odds = -missed["log_odds"].max()
    if odds < _RIVAL:
        return [f"{found}. One is about as probable: report its history too, from modes.csv."]
    times = f"10^{odds / np.log(10):.0f}"
    return [f"{found}. The greatest is about {times} times less probable; modes.csv has them."]
