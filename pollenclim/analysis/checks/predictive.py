"""Draws that are made on request: assemblages, taxon probabilities and prior paths."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pollenclim import arrays as dim
from pollenclim.analysis.posed import PartDraws
from pollenclim.arrays import Array, Values, spaced
from pollenclim.errors import PollenclimError
from pollenclim.lazy import pm
from pollenclim.model.responses.base import one_draw
from pollenclim.result.draws import as_variables, flat
from pollenclim.result.inputs import labels
from pollenclim.result.stored import Stored
from pollenclim.sampling.pointwise import along_lines
from pollenclim.sampling.target import Target


def _by_sample(run: Stored, draw: Callable[..., Array], draws: int, seed: int) -> xr.DataArray:
    """Call one of the response model's methods at the fossil samples' apparent climates."""
    sizes, rng = run.posterior.sizes, np.random.default_rng(seed)
    numbers, parts = spaced(sizes["chain"] * sizes["draw"], draws), []
    for c, name in enumerate(run.data.names):
        in_core, responses = run.data.core_index == c, run.response_draws(name)
        x, samples = _apparent(run, c).astype(float), run.problem.fossils[in_core]
        parts.append([draw(one_draw(responses, n), x[n], samples, rng) for n in numbers])
    return _labelled(run, np.concatenate(parts, axis=1))


def _apparent(run: Stored, c: int) -> Array:
    """Return a core's apparent climates, by draw, sample and component."""
    if "latent" not in run.tree.children and run.field:
        return np.concatenate(run.field.core(c)[1])
    core_draws = flat(run.tree["latent"].to_dataset()["apparent"])[..., run.data.core_index == c]
    return core_draws.reshape(len(core_draws), -1, core_draws.shape[-1]).mT


def _labelled(run: Stored, values: Array) -> xr.DataArray:
    coords: dict[str, Any] = {"chain": [0], "draw": np.arange(len(values))}
    coords |= {dim.SAMPLE: np.arange(values.shape[1]), dim.TAXON: labels(run.training.taxa)}
    return xr.DataArray(
        np.array(values, np.float32)[None], coords, (*dim.DRAWS, dim.SAMPLE, dim.TAXON)
    )


def posterior_counts(run: Stored, draws: int, seed: int) -> xr.DataArray:
    """Draw new counts for each fossil sample, at its reconstructed climate."""
    return _by_sample(run, run.problem.responses.draw_counts, draws, seed)


def left_out_counts(part: PartDraws, draws: Values, rng: np.random.Generator) -> Iterator[Array]:
    """Yield new counts for each draw, at climates that the samples' own counts did not set.

    Each sample's climate is drawn afresh, given the rest of that draw's histories.
    """
    target, responses = Target(part.problem), part.problem.responses
    for k, apparent in enumerate(part.apparent):
        draw = one_draw(draws, k)
        _, shift, precision = along_lines(target, target.process.unconstrained(draw))
        x = apparent + rng.normal(shift, precision**-0.5)
        yield responses.draw_counts(draw, x[:, None], part.problem.fossils, rng)


def probabilities(run: Stored, draws: int, seed: int) -> xr.DataArray:
    """Draw each fossil sample's taxon probabilities, given its counts."""
    return _by_sample(run, run.problem.responses.draw_probabilities, draws, seed)


def prior_draws(run: Stored, draws: int, seed: int) -> tuple[xr.Dataset, xr.DataArray]:
    """Draw temperatures and fossil counts from the declared model's prior."""
    from pollenclim.model.declare import declare

    if run.whole.training.others:
        raise PollenclimError("Prior draws take one variable at a time. Run one alone.")
    cores = run.data.only(range(len(run.data.cores)))  # without the places of any records
    model = declare(replace(run.problem, dataset=cores))
    parts = model.pollenclim
    names = [f"{part.prefix}{name}" for part in parts for name in ("temperature", "counts")]
    values = pm.draw([model[name] for name in names], draws, random_seed=seed, mode="FAST_COMPILE")
    paths, counts = [], []
    for (problem, *_), path, count in zip(parts, values[::2], values[1::2], strict=True):
        assert problem.process
        coords: dict[str, Any] = {dim.CORE: problem.dataset.names, dim.AGE: problem.process.ages}
        shape = 1, draws, *map(len, coords.values())
        paths.append(xr.DataArray(path.reshape(shape), coords, (*dim.DRAWS, *coords)))
        counts.append(count.reshape(draws, -1, count.shape[-1])[:, -len(problem.fossils) :])
    prior = xr.concat(paths, dim.CORE, join="outer").to_dataset(name="temperature")
    prior = as_variables(prior, run.problem).assign_coords(chain=[0], draw=np.arange(draws))
    return prior, _labelled(run, np.concatenate(counts, axis=1))
