"""Draws that are made on request: assemblages, taxon probabilities and prior paths."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from pollenclim import arrays as dim
from pollenclim.analysis.run import Run
from pollenclim.arrays import Array, spaced
from pollenclim.calibration.base import one_draw
from pollenclim.calibration.responses import ResponseModel
from pollenclim.engines.choose import choose_engine
from pollenclim.engines.counts.posterior import WholeHierarchy
from pollenclim.engines.posterior import HistoryPosterior
from pollenclim.errors import PollenclimError
from pollenclim.lazy import pm
from pollenclim.result.labelled import Groups, labels, numbered


def _by_sample(run: Run, draw: Callable[..., Array], draws: int, seed: int) -> xr.DataArray:
    """Call one of the response model's methods at the fossil samples' apparent climates."""
    sizes, rng = run.posterior.sizes, np.random.default_rng(seed)
    numbers, parts = spaced(sizes["chain"] * sizes["draw"], draws), []
    for c, name in enumerate(run.data.names):
        in_core, responses = run.data.core_index == c, run.response_draws(name)
        x, samples = run.histories.at_samples(c).astype(float), run.study.fossils[in_core]
        parts.append([draw(one_draw(responses, n), x[n], samples, rng) for n in numbers])
    return _labelled(run, np.concatenate(parts, axis=1))


def _labelled(run: Run, values: Array) -> xr.DataArray:
    coords: dict[str, Any] = {"chain": [0], "draw": np.arange(len(values))}
    coords |= {dim.SAMPLE: np.arange(values.shape[1]), dim.TAXON: labels(run.training.taxa)}
    return xr.DataArray(
        np.array(values, np.float32)[None], coords, (*dim.DRAWS, dim.SAMPLE, dim.TAXON)
    )


def posterior_counts(run: Run, draws: int, seed: int) -> xr.DataArray:
    """Draw new counts for each fossil sample, at its reconstructed climate."""
    return _by_sample(run, run.responses.draw_counts, draws, seed)


def probabilities(run: Run, draws: int, seed: int) -> xr.DataArray:
    """Draw each fossil sample's taxon probabilities, given its counts."""
    return _by_sample(run, run.responses.draw_probabilities, draws, seed)


def prior_draws(run: Run, draws: int, seed: int) -> Groups:
    """Draw from the declared model's prior: `prior`, and counts if the calibrator can draw them."""
    from pollenclim.sampling.declare import declare  # PyMC takes seconds to import

    if len(run.frame) > 1:
        raise PollenclimError("Prior draws take one variable at a time. Run one alone.")
    parts = choose_engine(run.study.only(range(len(run.data.cores)))).parts  # without any records
    has_counts = issubclass(run.study.calibrator_kind, ResponseModel)
    model = declare([(WholeHierarchy if has_counts else HistoryPosterior)(part) for part in parts])
    wanted = ("temperature", "counts") if has_counts else ("temperature",)
    names = [part.prefix + name for part in parts for name in wanted]
    values = pm.draw([model[name] for name in names], draws, random_seed=seed, mode="FAST_COMPILE")
    drawn, paths = dict(zip(names, values, strict=True)), []
    for part in parts:
        coords: dict[str, Any] = {dim.CORE: part.study.dataset.names, dim.AGE: part.process.ages}
        path = drawn[f"{part.prefix}temperature"].reshape(1, draws, *map(len, coords.values()), 1)
        paths.append(xr.DataArray(run.frame.variables(path)[..., 0], coords, (*dim.DRAWS, *coords)))
    prior = xr.concat(paths, dim.CORE, join="outer").assign_coords(numbered(1, draws))
    groups = {"prior": prior.to_dataset(name="temperature")}
    if has_counts:
        taxa = len(run.training.taxa)
        counts = [
            drawn[f"{p.prefix}counts"].reshape(draws, -1, taxa)[:, -len(p.rows) :] for p in parts
        ]
        groups["prior_predictive"] = _labelled(run, np.hstack(counts)).to_dataset(name="counts")
    return groups
