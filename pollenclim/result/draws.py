"""Chains' draws as the groups that ArviZ expects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pollenclim import arrays as dim
from pollenclim.arrays import Array, Values
from pollenclim.model.modern_field import COEFFICIENTS
from pollenclim.model.problem import Problem
from pollenclim.result.inputs import labels
from pollenclim.sampling.job import Trace

RESPONSES = ("level", "abundance", "optimum", "tolerance", "loading", "precision", "lake_error_sd")
_DIMS = {
    **dict.fromkeys(("temperature", "lake_error"), (dim.CORE, dim.AGE)),
    **dict.fromkeys(("level", "abundance", "optimum", "tolerance"), (dim.TAXON,)),
    "loading": (dim.AXIS, dim.TAXON),
    "trend": (dim.COEFFICIENT,),
    "volatility": (dim.EPOCH,),
    **dict.fromkeys(("apparent", "log_predictive", "counts"), (dim.SAMPLE,)),
}
_CUT = ("calibration_draw", "age_draw")
_ALIGNMENTS = 3


def draw_groups(
    problem: Problem, traces: Sequence[Trace], calibration: xr.DataTree | None = None
) -> dict[str, xr.Dataset]:
    """Return `posterior` and `sample_stats`; with cores also `log_likelihood` and `latent`."""
    parts = [_part(*pair) for pair in zip(problem.parts(), traces, strict=True)]
    groups = {name: _joined([part[name] for part in parts]) for name in parts[0]}
    if len(parts) > 1:
        groups["sample_stats"] = _pooled_stats(groups["sample_stats"])
    if calibration is not None:
        # A draw of the cut is one draw of the responses, made by NUTS, and temperatures given it.
        number = groups["sample_stats"]["calibration_draw"].drop_vars(dim.DRAWS)
        length = calibration["posterior"].sizes["draw"]
        chain, draw = number // length, number % length
        for name in ("posterior", "sample_stats"):
            taken = calibration[name].to_dataset().drop_vars(dim.DRAWS)
            taken = taken.rename(chain="c", draw="d").isel(c=chain, d=draw)
            groups[name] = groups[name].assign(taken.drop_vars(groups[name], errors="ignore"))
    return groups


def _part(problem: Problem, trace: Trace) -> dict[str, xr.Dataset]:
    draws, training = dict(trace.draws), problem.dataset.training
    stats = trace.stats | {name: draws.pop(name) for name in _CUT if name in draws}
    if "loading" in draws:
        draws["loading"] = _aligned(draws["loading"])
    coords: dict[str, Any] = {
        dim.TAXON: labels(training.taxa),
        dim.AXIS: np.arange(1, problem.spec.responses.axes + 1),
        dim.COEFFICIENT: labels(COEFFICIENTS),
    }
    groups = {"posterior": draws, "sample_stats": stats}
    if problem.dataset.cores:
        coords[dim.CORE] = labels(problem.dataset.names)
        coords[dim.AGE] = problem.chronology.nodes[problem.chronology.reported]
        coords[dim.EPOCH] = problem.epochs[0]
        pointwise = draws.pop("log_likelihood")
        groups["latent"] = {"apparent": draws.pop("apparent")}
        if (given_draw := draws.pop("log_predictive", None)) is not None:
            pointwise = _corrected_for_cut(pointwise, given_draw)
            groups["latent"]["log_predictive"] = given_draw.astype(np.float32)
        groups["log_likelihood"] = {"counts": pointwise}
    chains, length = trace.draws[next(iter(trace.draws))].shape[:2]
    coords |= {"chain": np.arange(chains), "draw": np.arange(length)}
    built = {name: _dataset(values, coords) for name, values in groups.items()}
    for group in built.values():
        group.attrs["core"] = problem.dataset.names[:1]
    return built


def _dataset(values: Values, coords: dict[str, Any]) -> xr.Dataset:
    group = xr.Dataset({n: ((*dim.DRAWS, *_DIMS.get(n, ())), v) for n, v in values.items()})
    return group.assign_coords({name: coords[name] for name in coords if name in group.dims})


def _joined(groups: list[xr.Dataset]) -> xr.Dataset:
    """Join the independent variant's cores. Each is NaN at the ages of the others."""
    names = [group.attrs.pop("core") for group in groups]
    if len(groups) == 1:
        return groups[0]
    if dim.SAMPLE in groups[0].dims:
        return xr.concat(groups, dim.SAMPLE)
    cores = labels(name for (name,) in names)
    plain = [
        group.squeeze(dim.CORE, drop=True) if dim.CORE in group.dims else group for group in groups
    ]
    joined = xr.concat(plain, dim.CORE, data_vars="all", join="outer").assign_coords(
        {dim.CORE: cores}
    )
    return joined.transpose(*dim.DRAWS, dim.CORE, ...)


def _pooled_stats(stats: xr.Dataset) -> xr.Dataset:
    """Give the separate chains of the cores one set of statistics, as ArviZ expects."""
    how = {"energy": "sum", "n_steps": "sum", "diverging": "any", "tree_depth": "max"}
    how |= dict.fromkeys(_CUT, "min")
    return xr.Dataset({n: getattr(v, how.get(str(n), "mean"))(dim.CORE) for n, v in stats.items()})


def _aligned(loading: Array) -> Array:
    """Rotate each draw's axes onto a common set, since the model fixes them only up to rotation."""
    reference, turn = loading[0, 0], np.zeros(0)
    for _ in range(_ALIGNMENTS):
        left, _, right = np.linalg.svd(reference @ loading.mT)
        turn = left @ right
        reference = (turn @ loading).mean(axis=(0, 1))
    return turn @ loading


def _corrected_for_cut(log_likelihood: Array, log_predictive: Array) -> Array:
    """Stop importance weights from reweighting the cut's draws, which no fossil informs.

    `log_predictive` approximates log p(y_i | y_−i, that draw). Its swing from draw to draw is
    taken out, and its average over the draws put back.
    """
    top = log_predictive.max(axis=(0, 1))
    average = top + np.log(np.exp(log_predictive - top).mean(axis=(0, 1)))
    return log_likelihood - log_predictive + average


def flat(array: xr.DataArray) -> Array:
    """Return draws with the chains end to end."""
    return array.to_numpy().reshape(-1, *array.shape[2:])


def spaced(total: int, wanted: int) -> Array:
    """Return the numbers of some draws, evenly spread."""
    return np.unique(np.linspace(0, total - 1, min(wanted, total)).astype(int))


def response_draws(posterior: Any, core: str | None = None) -> Values:
    """Return the responses' draws: those of one core, where each has its own."""
    held = [posterior[name] for name in RESPONSES if name in posterior]
    return {str(v.name): flat(v.sel({dim.CORE: core}) if dim.CORE in v.dims else v) for v in held}
