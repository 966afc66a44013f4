"""The step methods, joined into a compound step that `pm.sample` accepts."""

from collections.abc import Callable

import pymc as pm

from pollenclim.arrays import Values
from pollenclim.errors import PollenclimError
from pollenclim.model.declare import Declared, Part
from pollenclim.sampling.evidence import Evidence
from pollenclim.sampling.steps.base import Context, Step
from pollenclim.sampling.steps.collapsed import CollapsedMetropolis
from pollenclim.sampling.steps.cut import Cut
from pollenclim.sampling.steps.hamiltonian import LaplaceNUTS
from pollenclim.sampling.steps.hyperparameters import CarriedMetropolis
from pollenclim.sampling.steps.paper import OneAtATime
from pollenclim.sampling.steps.probabilities import ProbabilityGibbs
from pollenclim.sampling.steps.ridges import RidgeMetropolis
from pollenclim.sampling.steps.trend import TrendGibbs
from pollenclim.sampling.steps.unobserved import UnobservedGibbs
from pollenclim.sampling.steps.volatility import VolatilityGibbs
from pollenclim.sampling.target import Target

_ORDER: dict[str, tuple[type[Step], ...]] = {
    "compound": (
        Cut,
        CollapsedMetropolis,
        CarriedMetropolis,
        LaplaceNUTS,
        RidgeMetropolis,
        VolatilityGibbs,
        TrendGibbs,
        UnobservedGibbs,
        ProbabilityGibbs,
    ),
    # The weights' total is not in the paper's model, and its sweeps see only their shares.
    "paper": (OneAtATime, UnobservedGibbs, TrendGibbs, ProbabilityGibbs),
}


def compound_step(model: pm.Model, *, tune: int = 500) -> pm.CompoundStep:
    """Return the fast sampler of a model from `build_model`, for `pm.sample(step=...)`.

    Parameters
    ----------
    model
        It may have been extended. Added likelihood terms are honoured by a Metropolis test, and
        PyMC gives added variables its own step methods.
    tune
        The number of tuning iterations that `pm.sample` will be given.
    """
    declared = getattr(model, "pollenclim", None)
    if not isinstance(declared, Declared):
        raise PollenclimError(
            "compound_step needs the model that build_model returned, not a copy such as pm.do "
            "makes. Sample a copy with pm.sample()'s own step methods."
        )
    additions, steps = _additions(model, declared), []
    for part in declared.parts:
        problem = part.problem
        if problem.dataset.cores and not problem.spec.responses.feedback and not problem.responses:
            raise PollenclimError(
                "This model learns its responses from the training set alone. Run calibrate() and "
                "pass the result to build_model in place of the training set."
            )
        if additions and problem.spec.counts.probabilities == "explicit":
            raise PollenclimError(
                "The compound step cannot sample an extended model with explicit probabilities. "
                "Integrate them out, or use pm.sample()'s own step methods."
            )
        steps += steps_of(context_of(model, part, tune, additions=additions), "compound")
    return pm.CompoundStep(steps)


def context_of(
    model: pm.Model,
    part: Part,
    adapt: int,
    *,
    additions: Callable[[Values], float] | None = None,
    evidence: Evidence | None = None,
) -> Context:
    """Link one part of a model to its fast densities."""
    names = {
        variable.name.removeprefix(part.prefix): model.rvs_to_values[variable].name
        for variable in model.free_RVs
        if variable.name.startswith(part.prefix) and variable.name in model.pollenclim.variables
    }
    return Context(model, Target(part.problem, evidence), names, adapt, additions)


def steps_of(context: Context, sampler: str) -> list[Step]:
    """Return the sampler's steps that have work to do here."""
    variables = {variable.name: variable for variable in context.model.value_vars}
    steps = []
    for kind in _ORDER[sampler]:
        if names := kind.updated(context.target):
            own = [variables[context.point_names[name]] for name in names]
            steps.append(kind(own, context=context, model=context.model))
    return steps


def _additions(model: pm.Model, declared: Declared) -> Callable[[Values], float] | None:
    terms = [*model.basic_RVs, *model.potentials]
    if added := [term for term in terms if term.name not in declared.variables]:
        logp = model.logp(vars=added)
        return model.compile_fn(logp, inputs=model.value_vars, on_unused_input="ignore")
    return None
