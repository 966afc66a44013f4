"""Chains' draws as the groups that ArviZ expects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from pollenclim import arrays as dim
from pollenclim.arrays import Array, Dims, Values
from pollenclim.model.problem import Problem
from pollenclim.result.inputs import labels, variable_labels
from pollenclim.sampling.job import Trace

_CUT = ("calibration_draw", "age_draw")


def draw_groups(problem: Problem, traces: Sequence[Trace]) -> dict[str, xr.Dataset]:
    """Return `posterior` and `sample_stats`; with cores also `log_likelihood` and `latent`."""
    parts = [_part(*pair) for pair in zip(problem.parts(), traces, strict=True)]
    count = len(problem.dataset.each) if problem.dataset.cores else 1
    by_variable = [parts[k * len(parts) // count :][: len(parts) // count] for k in range(count)]
    components = [
        {name: _joined([part[name] for part in one]) for name in one[0]} for one in by_variable
    ]
    groups = components[0] if count == 1 else _side_by_side(components)
    if len(parts) > 1:
        groups["sample_stats"] = _pooled_stats(groups["sample_stats"])
    if problem.dataset.cores:
        groups["posterior"] = as_variables(groups["posterior"], problem)
    if problem.dataset.records:  # the posterior keeps the cores, and the records' places go apart
        posterior, lakes = groups["posterior"], len(problem.dataset.cores)
        by_site = [name for name, draws in posterior.items() if dim.CORE in draws.dims]
        groups["at_records"] = posterior[by_site].isel({dim.CORE: slice(lakes, None)})
        groups["posterior"] = posterior.isel({dim.CORE: slice(lakes)})
    return groups


def as_variables(group: xr.Dataset, problem: Problem) -> xr.Dataset:
    """Take "temperature" from the model's scale to the variables' own."""
    x, training = group["temperature"], problem.dataset.training
    if not training.others:
        return group.assign(
            temperature=x.copy(data=problem.frame.variables(x.to_numpy()[..., None])[..., 0])
        )
    values = problem.frame.variables(x.transpose(..., dim.COMPONENT).to_numpy())
    dims = (*dim.DRAWS, dim.VARIABLE, dim.CORE, dim.AGE)
    group = group.assign(temperature=(dims, np.moveaxis(values, -1, 2)))
    return group.assign_coords({dim.VARIABLE: variable_labels(training)})


def _side_by_side(components: list[dict[str, xr.Dataset]]) -> dict[str, xr.Dataset]:
    """Join the components, which took the same draws of the cut. Their log scores add up."""
    numbers = {dim.COMPONENT: np.arange(1, len(components) + 1)}
    groups = {
        name: xr.concat(
            [component[name] for component in components], dim.COMPONENT, data_vars="all"
        )
        .assign_coords(numbers)
        .transpose(*dim.DRAWS, dim.COMPONENT, ...)
        for name in components[0]
    }
    groups["log_likelihood"] = groups["log_likelihood"].sum(dim.COMPONENT)
    groups["latent"]["log_predictive"] = groups["latent"]["log_predictive"].sum(dim.COMPONENT)
    return groups


def with_calibration(groups: dict[str, xr.Dataset], tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """Set beside each draw of a cut the calibration's draw that it was given."""
    number = groups["sample_stats"]["calibration_draw"].drop_vars(dim.DRAWS)
    length, groups = tree["posterior"].sizes["draw"], dict(groups)
    for name in ("posterior", "sample_stats"):
        if not tree[name].data_vars:  # conjugate draws have no statistics
            continue
        taken = tree[name].to_dataset().drop_vars(dim.DRAWS).rename(chain="c", draw="d")
        taken = taken.isel(c=number // length, d=number % length)
        groups[name] = groups[name].assign(taken.drop_vars(groups[name], errors="ignore"))
    if "held_out" in tree.children:
        groups["held_out"] = tree["held_out"].to_dataset()
    return groups


def as_calibration_tree(problem: Problem) -> xr.DataTree:
    """Return a cut's calibration as the one chain that `with_calibration` takes draws from."""
    assert problem.calibration
    dims = {name: parameter.dims for name, parameter in problem.responses.stored.items()}
    draws = {name: values[None] for name, values in problem.calibration.items()}
    coords = problem.responses.coords | {"chain": [0], "draw": np.arange(problem.reader.size)}
    coords = {name: np.asarray(v) if name in dim.DRAWS else v for name, v in coords.items()}
    groups = {"posterior": _dataset(draws, dims, coords), "sample_stats": xr.Dataset()}
    return xr.DataTree.from_dict(groups)


def _part(problem: Problem, trace: Trace) -> dict[str, xr.Dataset]:
    draws = problem.responses.tidied(dict(trace.draws))
    stats = trace.stats | {name: draws.pop(name) for name in _CUT if name in draws}
    coords = {name: v for member in problem.members for name, v in member.coords.items()}
    dims = {name: parameter.dims for name, parameter in problem.parameters.items()}
    dims |= dict.fromkeys(("apparent", "log_predictive", "counts"), (dim.SAMPLE,))
    groups = {"posterior": draws, "sample_stats": stats}
    if process := problem.process:
        coords[dim.AGE] = process.ages[process.chronology.reported]
        pointwise = draws.pop("log_likelihood")
        groups["latent"] = {"apparent": draws.pop("apparent")}
        if (given_draw := draws.pop("log_predictive", None)) is not None:
            pointwise = corrected_for_cut(pointwise, given_draw)
            groups["latent"]["log_predictive"] = given_draw.astype(np.float32)
        groups["log_likelihood"] = {"counts": pointwise}
    chains, length = trace.draws[next(iter(trace.draws))].shape[:2]
    coords |= {"chain": np.arange(chains), "draw": np.arange(length)}
    built = {name: _dataset(values, dims, coords) for name, values in groups.items()}
    for group in built.values():
        group.attrs["core"] = problem.dataset.names[:1]
    return built


def _dataset(values: Values, dims: dict[str, Dims], coords: dict[str, Any]) -> xr.Dataset:
    group = xr.Dataset({n: ((*dim.DRAWS, *dims.get(n, ())), v) for n, v in values.items()})
    used_coords = {name: v for name, v in coords.items() if name in {*group.dims, *dim.DRAWS}}
    return group.assign_coords(
        {name: labels(v) if isinstance(v, list | tuple) else v for name, v in used_coords.items()}
    )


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
    """Give the separate chains of the parts one set of statistics, as ArviZ expects."""
    how = {"energy": "sum", "n_steps": "sum", "diverging": "any", "tree_depth": "max"}
    how["reached_max_treedepth"] = "any"
    how |= dict.fromkeys(_CUT, "min")
    over = [name for name in (dim.COMPONENT, dim.CORE) if name in stats.dims]
    return xr.Dataset({n: getattr(v, how.get(str(n), "mean"))(over) for n, v in stats.items()})


def corrected_for_cut(log_likelihood: Array, log_predictive: Array) -> Array:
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
