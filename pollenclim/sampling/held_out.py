"""Short calibrations without some of the sites, which show how each member errs on those."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.data.records import TrainingSet, shares
from pollenclim.model.lake_error import HELD_OUT, drawn_errors, novelty
from pollenclim.model.problem import Problem
from pollenclim.model.responses.base import Assemblages, some_draws
from pollenclim.numerics import curves, spatial
from pollenclim.sampling.job import Job
from pollenclim.sampling.schedule import Schedule

_FOLDS, _NEIGHBOURHOODS = 5, 32
_TUNE, _DRAWS, _THIN = 30, 6, 2


def folds(problem: Problem) -> list[Array]:
    """Return masks of sites to hold out. Neighbours go together, where their places are known."""
    training = problem.dataset.training
    if not problem.responses.held_out:
        return []
    group = np.arange(len(training.sites))
    if training.places is not None:
        size = -(-len(group) // _NEIGHBOURHOODS)
        placed = np.flatnonzero(training.placed)
        for k, sites in enumerate(spatial.neighbourhoods(training.places[placed], size)):
            group[placed[sites]] = k
    masks = [group % _FOLDS == k for k in range(_FOLDS)]
    return [out for out in masks if out.any() and np.ptp(training.climate[~out])]


def held_out(problem: Problem, out: Array, seed: int) -> Array:
    """Return the curves' centres, their variances and the novelty, by member, draw and site."""
    from pollenclim.sampling.chain import advance  # only the workers need PyMC

    whole, scale = problem.dataset.training, problem.responses.scale
    known = whole.counts[~out].any(axis=0)
    names = tuple(np.array(whole.taxa, dtype=object)[known])
    rest: TrainingSet = replace(whole, taxa=names, counts=whole.counts[:, known]).subset(~out)
    spec = problem.spec.replace(lake_error={"enabled": False})
    fold = Problem(spec, replace(problem.dataset, training=rest))
    job = Job(fold, Schedule("compound", 2, _TUNE, _DRAWS, seed, _THIN), int(out.argmax()))
    draws, counts = some_draws(advance(job, 1, None).draws, _DRAWS), whole.counts[out][:, known]
    counts[~counts.any(axis=1)] = 1e-6  # a site with none of the known taxa says nothing
    samples = Assemblages.of(counts, spec)
    novel, found = novelty(shares(counts), fold.responses.modern_shares), []
    for member in fold.responses.members:
        tables = (member.curves(draw, samples, scale.nodes) for draw in draws)
        found.append([(*curves.likelihood_moments(t, *scale.unknown), novel) for t in tables])
    return np.array(found).swapaxes(1, 2)


def with_errors(
    problem: Problem, draws: Values, masks: Sequence[Array], found: Sequence[Array], seed: int
) -> Values:
    """Give each draw, by chain, its member and that member's errors."""
    responses, rng = problem.responses, np.random.default_rng([seed, 0, 0, 0, 1])
    shape, count = next(iter(draws.values())).shape[:2], len(responses.members)
    size = shape[0] * shape[1]
    # The members come in shuffled rounds, so that any stretch of draws has its share of each.
    member = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).ravel()[:size]
    added = {"member": member} if "member" in responses.stored else {}
    if masks:
        added["error_seed"] = rng.integers(2**31, size=size)
        truth = np.concatenate([responses.climate[out, 0] for out in masks])
        errors = [
            drawn_errors(own, truth, responses.scale, size, rng)
            for own in np.concatenate(found, axis=-1)
        ]
        added |= dict(zip(HELD_OUT, np.array(errors)[member, :, np.arange(size)].T, strict=True))
    return draws | {name: values.reshape(shape) for name, values in added.items()}
