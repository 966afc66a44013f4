"""The step methods, joined into a compound step that `pm.sample` accepts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, StepMethodState

from pollenclim.arguments import checked
from pollenclim.arrays import Values
from pollenclim.errors import PollenclimError
from pollenclim.model.compat import list_observed_once
from pollenclim.sampling.additions import Additions
from pollenclim.sampling.agreement import check_agreement
from pollenclim.sampling.declare import Link
from pollenclim.sampling.schedule import check_acceptance
from pollenclim.sampling.steps.base import Context, Stats, Step, steps_of
from pollenclim.sampling.steps.cut import Cut
from pollenclim.sampling.steps.order import AFTER_THE_CUT
from pollenclim.sampling.steps.proxy import ExtendedCut
from pollenclim.sampling.target import Target

COMPOUND: tuple[type[Step], ...] = (Cut, ExtendedCut, *AFTER_THE_CUT)


@dataclass(kw_only=True)
class _State(StepMethodState):
    tune: bool
    tuned: dict[str, Values]


class Method(BlockedStep):
    """One of our steps, as PyMC's step method."""

    _state_class = _State

    def __init__(self, variables: list[Any], *, ours: Step, link: Link, model: pm.Model) -> None:
        self.vars, self.ours, self.link, self.name = variables, ours, link, ours.name
        self.stats_dtypes_shapes = ours.stats_dtypes_shapes
        self.stats_dtypes = [{n: kind for n, (kind, _) in ours.stats_dtypes_shapes.items()}]
        self.rng, self.tune = np.random.default_rng(0), True  # replaced as each chain starts

    def step(self, point: Values) -> tuple[Values, list[Stats]]:
        if additions := self.ours.target.additions:
            additions.point = point
        self.ours.rng, self.ours.tune = self.rng, self.tune
        values, stats = self.ours.step(self.link.values(point))
        return point | self.link.point(values), [stats]

    @property
    def tuned(self) -> dict[str, Values]:
        """All that the chain has tuned, for `sampling_state`. The steps share it."""
        return self.ours.target.memory

    @tuned.setter
    def tuned(self, memory: dict[str, Values]) -> None:
        self.ours.target.restore(memory)

    def reset_tuning(self) -> None:
        self.tune, self.tuned = True, {}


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
    parts, steps = getattr(model, "pollenclim", ()), list[BlockedStep]()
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
        if added and part.posterior.spec.counts.probabilities == "explicit":
            raise PollenclimError(
                "The compound step cannot sample an extended model with explicit probabilities. "
                "Integrate them out, or use pm.sample()'s own step methods."
            )
        check_agreement(model, part)
        link, target = Link(model, part), Target(part.posterior)
        if added and (additions := Additions(link, added)).touched:
            target = Target(part.posterior, additions)
            steps += _spare_steps(link, target, additions)
        steps += [
            Method(link.variables(step.names), ours=step, link=link, model=model)
            for step in steps_of(Context(target, tune, target_accept), COMPOUND)
        ]
    return pm.CompoundStep(steps)


def _spare_steps(link: Link, target: Target, additions: Additions) -> list[pm.Slice]:
    """A strong term on a variable would reject nearly all of that variable's conjugate draws."""
    served = {
        *target.density.names,
        *target.state_names,
        *target.hyperparameters,
        *target.cut_sizes,
        *link.shocks.values(),
    }
    names = [name for name in additions.touched if name not in served]
    return [pm.Slice([variable], model=link.model) for variable in link.variables(names)]
