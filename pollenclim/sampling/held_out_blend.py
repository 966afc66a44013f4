"""How the default errs on sites that it has not seen. Its members need no chains for that.

Neighbourhoods of sites are held out to measure the usual error. Whole kinds of assemblage are held
out to measure how it grows with novelty, since only those are really new to the other sites. They
also count towards the usual error, as much as one more fold would: the past is never quite usual.
"""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from pollenclim.arrays import Array
from pollenclim.data.dataset import FEWEST_SITES
from pollenclim.data.records import shares
from pollenclim.model.lake_error import (
    HELD_OUT,
    OF_A_MEAN,
    drawn_errors,
    drawn_novelty_sd,
    estimates,
    novelty,
)
from pollenclim.model.problem import Problem
from pollenclim.model.responses.base import Assemblages
from pollenclim.model.responses.blend import Blend
from pollenclim.model.responses.view import kinds
from pollenclim.sampling import held_out as by_place
from pollenclim.sampling.job import Trace

_REACH = 0.95  # the quantile of the held-out sites' novelty, up to which its error is measured


def folds(problem: Problem) -> list[Array]:
    """Return masks of sites to hold out: the neighbourhoods, and then the kinds."""
    if not (masks := by_place.folds(problem)):
        return []
    model, climate = problem.responses, problem.dataset.training.climates
    assert isinstance(model, Blend)
    kind = kinds(np.sqrt(model.seen_shares), problem.spec.blend.kinds)
    return masks + [
        out
        for out in (kind == k for k in np.unique(kind))
        if (~out).sum() >= FEWEST_SITES and np.ptp(climate[~out], axis=0).all()
    ]


def held_out(problem: Problem, out: Array, seed: int) -> Array:
    """Return the members' mean centre and variance, and the novelty, by component and site."""
    training = problem.modelled.training
    with threadpool_limits(1):
        model = Blend(problem.spec, training.subset(~out))
        for member in (model, *model.members):  # the curves are read under the whole set's prior
            member.scale, member.scales = problem.responses.scale, problem.responses.scales
        samples = Assemblages.of(training.counts[out], problem.spec)
        centre, variance = np.mean(model.estimates(samples), axis=1)
        novel = novelty(shares(model.seen(samples).counts), model.seen_shares)
    return np.array([centre, variance, np.broadcast_to(novel, centre.shape)])


def with_errors(
    problem: Problem, trace: Trace, masks: Sequence[Array], found: Sequence[Array], seed: int
) -> Trace:
    """Give each draw, by chain, its member and the errors that all the members share."""
    trace, model = by_place.with_errors(problem, trace, [], [], seed), problem.responses
    if not masks:
        return trace
    rng = np.random.default_rng([seed, 0, 0, 0, 3])
    shape = trace.draws["member"].shape
    size, first_kind = shape[0] * shape[1], len(by_place.folds(problem))

    def joined(some: slice) -> tuple[Array, Array]:
        sites = np.concatenate([np.flatnonzero(out) for out in masks[some]])
        return sites, np.concatenate(found[some], axis=2)

    sites, usual = joined(slice(first_kind))
    novel_sites, novel = joined(slice(first_kind if len(masks) > first_kind else 0, None))
    both = np.concatenate([usual, novel[..., ::first_kind]], axis=2)
    both_sites = np.concatenate([sites, novel_sites[::first_kind]])
    predicted, components = np.full(model.climate.shape, np.nan), []
    for k, scale in enumerate(model.scales):
        errors = drawn_errors(
            both[:, [k]], model.climate[both_sites, k], scale, size, rng, OF_A_MEAN
        )
        errors[HELD_OUT.index("novelty_error_sd")] = drawn_novelty_sd(
            novel[:, k], model.climate[novel_sites, k], scale, errors, rng
        )
        predicted[sites, k] = estimates(scale, usual[:, [k]], errors)
        components.append(errors)
    stacked = np.stack(components, axis=-1) if len(components) > 1 else components[0]
    added = dict(zip(HELD_OUT, stacked, strict=True))
    added["error_seed"] = rng.integers(2**31, size=size)
    added["novelty_reach"] = np.full(size, np.quantile(novel[-1, 0], _REACH))
    added = {name: values.reshape(*shape, *values.shape[1:]) for name, values in added.items()}
    return trace._replace(draws=trace.draws | added, held_out=predicted)
