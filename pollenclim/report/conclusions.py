"""What a reader may conclude from a run and what not, in plain words."""

import numpy as np
import pandas as pd

from pollenclim.analysis.checks.cautions import says_little
from pollenclim.analysis.run import Run
from pollenclim.data.axis import Axis
from pollenclim.data.variables import in_sentence
from pollenclim.errors import listing, short
from pollenclim.result.tables import MANY_CORES, by_core, stretches

_SOME_POOR = 0.1  # the share of poor analogues above which the report mentions them


def findings(run: Run) -> list[str]:
    """Say how precise the values are, and when they clearly differ from today's."""
    sentences = []
    for one in run.by(None).each:
        silent = dict(says_little(one))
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
            core: _unlike_today(rows, today, one.axis)
            for (core, rows), today in cores
            if np.isfinite(today)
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
                f"{side} than today at {ages}" for side, ages in stretches_by_side.items()
            )
            if stretches_by_side:
                sentences.append(f"{core}: {name} was clearly {when}.")
            elif core not in silent:
                sentences.append(
                    f"{core}: {name} was never clearly unlike today's. A change smaller than the "
                    "interval is not ruled out."
                )
    return sentences


def _unlike_today(rows: pd.DataFrame, today: float, axis: Axis) -> dict[str, str]:
    """Return the longest run of samples on each side whose intervals leave out today's value."""
    sides = {"higher": rows["hdi_lower"] > today, "lower": rows["hdi_upper"] < today}
    found = {}
    for side, clear in sides.items():
        if runs := stretches(rows, clear):
            found[side] = axis.span(max(runs, key=len))
    return found


def limits(run: Run) -> list[str]:
    wording, others = run.data.wording, "Other conditions at the site"
    if wording.is_pollen:
        others = "People, soils and the late arrival of a tree"
    sentences = [
        "That a wiggle smaller than the interval is real. "
        "The command “ask” weighs one period against another.",
        wording(
            f"That climate caused every change. {others} also change an assemblage, and the bands "
            "may not cover that."
        ),
        "Anything about a core beyond its oldest sample, "
        "other than what its neighbours and the prior suggest.",
    ]
    poor = run.each[0].samples.groupby("core", sort=False)["poor_analogue"].mean()
    if some := [f"{share:.0%} in {core}" for core, share in poor.items() if share > _SOME_POOR]:
        sentences.append(
            "That the method has been tested on such assemblages. Some samples have no close "
            f"modern analogue: {listing(some)}."
        )
    return sentences
