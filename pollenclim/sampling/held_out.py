"""Short calibrations without some of the sites, which show how each member errs on those."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.nearby import site_groups
from pollenclim.data.records import TrainingSet, shares
from pollenclim.model.lake_error import HELD_OUT, drawn_errors, estimates, novelty
from pollenclim.model.problem import Problem
from pollenclim.model.responses.base import Assemblages, some_draws
from pollenclim.sampling.job import Job, Trace
from pollenclim.sampling.schedule import Schedule

_FOLDS = 5  # of the training sites
_NEIGHBOURHOODS = 32  # groups of near sites, each of which is held out whole
_TUNE = 30  # iterations of each fold's short fit
_DRAWS = 6  # kept from it
_THIN = 2  # iterations for each draw that is kept


def folds(problem: Problem) -> list[Array]:
    """Return masks of sites to hold out. Neighbours go together, where their places are known."""
    training = problem.dataset.training
    if not problem.responses.held_out:
        return []
    group = site_groups(training, -(-len(training.sites) // _NEIGHBOURHOODS))
    masks = [group % _FOLDS == k for k in range(_FOLDS)]
    return [out for out in masks if out.any() and np.ptp(training.climates[~out], axis=0).all()]


def held_out(problem: Problem, out: Array, seed: int) -> Array:
    """Return the curves' centres and variances, and the novelty.

    The axes are component, member, those three, draw and site.
    """
    from pollenclim.sampling.chain import advance  # only the workers need PyMC

    whole = problem.modelled.training
    known = whole.counts[~out].any(axis=0)
    names = tuple(np.array(whole.taxa, dtype=object)[known])
    rest: TrainingSet = replace(whole, taxa=names, counts=whole.counts[:, known]).subset(~out)
    spec = problem.spec.replace(lake_error={"enabled": False})
    fold = Problem(spec, replace(problem.dataset, training=rest), framed=True)
    job = Job(fold, Schedule("compound", 2, _TUNE, _DRAWS, seed, _THIN), int(out.argmax()))
    draws = some_draws(advance(job, 1, None).draws, _DRAWS)
    counts = whole.counts[out][:, known]
    counts[~counts.any(axis=1)] = 1e-6  # a site with none of the known taxa says nothing
    samples, model = Assemblages.of(counts, spec), fold.responses
    for member in (model, *model.members):  # the curves are read under the whole set's prior
        member.scale, member.scales = problem.responses.scale, problem.responses.scales
    members = [{"member": np.asarray(k)} for k in range(len(model.members))]
    found = np.array([[model.readings(draw | one, samples) for draw in draws] for one in members])
    novel = np.broadcast_to(novelty(shares(counts), model.modern_shares), found[:, :, :1].shape)
    return np.concatenate([found, novel], axis=2).transpose(3, 0, 2, 1, 4)


def with_errors(
    problem: Problem, trace: Trace, masks: Sequence[Array], found: Sequence[Array], seed: int
) -> Trace:
    """Give each draw, by chain, its member and that member's errors."""
    responses = problem.responses
    rng = np.random.default_rng([seed, 0, 0, 0, 1])
    shape = next(iter(trace.draws.values())).shape[:2]
    count = responses.member_count
    size = shape[0] * shape[1]
    member = in_rounds(count, size, rng)
    added = {"member": member} if "member" in responses.stored else {}
    predicted = None
    if masks:
        added["error_seed"] = rng.integers(2**31, size=size)
        sites = np.concatenate([np.flatnonzero(out) for out in masks])
        components = []
        predicted = np.full(responses.climate.shape, np.nan)
        for k, (scale, held_draws) in enumerate(
            zip(responses.scales, np.concatenate(found, -1), strict=True)
        ):
            errors = [
                drawn_errors(one, responses.climate[sites, k], scale, size, rng)
                for one in held_draws
            ]
            components.append(np.array(errors)[member, :, np.arange(size)].T)
            predicted[sites, k] = np.mean(
                list(map(partial(estimates, scale), held_draws, errors)), axis=0
            )
        stacked = np.stack(components, axis=-1) if len(components) > 1 else components[0]
        added |= dict(zip(HELD_OUT, stacked, strict=True))
    added = {name: values.reshape(*shape, *values.shape[1:]) for name, values in added.items()}
    return trace._replace(draws=trace.draws | added, held_out=predicted)


def in_rounds(count: int, size: int, rng: np.random.Generator) -> Array:
    """Return members in shuffled rounds, so that any stretch of draws has its share of each."""
    return rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).ravel()[:size]
