"""Posteriors, joined in one PyMC model, and the link from its points to the samplers' values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from pollenclim.arrays import Values
from pollenclim.model.scope import Scope
from pollenclim.sampling.posterior import Posterior


class Declared(NamedTuple):
    """One posterior within a model. The independent variant has one for each core."""

    posterior: Posterior
    variables: frozenset[str]  # so that samplers can tell them from what users add later


class Model(pm.Model):
    """A PyMC model that remembers what it was declared from."""

    pollenclim: tuple[Declared, ...]
    pollenclim_origin: object = None  # set where a user may make a run of its draws

    @property
    def unobserved_value_vars(self) -> list[Any]:
        """What a trace holds. λ alone would take gigabytes."""
        hidden = {v.name for v in self.deterministics if hasattr(v.tag, "untraced")}
        return [v for v in super().unobserved_value_vars if v.name not in hidden]


class Link:
    """Between a PyMC point and the values of one posterior.

    A process may declare standard normal *shocks* in place of its state, which follows from them.
    """

    def __init__(self, model: pm.Model, part: Declared) -> None:
        self.model, self.posterior = model, part.posterior
        self.shocks = part.posterior.process.shocks if part.posterior.process else {}
        self.point_names = {  # a variable's name here, and its value's name in a point
            variable.name.removeprefix(part.posterior.prefix): model.rvs_to_values[variable].name
            for variable in model.free_RVs
            if variable.name in part.variables
        }

    def values(self, point: Values) -> Values:
        values = {name: np.asarray(point[key]) for name, key in self.point_names.items()}
        if self.shocks and (process := self.posterior.process):
            values |= process.from_shocks(process.natural(values))
        wanted = values.keys() - self.shocks.values()
        return self.posterior.given | {name: v for name, v in values.items() if name in wanted}

    def point(self, values: Values) -> Values:
        if self.shocks and (process := self.posterior.process):
            values = values | process.to_shocks(process.natural(values))
        return {key: np.asarray(values[name]) for name, key in self.point_names.items()}

    def variables(self, names: Sequence[str]) -> list[Any]:
        """Return the model's value variables that hold these values."""
        by_name = {variable.name: variable for variable in self.model.value_vars}
        return [by_name[self.point_names[self.shocks.get(name, name)]] for name in names]


def declare(posteriors: Sequence[Posterior]) -> Model:
    declared = []
    with Model() as model:
        for posterior in posteriors:
            before = set(model.named_vars)
            posterior.declare(Scope(posterior.prefix, posterior.given))
            declared.append(Declared(posterior, frozenset(model.named_vars) - before))
    model.pollenclim = tuple(declared)
    return model
