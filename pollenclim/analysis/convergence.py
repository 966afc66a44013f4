"""Whether the chains can be trusted, from ArviZ's R-hat and effective sample size."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from pollenclim.arrays import Array
from pollenclim.errors import listing

MOST_RHAT = 1.01
LEAST_ESS = 400
# Hundreds of parameters that matter only through the curves which they make together.
_LOOSE = ("level", "abundance", "optimum", "tolerance", "loading", "volatility")
_UNCHECKED = ("lake_error",)
_MOST_LOOSE_RHAT = 1.05
_APART = 3.0  # the gap between chains' means, in their own sds, that marks different modes
_BATCH = 250


def rhat_and_ess(draws: Array) -> Array:
    """Return the rank R-hat and bulk ESS of each column of a chain-by-draw-by-column array.

    These are ArviZ's defaults. The chains are split and ranked here, all columns at once, since
    ArviZ spends most of its time ranking one column after another.
    """
    from arviz_stats.base import array_stats

    draws, half = np.moveaxis(draws, 2, 0), draws.shape[1] // 2
    halves = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1, dtype=float)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    bulk, tails = _normal_ranks(halves), _normal_ranks(folded)
    with np.errstate(all="ignore"):
        rhat = np.fmax(*(array_stats.rhat(z, method="identity") for z in (bulk, tails)))
        return np.array([rhat, array_stats.ess(bulk, method="identity")])


def _normal_ranks(chains: Array) -> Array:
    """Replace each column's draws by the normal quantiles of their ranks (Vehtari et al. 2021)."""
    from scipy.stats import rankdata

    ranks = rankdata(chains.reshape(len(chains), -1), axis=1)
    return ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(chains.shape)


def convergence(
    groups: Mapping[str, xr.Dataset], executor: Executor, earlier: int = 0
) -> dict[str, Any]:
    """Return the figures, `converged`, a `summary` sentence, and `warnings`.

    `earlier` counts a calibration's divergences, of which a cut's draws may show only some.
    """
    posterior = groups["posterior"]
    divergences = max(int(np.sum(groups["sample_stats"].get("diverging", 0))), earlier)
    columns = {str(n): _columns(v) for n, v in posterior.items() if n not in _UNCHECKED}
    batches = {
        name: [
            executor.submit(rhat_and_ess, v[..., k : k + _BATCH])
            for k in range(0, v.shape[2], _BATCH)
        ]
        for name, v in columns.items()
    }
    variables = {}
    for name, futures in batches.items():
        rhat, ess = np.hstack([future.result() for future in futures])
        # A chain that never moved has no R-hat, and must not pass for converged.
        rhat, ess = np.nan_to_num(rhat, nan=99.0, posinf=99.0), np.nan_to_num(ess)
        variables[name] = {
            "max_rhat": float(min(rhat.max(), 99.0)),
            "min_ess_bulk": float(ess.min()),
            "median_ess_bulk": float(np.median(ess)),
        }
    strict = [v for name, v in variables.items() if name not in _LOOSE] or list(variables.values())
    rhat, ess = max(v["max_rhat"] for v in strict), min(v["min_ess_bulk"] for v in strict)
    warnings = _warnings(variables, columns, divergences)
    figures = f"largest R-hat {rhat:.3f}, least bulk ESS {ess:.0f}, {divergences} divergences"
    return {
        "converged": not warnings,
        "max_rhat": rhat,
        "min_ess_bulk": ess,
        "divergences": divergences,
        "summary": f"The chains {'have NOT' if warnings else 'have'} converged: {figures}.",
        "warnings": warnings,
        "variables": variables,
    }


def _columns(variable: xr.DataArray) -> Array:
    draws = variable.to_numpy().reshape(*variable.shape[:2], -1)
    return draws[..., ~np.isnan(draws).all(axis=(0, 1))]


def _warnings(variables: dict[str, Any], columns: dict[str, Array], divergences: int) -> list[str]:
    unmixed = [
        f"{name} ({v['max_rhat']:.3f})"
        for name, v in variables.items()
        if v["max_rhat"] > (_MOST_LOOSE_RHAT if name in _LOOSE else MOST_RHAT)
    ]
    few = [
        f"{name} ({v['min_ess_bulk']:.0f})"
        for name, v in variables.items()
        if name not in _LOOSE and v["min_ess_bulk"] < LEAST_ESS
    ]
    warnings = []
    if apart := [name for name, draws in columns.items() if _in_different_modes(draws)]:
        warnings.append(
            f"The chains sit in different modes of {listing(apart)}. The bands blend histories "
            "that disagree, in arbitrary proportions: look at each chain on its own."
        )
    if unmixed:
        warnings.append(f"R-hat is too high for {listing(unmixed)}. Raise --tune and --draws.")
    if few:
        warnings.append(f"Bulk ESS is under {LEAST_ESS} for {listing(few)}. Raise --draws.")
    if divergences:
        warnings.append(f"{divergences} transitions diverged and may bias the draws. Raise --tune.")
    if len(next(iter(columns.values()))) < 2:
        warnings.append("One chain cannot show that the sampler has converged. Use --chains 4.")
    return warnings


def _in_different_modes(draws: Array) -> bool:
    """Say whether chains are far apart, although each stays where it is."""
    if draws.shape[1] < 50:
        return False
    means, sd = draws.mean(axis=1), np.sqrt(draws.var(axis=1).mean(axis=0))
    first, second = np.array_split(draws, 2, axis=1)
    drift = np.abs(first.mean(axis=1) - second.mean(axis=1)).max(axis=0)
    return bool(((np.ptp(means, axis=0) > _APART * sd) & (drift < sd)).any())
