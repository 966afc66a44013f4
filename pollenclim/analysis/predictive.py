"""Draws that are made on request: assemblages, taxon probabilities and prior paths."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import softmax

from pollenclim import arrays as dim
from pollenclim.arrays import Array
from pollenclim.model.problem import Problem
from pollenclim.model.responses import kernel_arguments, one_draw
from pollenclim.numerics.draws import concentration, draw_assemblages, draw_log_gamma
from pollenclim.result.draws import flat, response_draws
from pollenclim.result.stored import Stored


def spaced(total: int, wanted: int) -> Array:
    """Return the numbers of some draws, evenly spread."""
    return np.unique(np.linspace(0, total - 1, min(wanted, total)).astype(int))


def _concentrations(run: Stored, numbers: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Yield λ, sample by taxon. A cut stores no axis scores, so they are drawn anew."""
    data, latent, problem = run.data, run.tree["latent"].to_dataset(), Problem(run.spec, run.data)
    apparent, included = flat(latent["apparent"]), problem.included[problem.sites :]
    stored = flat(latent["axis_score"]) if "axis_score" in latent else None
    responses = [response_draws(run.posterior, name) for name in data.names]
    for number in numbers:
        lam = np.empty(included.shape)
        shape = run.spec.responses.axes, len(lam)
        scores = rng.standard_normal(shape) if stored is None else stored[number].astype(float)
        for c, draws in enumerate(responses):
            own, arguments = data.core_index == c, kernel_arguments(one_draw(draws, number))
            x = apparent[number, own].astype(float)
            lam[own] = concentration(*arguments, x, scores[:, own], included[own])
        yield lam


def _labelled(run: Stored, values: list[Array]) -> xr.DataArray:
    coords = {"chain": [0], "draw": np.arange(len(values)), **run.tree["observed_data"].coords}
    return xr.DataArray(
        np.array(values, np.float32)[None], coords, (*dim.DRAWS, dim.SAMPLE, dim.TAXON)
    )


def _numbers(run: Stored, draws: int) -> Array:
    return spaced(run.posterior.sizes["chain"] * run.posterior.sizes["draw"], draws)


def posterior_counts(run: Stored, draws: int, rng: np.random.Generator) -> xr.DataArray:
    """Draw new counts for each fossil sample, at its reconstructed temperature."""
    totals = run.tree["observed_data"]["counts"].to_numpy().sum(axis=1)
    lams = _concentrations(run, _numbers(run, draws), rng)
    return _labelled(run, [draw_assemblages(lam, totals, rng) for lam in lams])


def probabilities(run: Stored, draws: int, rng: np.random.Generator) -> xr.DataArray:
    """Draw each fossil sample's taxon probabilities from their conjugate Dirichlet(y + λ)."""
    counts = run.tree["observed_data"]["counts"].to_numpy()
    lams = _concentrations(run, _numbers(run, draws), rng)
    return _labelled(run, [softmax(draw_log_gamma(counts + lam, rng), axis=1) for lam in lams])


def prior_draws(run: Stored, draws: int, seed: int) -> tuple[xr.Dataset, xr.DataArray]:
    """Draw temperatures and fossil counts from the declared model's prior."""
    import pymc as pm

    from pollenclim.model.declare import declare

    model = declare(Problem(run.spec, run.data))
    parts = model.pollenclim.parts
    names = [f"{part.prefix}{name}" for part in parts for name in ("temperature", "counts")]
    values = pm.draw([model[name] for name in names], draws, random_seed=seed, mode="FAST_COMPILE")
    paths, counts = [], []
    for (problem, _), path, count in zip(parts, values[::2], values[1::2], strict=True):
        coords = {dim.CORE: problem.dataset.names, dim.AGE: problem.chronology.nodes}
        shape = 1, draws, *map(len, coords.values())
        paths.append(xr.DataArray(path.reshape(shape), coords, (*dim.DRAWS, *coords)))
        counts.append(count.reshape(draws, *problem.counts.shape)[:, problem.sites :])
    prior = xr.concat(paths, dim.CORE, join="outer").to_dataset(name="temperature")
    prior = prior.assign_coords(chain=[0], draw=np.arange(draws))
    return prior, _labelled(run, list(np.concatenate(counts, axis=1)))
