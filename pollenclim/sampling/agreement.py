"""The check, at the start of every run, that the fast steps sample the model that PyMC holds."""

from collections.abc import Sequence

import numpy as np

from pollenclim.arrays import Values
from pollenclim.errors import PollenclimError
from pollenclim.sampling.declare import Declared
from pollenclim.sampling.steps.base import Context, Step
from pollenclim.sampling.steps.moves import SubmodelMove
from pollenclim.sampling.target import Target

_POINTS = 3  # at which the two densities are compared
_SCATTER = 0.2  # the sd by which each is moved from a starting point
_ABSOLUTE = 1e-3  # by which their log densities may differ
_RELATIVE = 1e-9  # of the log density's size, that is allowed besides for rounding


def check_agreement(context: Context, part: Declared) -> None:
    """Stop unless the two log densities differ by one constant, at some scattered points."""
    model = context.model
    target = Target(part.posterior)
    rng = np.random.default_rng(0)
    steps: Sequence[Step] = SubmodelMove.made(Context(model, target, context.point_names, 0))

    def fast(values: Values) -> float:
        logp = target.log_posterior(values) - target.density.log_jacobian(values)
        move_terms = [(s.move.log_density, s) for s in steps if isinstance(s, SubmodelMove)]
        return logp + sum(term(values, step) for term, step in move_terms if term)

    points = [
        {
            n: v + rng.normal(0, _SCATTER, v.shape) if v.dtype == float else v
            for n, v in start.items()
        }
        for start in (target.start(rng) for _ in range(_POINTS))
    ]
    if points[0].keys() != context.point_names.keys():
        raise _disagreement(f"only one has {sorted(points[0].keys() ^ context.point_names.keys())}")
    terms = [term for term in (*model.basic_RVs, *model.potentials) if term.name in part.variables]
    declared = model.compile_logp(terms, mode="FAST_COMPILE")
    point_names = context.point_names.values()
    added = {
        v.name: np.zeros([1] * v.ndim, v.dtype)
        for v in model.value_vars
        if v.name not in point_names
    }
    check_same_density(
        list(map(fast, points)), [declared(added | context.point(v)) for v in points]
    )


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
