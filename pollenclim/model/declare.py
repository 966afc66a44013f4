"""The three parts, joined in one PyMC model. Every run checks its fast densities against it."""

from typing import NamedTuple

import pymc as pm
import pytensor.tensor as pt

from pollenclim.model.problem import Problem
from pollenclim.model.scope import Scope


class Part(NamedTuple):
    """One posterior within a model. The independent variant has one for each core."""

    problem: Problem
    prefix: str
    variables: frozenset[str]  # so that samplers can tell them from what users add later


def declare(problem: Problem) -> pm.Model:
    """Return the PyMC model of a problem. Its attribute `pollenclim` lists its parts."""
    problems, parts = problem.parts(), []
    with pm.Model() as model:
        for c, own in enumerate(problems, 1):
            scope = Scope(f"core{c}_" if len(problems) > 1 else "")
            before = set(model.named_vars)
            x, z = own.process.declare_at_samples(scope) if own.process else [pt.zeros(0)] * 2
            if own.record_rows:
                fossils = len(own.fossils)
                own.record_rows.declare(scope, x[fossils:], z[fossils:])
                x, z = x[:fossils], z[:fossils]
            (own.evidence or own.responses).declare_given(scope, x, z)
            parts.append(Part(own, scope.prefix, frozenset(model.named_vars) - before))
    model.pollenclim = tuple(parts)
    return model
