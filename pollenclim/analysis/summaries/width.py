"""How large each kind of error is in a run of the default model."""

from typing import NamedTuple

import numpy as np

from pollenclim.analysis.run import Run
from pollenclim.analysis.summaries.tables import by_core
from pollenclim.arrays import Array, spaced
from pollenclim.data.chronology import has_age_error
from pollenclim.model.blend_error import BlendCorrection
from pollenclim.model.problem import Problem

_DRAWS = 24  # of the calibration, over which the errors are averaged


class Errors(NamedTuple):
    """Standard deviations for the median sample. In logarithms, if the variable is modelled so."""

    noise: float  # of counting, and of all else that the next sample does not repeat
    lake: float
    novelty: float  # its root mean square, since most samples may have none
    disagreement: float
    ages: float | None  # None where the ages are taken as exact
    beyond_measured: float | None  # the share of samples more novel than the held-out sites were


def error_sizes(run: Run) -> Errors:
    """Return those of a run of one variable, or of `run.of(variable)`.

    A low-rank field keeps novelty only together with the slope's and the ages' uncertainty.
    Its `novelty` holds all three, and its `beyond_measured` is None.
    """
    beyond = None
    if run.field:
        group = run.field.group
        noise = group["variance"].mean("member").to_numpy()
        lake = (group["error_sd"] ** 2).mean("member").to_numpy()
        novelty = np.square(group["spread"].to_numpy()).sum(axis=2).mean(axis=1)
    else:
        reader = Problem(run.spec, run.whole.data, run.response_draws()).reader
        evidence = reader.read(spaced(reader.size, _DRAWS))
        noise = evidence["variance"].mean("draw").to_numpy()
        lake = (evidence["lake_sd"] ** 2).mean("draw").to_numpy()
        novelty = (evidence["drawn_error"] ** 2).mean("draw").to_numpy()
        if isinstance(correction := reader.corrections[0], BlendCorrection):
            beyond = float(np.mean(correction.novelty > reader.draws["novelty_reach"][0]))
    weights = run.mixing**2
    rows = run.table[run.table["has_sample"]]
    sd = rows["sd"] / rows["mean"] if run.is_logged else rows["sd"]
    return Errors(
        float(np.sqrt(np.median(weights @ noise))),
        float(np.sqrt(np.median(weights @ lake))),
        float(np.sqrt(np.mean(weights @ novelty))),
        float(np.median(sd * np.sqrt(rows["disagreement"]))),
        _of_ages(run),
        beyond,
    )


def _of_ages(run: Run) -> float | None:
    """Return how far the mean curve moves over one sd of a sample's age, as a root mean square."""
    moves: list[Array] = []
    for core, rows in zip(run.data.cores, by_core(run.table).values(), strict=True):
        if run.spec.time.age_uncertainty and has_age_error(core):
            sd = core.age_sd if core.age_ensemble is None else core.age_ensemble.std(axis=0)
            mean = np.log(rows["mean"]) if run.is_logged else rows["mean"]
            young, old = (
                np.interp(core.ages + k * np.array(sd), rows["age"], mean) for k in (-1, 1)
            )
            moves.append((old - young) / 2)
    return float(np.sqrt(np.nanmean(np.concatenate(moves) ** 2))) if moves else None
