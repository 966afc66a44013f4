"""The scale on which climate is modelled.

A variable that cannot be negative is taken in logarithms. Several variables are then turned into
*components*: the canonical variates of climate against the assemblages. These are uncorrelated
among the training sites, and so are their errors, so each can have a climate process of its own.
The first is what the pollen tells best. One that it cannot tell keeps to today's correlations.

Stored draws depend on all this, so a change here needs a new name in `Spec.scale`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from pollenclim.arrays import Array
from pollenclim.data.dataset import Dataset
from pollenclim.data.records import TrainingSet, shares
from pollenclim.data.variables import (
    Variable,
    cannot_be_negative,
    in_sentence,
    is_temperature,
    title,
)
from pollenclim.errors import PollenclimError, listing
from pollenclim.settings.spec import Spec

_FLOOR = 0.01  # of the median, to which a value of zero is raised
_RIDGE = 0.1  # of the assemblages' mean variance
_NEARLY_ALL = 0.99  # of the sites, since a few may hold an error
_LEAST_OWN = 1e-4  # the least eigenvalue of the variables' correlations


@dataclass(frozen=True, eq=False)
class Frame:
    """Arrays have the variables, or the components, along their last axis."""

    floor: Array  # above zero for a variable that is taken in logarithms
    mean: Array
    mixing: Array  # component by variable
    order: tuple[tuple[int, int], ...] = ()  # pairs of variables: the first is never the greater

    @classmethod
    def plain(cls, count: int) -> "Frame":
        return cls(np.zeros(count), np.zeros(count), np.eye(count))

    @classmethod
    def of(cls, spec: Spec, training: TrainingSet) -> "Frame":
        floors = np.array([_floor(spec, variable) for variable in training.variables])
        frame = replace(cls.plain(len(floors)), floor=floors)
        if len(floors) == 1:
            return frame
        x, z = frame.logged(training.climates), np.cbrt(shares(training.counts))
        mean, z = x.mean(axis=0), z - z.mean(axis=0)
        if np.linalg.eigvalsh(np.corrcoef(x.T))[0] < _LEAST_OWN:
            names = listing([variable.name for variable in training.variables])
            raise PollenclimError(f"One of {names} follows from the others. Leave it out.")
        root = np.linalg.cholesky(np.cov(x.T, bias=True))
        cross, gram = z.T @ np.linalg.solve(root, (x - mean).T).T, z.T @ z
        told = cross.T @ np.linalg.solve(
            gram + _RIDGE * gram.diagonal().mean() * np.eye(len(gram)), cross
        )
        mixing = (root @ np.linalg.eigh(told)[1][:, ::-1]).T
        order = _ordered_pairs(training) if spec.blend.bounded else ()
        return cls(floors, mean, mixing * np.where(mixing[:, :1] < 0, -1, 1), order)

    def __len__(self) -> int:
        """Return the number of variables, which is that of the components."""
        return len(self.mean)

    def logged(self, values: Array) -> Array:
        return np.where(self.floor > 0, np.log(np.maximum(values, self.floor + 1e-300)), values)

    def unlogged(self, values: Array) -> Array:
        return np.exp(values, where=self.floor > 0, out=values.copy())

    def components(self, values: Array) -> Array:
        return (self.logged(values) - self.mean) @ np.linalg.inv(self.mixing)

    def variables(self, components: Array) -> Array:
        """Two values that are out of `order`, as a winter above its summer, change places."""
        values = self.unlogged((components @ self.mixing + self.mean).astype(components.dtype))
        for pair in self.order * (len(self) - 1):
            values[..., pair] = np.sort(values[..., pair])
        return values

    def modelled(self, dataset: Dataset, unknown_sd: float) -> Dataset:
        """Return the data with components in place of the variables."""
        if not (self.floor.any() or self.mean.any()):
            return dataset
        values = self.components(dataset.training.climates).T
        components = [Variable(f"component {k}", "", column) for k, column in enumerate(values, 1)]
        today, errors = (
            np.transpose([getattr(one, name) for one in dataset.each])
            for name in ("modern", "modern_error")
        )
        names, cores = [variable.name for variable in components], []
        for core, value, error in zip(dataset.cores, today, errors, strict=True):
            mean, sd = (
                dict(zip(names, v, strict=True)) for v in self._today(value, error, unknown_sd)
            )
            cores.append(replace(core, modern=mean, modern_error=sd))
        return replace(
            dataset, training=dataset.training.with_variables(*components), cores=tuple(cores)
        )

    def _today(self, value: Array, error: Array, unknown_sd: float) -> tuple[Array, Array]:
        """Return a core's components and their errors, given whichever variables are known."""
        if not (known := np.isfinite(value)).any():
            return value, error
        error = error / np.where(self.floor > 0, np.maximum(value, self.floor + 1e-300), 1.0)
        gain = np.linalg.pinv(self.mixing[:, known])
        open_ = unknown_sd**2 * (1 - (self.mixing[:, known] @ gain).diagonal())
        variance = error[known] ** 2 @ gain**2 + np.maximum(open_, 0)
        return (self.logged(value) - self.mean)[known] @ gain, np.sqrt(variance)

    def describe(self, training: TrainingSet) -> Iterator[str]:
        """Yield its sentences of a methods paragraph."""
        pairs = zip(training.variables, self.floor, strict=True)
        if logged := [in_sentence(variable.name) for variable, floor in pairs if floor]:
            yield f"We modelled {' and '.join(logged)} in logarithms."
        if len(self) > 1:
            yield (
                "So that their errors were uncorrelated, the variables were modelled as their "
                "canonical variates against the assemblages."
            )
        for low, high in self.order:
            first, second = (in_sentence(training.variables[k].name) for k in (low, high))
            yield f"Where a draw put {first} above {second}, the two values were exchanged."

    def notes(self, training: TrainingSet) -> list[str]:
        notes = []
        for floor, (name, _, values) in zip(self.floor, training.variables, strict=True):
            if floor:
                low = int((values < floor).sum())
                raised = f", with {low} training values raised to {floor:.3g}" if low else ""
                notes.append(f"{title(name)} is modelled in logarithms, to stay positive{raised}.")
        return notes


def _ordered_pairs(training: TrainingSet) -> tuple[tuple[int, int], ...]:
    """Return the pairs of temperatures that keep one order at the training sites."""
    found = [(k, v) for k, v in enumerate(training.variables) if is_temperature(v.name)]
    return tuple(
        (low, high)
        for (low, cold), (high, warm) in permutations(found, 2)
        if cold.unit == warm.unit and np.mean(cold.values < warm.values) >= _NEARLY_ALL
    )


def _floor(spec: Spec, variable: Variable) -> float:
    if spec.scale == "log" and variable.values.min() < 0:
        raise PollenclimError(f"{variable.name} has negative values. Set scale = 'auto'.")
    logged = spec.scale == "log" or (spec.scale == "auto" and cannot_be_negative(variable))
    return _FLOOR * float(np.median(variable.values[variable.values > 0])) if logged else 0.0
