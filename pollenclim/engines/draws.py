"""The parts' draws as the groups that ArviZ expects."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pollenclim import arrays as dim
from pollenclim.arrays import Array, Values
from pollenclim.calibration.base import Calibrator
from pollenclim.engines.parts import Part
from pollenclim.model.submodel import Parameter
from pollenclim.result.labelled import (
    Groups,
    draws_group,
    labels,
    numbered,
    squeezed,
    variable_labels,
)
from pollenclim.sampling.job import Trace
from pollenclim.study import Study

_CUT = ("calibration_draw", "age_draw")


def draw_groups(study: Study, parts: Sequence[Part], traces: Sequence[Trace]) -> Groups:
    """Return `posterior`, `sample_stats`, `latent` and any `log_likelihood`."""
    of_parts = [_of_part(study.calibrator, *pair) for pair in zip(parts, traces, strict=True)]
    each, groups = len(parts) // len(study.frame), {}
    for name in of_parts[0]:
        pieces = [one[name] for one in of_parts]
        components = [
            _join_cores(pieces[k : k + each], study.dataset.names)
            for k in range(0, len(parts), each)
        ]
        joined = xr.concat(components, dim.COMPONENT, data_vars="all")
        numbers = {dim.COMPONENT: np.arange(1, len(components) + 1)}
        groups[name] = joined.assign_coords(numbers).transpose(*dim.DRAWS, dim.COMPONENT, ...)
    # The components took the same draws of the cut, so their log scores add up.
    for name, score in (("log_likelihood", "counts"), ("latent", "log_predictive")):
        if score in groups.get(name, ()):
            groups[name][score] = groups[name][score].sum(dim.COMPONENT, skipna=False)
    groups["sample_stats"] = _pooled_stats(groups["sample_stats"])
    groups["posterior"] = _in_variables(groups["posterior"], study)
    groups = {name: squeezed(group) for name, group in groups.items()}
    if "log_likelihood" in groups:
        groups["log_likelihood"] = groups["log_likelihood"].drop_vars(
            dim.COMPONENT, errors="ignore"
        )
    if study.dataset.records:  # the posterior keeps the cores, and the records' places go apart
        posterior, lakes = groups["posterior"], len(study.dataset.cores)
        by_site = [name for name, draws in posterior.items() if dim.CORE in draws.dims]
        groups["at_records"] = posterior[by_site].isel({dim.CORE: slice(lakes, None)})
        groups["posterior"] = posterior.isel({dim.CORE: slice(lakes)})
    return groups


def _in_variables(posterior: xr.Dataset, study: Study) -> xr.Dataset:
    """Take "temperature" from the model's scale to the variables' own."""
    x = posterior["temperature"].transpose(..., dim.COMPONENT).to_numpy()
    values = np.moveaxis(study.frame.variables(x), -1, 2)
    posterior = posterior.assign(
        temperature=((*dim.DRAWS, dim.VARIABLE, dim.CORE, dim.AGE), values)
    )
    return posterior.assign_coords({dim.VARIABLE: variable_labels(study.dataset.training)})


def _of_part(calibrator: Calibrator, part: Part, trace: Trace) -> Groups:
    draws, process = calibrator.tidied(dict(trace.draws)), part.process
    stats = trace.stats | {name: draws.pop(name) for name in _CUT if name in draws}
    groups: dict[str, Values] = {
        "posterior": draws,
        "sample_stats": stats,
        "latent": {name: draws.pop(name) for name in ("apparent", "climate") if name in draws},
    }
    if "log_likelihood" in draws:
        pointwise = draws.pop("log_likelihood")
        if (given_draw := draws.pop("log_predictive", None)) is not None:
            pointwise = corrected_for_cut(pointwise, given_draw)
            groups["latent"]["log_predictive"] = given_draw.astype(np.float32)
        groups["log_likelihood"] = {"counts": pointwise}
    by_sample = dict.fromkeys(
        ("apparent", "climate", "log_predictive", "counts"), Parameter(dims=(dim.SAMPLE,))
    )
    parameters = calibrator.stored | process.parameters | by_sample
    coords = calibrator.coords | process.coords | numbered(*draws["temperature"].shape[:2])
    coords[dim.AGE] = process.ages[process.chronology.reported]
    return {name: draws_group(values, parameters, coords) for name, values in groups.items()}


def _join_cores(groups: list[xr.Dataset], names: list[str]) -> xr.Dataset:
    """Join the independent variant's cores. Each is NaN at the ages of the others."""
    if len(groups) == 1:
        return groups[0]
    if dim.SAMPLE in groups[0].dims:
        return xr.concat(groups, dim.SAMPLE)
    plain = [g.squeeze(dim.CORE, drop=True) if dim.CORE in g.dims else g for g in groups]
    joined = xr.concat(plain, dim.CORE, data_vars="all", join="outer")
    return joined.assign_coords({dim.CORE: labels(names)}).transpose(*dim.DRAWS, dim.CORE, ...)


def _pooled_stats(stats: xr.Dataset) -> xr.Dataset:
    """Give the separate chains of the parts one set of statistics, as ArviZ expects."""
    how = {"energy": "sum", "n_steps": "sum", "diverging": "any", "tree_depth": "max"}
    how |= {"reached_max_treedepth": "any"} | dict.fromkeys(_CUT, "min")
    over = [name for name in (dim.COMPONENT, dim.CORE) if name in stats.dims]
    pooled = {n: getattr(v, how.get(str(n), "mean"))(over) for n, v in stats.items()}
    return xr.Dataset(pooled, {name: stats[name] for name in dim.DRAWS})


def corrected_for_cut(log_likelihood: Array, log_predictive: Array) -> Array:
    """Stop importance weights from reweighting the cut's draws, which no fossil informs.

    `log_predictive` approximates log p(y_i | y_−i, that draw). Its swing from draw to draw is
    taken out, and its average over the draws put back.
    """
    top = log_predictive.max(axis=(0, 1))
    average = top + np.log(np.exp(log_predictive - top).mean(axis=(0, 1)))
    return log_likelihood - log_predictive + average
