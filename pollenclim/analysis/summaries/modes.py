"""The modes that a search found, as a table and in words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pollenclim.model.problem import Problem
from pollenclim.sampling.job import Trace
from pollenclim.sampling.modes import Mode

_RIVAL = 7.0  # the log odds within which another mode may matter, given Laplace's error
_STAYED = 0.95  # of each chain's draws


def mode_table(
    problem: Problem, modes: Sequence[Sequence[Mode]], traces: Sequence[Trace]
) -> pd.DataFrame:
    """Return a row for each core, mode and age.

    `log_odds` is against mode 1, the greatest. `share` is that of the draws which lie nearest to
    the mode, in the chain that has the fewest. If a user chose where the chains start, `started`
    marks that mode.
    """
    tables = []
    for part, part_modes, trace in zip(problem.parts(), modes, traces, strict=True):
        assert part.process
        reported, draws = part.process.chronology.reported, trace.draws["temperature"]
        gaps = [
            np.square(draws - mode.history[:, reported]).sum(axis=(2, 3)) for mode in part_modes
        ]
        for k, mode in enumerate(part_modes):
            about = {"mode": k + 1, "log_odds": mode.log_mass - part_modes[0].log_mass}
            about["share"] = (np.argmin(gaps, axis=0) == k).mean(axis=1).min()
            if any(one.chosen for one in part_modes):
                about["started"] = mode.chosen
            for name, history in zip(part.dataset.names, mode.history, strict=True):
                in_units = part.frame.variables(history[:, None])[:, 0]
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
