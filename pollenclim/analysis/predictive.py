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
from pollenclim.numerics.likelihood import pack_counts
from pollenclim.numerics.scores import draw_scores
from pollenclim.result.draws import flat, response_draws, spaced
from pollenclim.result.stored import Stored


def _concentrations(
    run: Stored, numbers: Array, rng: np.random.Generator, given_counts: bool
) -> Iterator[Array]:
    """Yield λ, sample by taxon, with axis scores from their posterior or else from their prior."""
    data, (counts, included) = run.data, Problem(run.spec, run.data).fossils
    apparent = flat(run.tree["latent"].to_dataset()["apparent"])
    rows = [data.core_index == c for c in range(len(data.cores))]
    packed = [pack_counts(counts[own], included[own]) for own in rows]
    responses = [response_draws(run.posterior, name) for name in data.names]
    for number in numbers:
        lam = np.empty(included.shape)
        for own, seen, draws in zip(rows, packed, responses, strict=True):
            arguments = kernel_arguments(one_draw(draws, number))
            x = apparent[number, own].astype(float)
            scores = rng.standard_normal((run.spec.responses.axes, len(x)))
            if given_counts and scores.size:
                scores = draw_scores(*arguments, seen, x, rng)
            lam[own] = concentration(*arguments, x, scores, included[own])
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
    lams = _concentrations(run, _numbers(run, draws), rng, given_counts=False)
    return _labelled(run, [draw_assemblages(lam, totals, rng) for lam in lams])


def probabilities(run: Stored, draws: int, rng: np.random.Generator) -> xr.DataArray:
    """Draw each fossil sample's taxon probabilities from their conjugate Dirichlet(y + λ)."""
    counts = run.tree["observed_data"]["counts"].to_numpy()
    lams = _concentrations(run, _numbers(run, draws), rng, given_counts=True)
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
