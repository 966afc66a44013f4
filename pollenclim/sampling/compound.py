"""The step methods, joined into a compound step that `pm.sample` accepts."""

from collections.abc import Sequence
from dataclasses import replace

import pymc as pm

from pollenclim.arguments import checked
from pollenclim.errors import PollenclimError
from pollenclim.model.compat import list_observed_once
from pollenclim.sampling.additions import Additions
from pollenclim.sampling.agreement import check_agreement
from pollenclim.sampling.declare import Declared
from pollenclim.sampling.schedule import check_acceptance
from pollenclim.sampling.steps.base import Context, Step
from pollenclim.sampling.steps.cut import Cut
from pollenclim.sampling.steps.order import AFTER_THE_CUT
from pollenclim.sampling.steps.proxy import ExtendedCut
from pollenclim.sampling.target import Target

COMPOUND: tuple[type[Step], ...] = (Cut, ExtendedCut, *AFTER_THE_CUT)


@checked
def compound_step(
    model: pm.Model, *, tune: int = 500, target_accept: float | None = None
) -> pm.CompoundStep:
    """Return the fast sampler of a model from `build_model`, for `pm.sample(step=...)`.

    Parameters
    ----------
    model
        It may have been extended. Added terms update the posterior by Bayes' rule, and PyMC
        gives added variables its own step methods.
    tune
        The number of tuning iterations that `pm.sample` will be given.
    target_accept
        The rate of acceptance that its NUTS step aims for, if it has one. Raise it against
        divergences.

    Returns
    -------
    pymc.CompoundStep

    Examples
    --------
    >>> import pollenclim
    >>> data = pollenclim.simulate(sites=20, taxa=4, cores=1, samples=5)
    >>> model = pollenclim.build_model(data.training, data.cores, model="paper")
    >>> [step.name for step in compound_step(model).methods][:2]
    ['carried_metropolis', 'laplace_nuts']
    """
    check_acceptance(target_accept)
    parts, steps = getattr(model, "pollenclim", ()), []
    covered = {name for part in parts for name in part.variables}
    if not parts or not covered <= model.named_vars.keys():
        raise PollenclimError(
            "compound_step needs the model that build_model returned, not a copy such as pm.do "
            "makes. Sample a copy with pm.sample()'s own step methods."
        )
    list_observed_once(model)
    added = [term for term in (*model.basic_RVs, *model.potentials) if term.name not in covered]
    for part in parts:
        part.posterior.check_sampled()
        context = context_of(model, part, tune, target_accept)
        if added and part.posterior.spec.counts.probabilities == "explicit":
            raise PollenclimError(
                "The compound step cannot sample an extended model with explicit probabilities. "
                "Integrate them out, or use pm.sample()'s own step methods."
            )
        check_agreement(context, part)
        if added and (additions := Additions(model, added, context.point_names)).touched:
            context = replace(context, target=Target(part.posterior, additions))
            steps += _spare_steps(context, additions)
        steps += steps_of(context, COMPOUND)
    return pm.CompoundStep(steps)


def context_of(
    model: pm.Model, part: Declared, adapt: int, target_accept: float | None = None
) -> Context:
    """Link one part of a model to its fast densities."""
    names = {
        variable.name.removeprefix(part.posterior.prefix): model.rvs_to_values[variable].name
        for variable in model.free_RVs
        if variable.name in part.variables
    }
    return Context(model, Target(part.posterior), names, adapt, target_accept)


def steps_of(context: Context, kinds: Sequence[type[Step]]) -> list[Step]:
    """Return those steps that have work to do here."""
    return [step for kind in kinds for step in kind.made(context)]


def _spare_steps(context: Context, additions: Additions) -> list[pm.Slice]:
    """A strong term on a variable would reject nearly all of that variable's conjugate draws."""
    target = context.target
    served = {
        *target.density.names,
        *target.state_names,
        *target.hyperparameters,
        *target.cut_sizes,
    }
    names = [name for name in additions.touched if name not in served]
    return [pm.Slice([variable], model=context.model) for variable in context.variables(names)]
