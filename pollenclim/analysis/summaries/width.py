"""Where the width of a run's bands comes from."""

from functools import partial

import numpy as np

from pollenclim.analysis.run import Run
from pollenclim.arrays import COMPONENT, Array
from pollenclim.calibration.errors.base import ErrorSizes
from pollenclim.data.chronology import has_age_error
from pollenclim.errors import short
from pollenclim.result.tables import by_core


def width_lines(run: Run) -> list[str]:
    """Return a line for each source, for a run of one variable or `run.of(variable)`."""

    def size(sd: float) -> str:
        if run.is_logged:
            return f"± {short(100 * sd, 2)}%"
        return f"± {short(sd, 2)} {run.training.unit}".rstrip()

    return run.histories.evidence.errors.width_lines(partial(error_sizes, run), size)


def error_sizes(run: Run) -> ErrorSizes:
    noise, lake, novelty, of_samples = run.histories.error_variances()
    reach = float(np.min(run.posterior.get("novelty_reach", 0.0)))
    weights, rows = run.mixing**2, run.table[run.table["has_sample"]]
    sd = rows["sd"] / rows["mean"] if run.is_logged else rows["sd"]
    return ErrorSizes(
        float(np.sqrt(np.median(weights @ noise))),
        float(np.sqrt(np.median(weights @ lake))),
        float(np.sqrt(np.mean(weights @ novelty))),
        float(np.median(sd * np.sqrt(rows["disagreement"]))),
        _of_ages(run),
        None if of_samples is None else float(np.mean(of_samples > reach)),
        reach,
        _learnt(run, lake),
        run.has_field,
    )


def _learnt(run: Run, lake: Array) -> dict[str, Array]:
    """Return the sds of a usual lake's bias, drift and common error, and their persistence."""
    if "drift_factor" not in run.posterior:
        return {}

    def draws(name: str) -> Array:
        values = run.posterior.get(name, 0 * run.posterior["drift_factor"])
        values = values if COMPONENT in values.dims else values.expand_dims(COMPONENT)
        return values.transpose(..., COMPONENT).to_numpy().reshape(-1, len(lake))

    weights, lasting = run.mixing**2, run.spec.lake_error.lasting
    of_lake = weights * np.median(lake, axis=1)
    found = {
        "bias": np.sqrt(lasting * draws("bias_factor") ** 2 @ of_lake),
        "drift": np.sqrt((1 - lasting) * draws("drift_factor") ** 2 @ of_lake),
        "common": np.sqrt(draws("common_error_sd") ** 2 @ weights),
        "persistence": draws("persistence") @ of_lake / of_lake.sum(),
    }
    return {name: np.quantile(values, [0.025, 0.5, 0.975]) for name, values in found.items()}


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
