"""What a reader may conclude from a run and what not, in plain words."""

import numpy as np
import pandas as pd

from pollenclim.analysis.run import Run
from pollenclim.data.variables import in_sentence
from pollenclim.errors import short
from pollenclim.result.tables import MANY_CORES, by_core, stretches

_SOME_POOR = 0.1  # the share of poor analogues above which the report mentions them


def findings(run: Run) -> list[str]:
    """Say how precise the values are, and when they clearly differ from today's."""
    sentences = []
    for one in run.each:
        sampled = one.table[one.table["has_sample"]]
        name = in_sentence(one.training.variable)
        width = short((sampled["hdi_upper"] - sampled["hdi_lower"]).median() / 2, 2)
        unit = f" {one.training.unit}".rstrip()
        sentences.append(
            f"A past value of {name} is usually known to within ± {width}{unit}, "
            "with 95% probability."
        )
        cores = zip(by_core(sampled).items(), one.data.modern, strict=True)
        known = {
            core: _unlike_today(rows, today) for (core, rows), today in cores if np.isfinite(today)
        }
        if len(known) > MANY_CORES:
            higher, lower = (
                sum(side in stretches_by_side for stretches_by_side in known.values())
                for side in ("higher", "lower")
            )
            sentences.append(
                f"In {higher:,} of {len(known):,} cores, {name} was at some time clearly higher "
                f"than today, and in {lower:,} clearly lower."
            )
            continue
        for core, stretches_by_side in known.items():
            when = ", and ".join(
                f"{side} than today at {ages} BP" for side, ages in stretches_by_side.items()
            )
            sentences.append(
                f"{core}: {name} was "
                + (f"clearly {when}." if stretches_by_side else "never clearly unlike today's.")
            )
    return sentences


def _unlike_today(rows: pd.DataFrame, today: float) -> dict[str, str]:
    """Return the longest run of samples on each side whose intervals leave out today's value."""
    sides = {"higher": rows["hdi_lower"] > today, "lower": rows["hdi_upper"] < today}
    found = {}
    for side, clear in sides.items():
        if runs := stretches(rows, clear):
            longest = max(runs, key=len)
            found[side] = f"{longest.min():,.0f} to {longest.max():,.0f}"
    return found


def limits(run: Run) -> list[str]:
    sentences = [
        "That a wiggle smaller than the interval is real. "
        "The command “ask” weighs one period against another.",
        "That climate caused every change. People, soils and the late arrival of a tree also "
        "change an assemblage, and the bands may not cover that.",
        "Anything about a core beyond its oldest sample, "
        "other than what its neighbours and the prior suggest.",
    ]
    if (poor := run.each[0].samples["poor_analogue"].mean()) > _SOME_POOR:
        sentences.append(
            f"That the method has been tested on such assemblages: {poor:.0%} of the samples have "
            "no close modern analogue."
        )
    return sentences
