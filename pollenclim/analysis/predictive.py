"""Draws that are made on request: assemblages, taxon probabilities and prior paths."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from pollenclim import arrays as dim
from pollenclim.arrays import Array, spaced
from pollenclim.model.responses.base import one_draw
from pollenclim.result.draws import flat
from pollenclim.result.stored import Stored


def _by_sample(run: Stored, draw: Callable[..., Array], draws: int, seed: int) -> xr.DataArray:
    """Call one of the response model's methods at the fossil samples' apparent climates."""
    apparent, rng = flat(run.tree["latent"].to_dataset()["apparent"]), np.random.default_rng(seed)
    numbers, parts = spaced(len(apparent), draws), []
    for c, name in enumerate(run.data.names):
        own, responses = run.data.core_index == c, run.response_draws(name)
        x, samples = apparent[:, own, None].astype(float), run.problem.fossils[own]
        parts.append([draw(one_draw(responses, n), x[n], samples, rng) for n in numbers])
    return _labelled(run, np.concatenate(parts, axis=1))


def _labelled(run: Stored, values: Array) -> xr.DataArray:
    coords = {"chain": [0], "draw": np.arange(len(values)), **run.tree["observed_data"].coords}
    return xr.DataArray(
        np.array(values, np.float32)[None], coords, (*dim.DRAWS, dim.SAMPLE, dim.TAXON)
    )


def posterior_counts(run: Stored, draws: int, seed: int) -> xr.DataArray:
    """Draw new counts for each fossil sample, at its reconstructed climate."""
    return _by_sample(run, run.problem.responses.draw_counts, draws, seed)


def probabilities(run: Stored, draws: int, seed: int) -> xr.DataArray:
    """Draw each fossil sample's taxon probabilities, given its counts."""
    return _by_sample(run, run.problem.responses.draw_probabilities, draws, seed)


def prior_draws(run: Stored, draws: int, seed: int) -> tuple[xr.Dataset, xr.DataArray]:
    """Draw temperatures and fossil counts from the declared model's prior."""
    import pymc as pm

    from pollenclim.model.declare import declare

    model = declare(run.problem)
    parts = model.pollenclim
    names = [f"{part.prefix}{name}" for part in parts for name in ("temperature", "counts")]
    values = pm.draw([model[name] for name in names], draws, random_seed=seed, mode="FAST_COMPILE")
    paths, counts = [], []
    for (problem, *_), path, count in zip(parts, values[::2], values[1::2], strict=True):
        coords = {dim.CORE: problem.dataset.names, dim.AGE: problem.process.ages}
        shape = 1, draws, *map(len, coords.values())
        paths.append(xr.DataArray(path.reshape(shape), coords, (*dim.DRAWS, *coords)))
        counts.append(count.reshape(draws, -1, count.shape[-1])[:, -len(problem.fossils) :])
    prior = xr.concat(paths, dim.CORE, join="outer").to_dataset(name="temperature")
    prior = prior.assign_coords(chain=[0], draw=np.arange(draws))
    return prior, _labelled(run, np.concatenate(counts, axis=1))
