"""The three parts, joined in one PyMC model. Every run checks its fast densities against it."""

from typing import Any, NamedTuple

import pymc as pm
import pytensor.tensor as pt

from pollenclim.model.problem import Problem
from pollenclim.model.scope import Scope


class Part(NamedTuple):
    """One posterior within a model. The independent variant has one for each core."""

    problem: Problem
    prefix: str
    variables: frozenset[str]  # so that samplers can tell them from what users add later


class Model(pm.Model):
    """A PyMC model that remembers what it was declared from."""

    pollenclim: tuple[Part, ...]
    pollenclim_problem: Problem
    pollenclim_diagnostics: dict[str, Any] | None = None  # of any calibration
    pollenclim_groups: dict[str, Any]  # that a run of it stores beside its draws

    @property
    def unobserved_value_vars(self) -> list[Any]:
        """What a trace holds. λ alone would take gigabytes."""
        hidden = {v.name for v in self.deterministics if hasattr(v.tag, "untraced")}
        return [v for v in super().unobserved_value_vars if v.name not in hidden]


def _prefixes(problem: Problem) -> list[str]:
    is_whole = problem.dataset.cores and problem.component is None
    components = len(problem.dataset.each) if is_whole else 1
    cores = len(problem.parts()) // components
    return [
        f"component{k + 1}_" * (components > 1) + f"core{c + 1}_" * (cores > 1)
        for k in range(components)
        for c in range(cores)
    ]


def declare(problem: Problem) -> Model:
    """Return the PyMC model of a problem."""
    parts = []
    with Model() as model:
        for prefix, part_problem in zip(_prefixes(problem), problem.parts(), strict=True):
            scope = Scope(prefix)
            before = set(model.named_vars)
            x, z = (
                part_problem.process.declare_at_samples(scope)
                if part_problem.process
                else [pt.zeros(0)] * 2
            )
            if part_problem.record_rows:
                fossils = len(part_problem.fossils)
                part_problem.record_rows.declare(scope, x[fossils:], z[fossils:])
                x, z = x[:fossils], z[:fossils]
            (part_problem.evidence or part_problem.responses).declare_given(scope, x, z)
            parts.append(Part(part_problem, scope.prefix, frozenset(model.named_vars) - before))
    model.pollenclim, model.pollenclim_problem, model.pollenclim_groups = tuple(parts), problem, {}
    return model
