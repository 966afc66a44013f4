"""Posteriors, joined in one PyMC model. Every run checks its fast densities against it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pymc as pm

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


def declare(posteriors: Sequence[Posterior]) -> Model:
    declared = []
    with Model() as model:
        for posterior in posteriors:
            before = set(model.named_vars)
            posterior.declare(Scope(posterior.prefix))
            declared.append(Declared(posterior, frozenset(model.named_vars) - before))
    model.pollenclim = tuple(declared)
    return model
