"""The paper's adaptive Metropolis-within-Gibbs: one variable at a time, given the probabilities."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy.special import log_softmax

from pollenclim.arrays import Array, Values
from pollenclim.numerics import sweeps
from pollenclim.numerics.walk import log_kernel, log_normaliser, precision_band
from pollenclim.sampling.steps.base import Shapes, Stats, Step
from pollenclim.sampling.target import Target

_ACCEPTANCE = 0.44
_FIRST_SCALE = 0.2
_RESPONSES = ("abundance", "optimum", "tolerance")


class OneAtATime(Step):
    """Random-walk updates of the observed temperatures, then α, β and γ, then κ and ν."""

    name = "one_at_a_time"
    stats_dtypes_shapes: ClassVar[Shapes] = {"acceptance_rate": (np.float64, [])}

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        return (*_RESPONSES, *target.state_names, *target.problem.hyperpriors)

    def update(self, values: Values) -> tuple[Values, Stats]:
        target, included = self.target, self.target.problem.included
        log_p = log_softmax(np.where(included, values["log_weight"], -np.inf), axis=1)
        given = np.where(included, log_p, 0.0).T.copy(), included.T.astype(float, order="C")
        natural = target.transforms.natural({name: values[name] for name in _RESPONSES})
        responses = np.array(list(natural.values()))
        changes = self._temperatures(values, responses, *given) if target.cores else {}
        before = responses.copy()
        changes |= self._responses(values | changes, responses, *given)
        changes |= self._hyperparameters(values | changes)
        return changes, {"acceptance_rate": (responses != before).mean()}

    def _moves(self, name: str, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Return proposed moves, and the log-uniform thresholds that they must beat."""
        scale = self.memory.setdefault(name, np.full(shape, _FIRST_SCALE))
        return scale * self.rng.standard_normal(shape), -self.rng.standard_exponential(shape)

    def _adapt(self, name: str, accepted: Array) -> None:
        if self.tune and self.iteration < self.context.adapt:
            gain = 1 / np.sqrt(self.iteration + 10)
            self.memory[name] = self.memory[name] * np.exp(gain * (accepted - _ACCEPTANCE))

    def _temperatures(self, values: Values, responses: Array, log_p: Array, used: Array) -> Values:
        target, fossil = self.target, slice(self.target.problem.sites, None)
        state, walk = target.state(values), target.walk(values)
        column = target.observation(values).column
        entries, entry = np.unique(column, return_inverse=True)
        moves, threshold = self._moves("temperature", entries.shape)
        given = log_p[:, fossil].copy(), used[:, fossil].copy()
        before = sweeps.dirichlet_terms(responses, state[column], *given)
        after = sweeps.dirichlet_terms(responses, state[column] + moves[entry], *given)
        threshold -= np.bincount(entry, after - before)
        prior = log_kernel(walk, state)[1], precision_band(walk)
        accepted = sweeps.sweep_temperatures(state, entries, moves, threshold, *prior)
        self._adapt("temperature", accepted)
        return target.state_values(state)

    def _responses(self, values: Values, responses: Array, log_p: Array, used: Array) -> Values:
        target, problem = self.target, self.target.problem
        bounds, tolerance = problem.spec.responses.abundance, problem.tolerance_prior

        def log_prior(alpha: Array, beta: Array, gamma: Array) -> Array:
            flat = np.where((bounds.lower < alpha) & (alpha < bounds.upper), 0.0, -np.inf)
            normal = -0.5 * ((beta - problem.optimum_mean) / problem.optimum_sd) ** 2
            wide = (tolerance.shape - 1) * np.log(gamma) - gamma / tolerance.scale
            return np.array([flat, normal, np.where(gamma > 0, wide, -np.inf)])

        moves, threshold = self._moves("responses", responses.shape)
        proposed = responses + moves
        threshold += log_prior(*responses) - log_prior(*proposed)
        x = np.concatenate([problem.dataset.training.climate, target.apparent(values)])
        accepted = sweeps.sweep_responses(responses, proposed, threshold, x, log_p, used)
        self._adapt("responses", accepted)
        return target.transforms.unconstrained(dict(zip(_RESPONSES, responses, strict=True)))

    def _hyperparameters(self, values: Values) -> Values:
        target, names = self.target, list(self.target.problem.hyperpriors)
        if not names:
            return {}
        state = target.state(values)

        def log_density(trial: Values) -> float:
            try:
                walk = target.walk(trial)
                prior = log_kernel(walk, state)[0] + log_normaliser(walk)
                return prior + target.hyper_density(trial)
            except np.linalg.LinAlgError:
                return -np.inf

        moves, threshold = self._moves("hyperparameters", (len(names),))
        accepted, logp = np.zeros(len(names)), log_density(values)
        for k, name in enumerate(names):
            trial = values | {name: np.asarray(values[name] + moves[k])}
            if (new := log_density(trial)) - logp > threshold[k]:
                values, logp, accepted[k] = trial, new, 1.0
        self._adapt("hyperparameters", accepted)
        return {name: values[name] for name in names}
