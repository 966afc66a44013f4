"""The check, at the start of every run, that the fast steps sample the model that PyMC holds."""

from collections.abc import Sequence

import numpy as np
import pymc as pm

from pollenclim.arrays import Values
from pollenclim.errors import PollenclimError
from pollenclim.numerics.walk import log_normaliser
from pollenclim.sampling.declare import Declared, Link, declare
from pollenclim.sampling.posterior import Posterior
from pollenclim.sampling.steps.base import Context
from pollenclim.sampling.steps.moves import SubmodelMove
from pollenclim.sampling.target import Target

_POINTS = 3  # at which the two densities are compared
_SCATTER = 0.2  # the sd by which each is moved from a starting point
_ABSOLUTE = 1e-3  # by which their log densities may differ
_RELATIVE = 1e-9  # of the log density's size, that is allowed besides for rounding


def check_posterior(posterior: Posterior) -> None:
    """Declare a posterior and check it. A cut is checked under the middle one of its draws."""
    model = declare([posterior.given_draw(posterior.cut_sizes.get("calibration_draw", 0) // 2)])
    check_agreement(model, model.pollenclim[0])


def check_agreement(model: pm.Model, part: Declared) -> None:
    """Stop unless the two log densities differ by one constant, at some scattered points."""
    link, target, rng = Link(model, part), Target(part.posterior), np.random.default_rng(0)
    steps = SubmodelMove.made(Context(target, 0))

    def fast(values: Values) -> float:
        logp = target.log_posterior(values) - target.density.log_jacobian(values)
        if link.shocks and (walk := target.walk(values)):
            logp -= log_normaliser(walk)  # the Jacobian, from the state to its shocks
        move_terms = [(s.move.log_density, s) for s in steps if isinstance(s, SubmodelMove)]
        logp += sum(term(values, step) for term, step in move_terms if term)
        return logp - part.posterior.undeclared(values)

    points = [
        {
            n: v + rng.normal(0, _SCATTER, v.shape) if v.dtype == float else v
            for n, v in start.items()
        }
        for start in (target.start(rng) for _ in range(_POINTS))
    ]
    sampled = {link.shocks.get(name, name) for name in points[0].keys() - part.posterior.given}
    if unshared := sampled ^ link.point_names.keys():
        raise _disagreement(f"only one has {sorted(unshared)}")
    terms = [term for term in (*model.basic_RVs, *model.potentials) if term.name in part.variables]
    # NumPy adds the terms, since PyTensor's Python mode cannot add over 32 at once.
    each = model.compile_logp(terms, sum=False, mode="FAST_COMPILE")
    point_names = link.point_names.values()
    added = {
        v.name: np.zeros([1] * v.ndim, v.dtype)
        for v in model.value_vars
        if v.name not in point_names
    }
    declared = [sum(map(np.sum, each(added | link.point(v)))) for v in points]
    check_same_density(list(map(fast, points)), declared)


def check_same_density(ours: Sequence[float], theirs: Sequence[float]) -> None:
    if (
        not (gap := np.ptp(np.subtract(ours, theirs)))
        < _ABSOLUTE + _RELATIVE * np.abs(theirs).max()
    ):
        raise _disagreement(f"their log densities differ by {gap:.3g}")


def _disagreement(how: str) -> PollenclimError:
    return PollenclimError(
        f"The PyMC model is not the one that the fast steps sample: {how}. Change a prior through "
        "the specification, or change the class's declaration and its fast density together."
    )
