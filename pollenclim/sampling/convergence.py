"""Whether the chains can be trusted, from ArviZ's R-hat and effective sample sizes."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pollenclim.arrays import Array
from pollenclim.errors import listing
from pollenclim.lazy import stats
from pollenclim.model.submodel import Parameter

Diagnostics = dict[str, Any]  # what diagnostics.json holds
MOST_RHAT = {False: 1.01, True: 1.05}  # by whether a parameter is loose
LEAST_ESS = 400  # effective draws, as Vehtari et al. (2021) advise
INHERITED = "In the calibration: "
_TAILS = (0.05, 0.95)
_MOST_CUT_SHORT = 0.05  # the share of NUTS's paths that may reach its depth limit
_APART = 3.0  # the gap between chains' means, in their own sds, that marks different modes
_BATCH = 250  # values that a worker checks at a time


def rhat_and_ess(draws: Array) -> Array:
    """Return the rank R-hat, bulk ESS and tail ESS of each column of chain-by-draw-by-column draws.

    These are ArviZ's defaults. The chains are split and ranked here, all columns at once, since
    ArviZ spends most of its time ranking one column after another.
    """
    from arviz_stats.base import array_stats

    draws, half = np.moveaxis(draws, 2, 0), draws.shape[1] // 2
    halves = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1, dtype=float)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    ranks = _normal_ranks(halves), _normal_ranks(folded)
    edges = np.quantile(draws, _TAILS, axis=(1, 2), keepdims=True)
    with np.errstate(all="ignore"):
        rhat = np.fmax(*(array_stats.rhat(z, method="identity") for z in ranks))
        bulk, *ends = (
            array_stats.ess(z, method="identity") for z in (ranks[0], *(1.0 * (halves <= edges)))
        )
    return np.array([rhat, bulk, np.minimum(*ends)])


def _normal_ranks(chains: Array) -> Array:
    """Replace each column's draws by the normal quantiles of their ranks (Vehtari et al. 2021)."""
    ranks = stats.rankdata(chains.reshape(len(chains), -1), axis=1)
    return ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(chains.shape)


def convergence(
    posterior: Mapping[Any, ArrayLike],
    stats: Mapping[Any, ArrayLike],
    parameters: Mapping[str, Parameter],
    executor: Executor,
    calibration: Diagnostics | None = None,
    measured: Mapping[str, Array] | None = None,
    faults: Sequence[str] = (),
) -> Diagnostics:
    """Return the figures, `converged`, a `summary` sentence, and `warnings`.

    The second stage of a cut inherits the diagnostics of its `calibration`, whatever they say.
    `measured` has the `rhat_and_ess` of variables whose draws are not at hand, and `faults`
    any other failures of the sampler.
    """
    earlier = calibration or {"variables": {}, "divergences": 0, "warnings": []}
    done = {
        *earlier["variables"],
        *(n for n, parameter in parameters.items() if parameter.role == "chosen"),
    }
    columns = {str(n): _columns(v) for n, v in posterior.items() if n not in done}
    variables = {
        n: _figures(v) for n, v in (_measured(columns, executor) | {**(measured or {})}).items()
    }
    divergences = int(np.asarray(stats.get("diverging", 0)).sum())
    loose = [name for name, parameter in parameters.items() if parameter.role == "loose"]
    warnings = [*faults, *_warnings(variables, loose, columns, divergences)]
    if len(np.asarray(next(iter(posterior.values())))) < 2:
        warnings.append("One chain cannot show that the sampler has converged. Use --chains 4.")
    if (short := float(np.asarray(stats.get("reached_max_treedepth", 0)).mean())) > _MOST_CUT_SHORT:
        warnings.append(f"NUTS reached its depth limit in {short:.0%} of the draws. Raise --tune.")
    warnings += [INHERITED + warning for warning in earlier["warnings"]]
    variables = variables | earlier["variables"]
    divergences = divergences + earlier["divergences"]

    main = [v for name, v in variables.items() if name not in loose] or list(variables.values())
    rhat, overall = (max(v["max_rhat"] for v in group) for group in (main, variables.values()))
    bulk, tail = (min(v[f"min_ess_{kind}"] for v in main) for kind in ("bulk", "tail"))
    figures = f"largest R-hat {rhat:.3f}"
    if overall > rhat:
        worst = max(variables, key=lambda name: variables[name]["max_rhat"])
        figures += f" on the main variables and {overall:.3f} on all ({worst})"
    figures += f", least bulk ESS {bulk:.0f} and tail ESS {tail:.0f} on the main variables"
    return {
        "converged": not warnings,
        "max_rhat": rhat,
        "max_rhat_all": overall,
        "min_ess_bulk": bulk,
        "min_ess_tail": tail,
        "divergences": divergences,
        "summary": f"The chains {'have NOT' if warnings else 'have'} converged: {figures}, "
        f"{divergences} divergences.",
        "warnings": warnings,
        "variables": variables,
    }


def _columns(variable: ArrayLike) -> Array:
    draws = np.reshape(np.asarray(variable), (*np.shape(variable)[:2], -1))
    return draws[..., ~np.isnan(draws).all(axis=(0, 1))]


def _measured(columns: dict[str, Array], executor: Executor) -> dict[str, Array]:
    batches = {
        name: [
            executor.submit(rhat_and_ess, v[..., k : k + _BATCH])
            for k in range(0, v.shape[2], _BATCH)
        ]
        for name, v in columns.items()
    }
    return {
        name: np.hstack([future.result() for future in futures])
        for name, futures in batches.items()
    }


def _figures(measured: Array) -> dict[str, float]:
    rhat, (bulk, tail) = measured[0], np.nan_to_num(measured[1:])
    return {
        # A chain that never moved has no R-hat, and must not pass for converged.
        "max_rhat": float(np.fmin(rhat, 99.0).max()),
        "min_ess_bulk": float(bulk.min()),
        "median_ess_bulk": float(np.median(bulk)),
        "min_ess_tail": float(tail.min()),
    }


def _warnings(
    variables: dict[str, Any], loose: list[str], columns: dict[str, Array], divergences: int
) -> list[str]:
    warnings = []
    if apart := [name for name, draws in columns.items() if _in_different_modes(draws)]:
        warnings.append(
            f"The chains sit in different modes of {listing(apart)}. The bands blend histories "
            "that disagree, in arbitrary proportions: look at each chain on its own."
        )
    rhats = {name: v["max_rhat"] for name, v in variables.items()}
    if high := [f"{name} ({r:.3f})" for name, r in rhats.items() if r > MOST_RHAT[name in loose]]:
        warnings.append(f"R-hat is too high for {listing(high)}. Raise --tune and --draws.")
    for kind in ("Bulk", "Tail"):
        sizes = {n: v[f"min_ess_{kind.lower()}"] for n, v in variables.items() if n not in loose}
        if few := [f"{name} ({ess:.0f})" for name, ess in sizes.items() if ess < LEAST_ESS]:
            warnings.append(f"{kind} ESS is under {LEAST_ESS} for {listing(few)}. Raise --draws.")
    if divergences:
        warnings.append(f"{divergences} transitions diverged and may bias the draws. Raise --tune.")
    return warnings


def _in_different_modes(draws: Array) -> bool:
    """Say whether chains are far apart, although each stays where it is."""
    if draws.shape[1] < 50:
        return False
    means, sd = draws.mean(axis=1), np.sqrt(draws.var(axis=1).mean(axis=0))
    first, second = np.array_split(draws, 2, axis=1)
    drift = np.abs(first.mean(axis=1) - second.mean(axis=1)).max(axis=0)
    return bool(((np.ptp(means, axis=0) > _APART * sd) & (drift < sd)).any())
