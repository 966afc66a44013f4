"""The paper's adaptive Metropolis-within-Gibbs: one variable at a time, given the probabilities."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy.special import log_softmax

from pollenclim.arrays import Array, Values
from pollenclim.calibration.responses import ResponseModel
from pollenclim.numerics import sweeps
from pollenclim.numerics.walk import log_kernel, log_normaliser, precision_band
from pollenclim.sampling.job import Recipe
from pollenclim.sampling.steps.base import Context, Shapes, Stats, Step
from pollenclim.sampling.steps.moves import SubmodelMove
from pollenclim.sampling.steps.unobserved import UnobservedGibbs
from pollenclim.sampling.target import Target

_ACCEPTANCE = 0.44  # the best rate for Metropolis in one dimension
_FIRST_SCALE = 0.2  # of the proposals, before tuning
_RESPONSES = ("abundance", "optimum", "tolerance")
_START_SD = 1.5  # °C around today's value, of the starting histories


def _responses_of(target: Target) -> ResponseModel:
    responses = target.posterior.submodels[0]
    assert isinstance(responses, ResponseModel)
    return responses


def paper_start(target: Target, rng: np.random.Generator) -> Values:
    """Draw the starting values that the paper describes."""
    start, process = target.natural(target.start(rng)), target.process
    start["optimum"] = rng.normal(*_responses_of(target).prior("optimum"))
    start["temperature"] = rng.normal(
        process.mean[:, None], _START_SD, process.shape("temperature")
    )
    for name in sorted({"smoothness", "range", "local_share"} & set(target.hyperparameters)):
        start[name] = process.prior(name).draw(rng)
    if "partial_sill" in start:
        sill = process.prior("partial_sill")
        start["partial_sill"] = sill.scale / (sill.shape + 1)
    return target.unconstrained(start)


class OneAtATime(Step):
    """Random-walk updates of the observed temperatures, then α, β and γ, then κ and ν."""

    name = "one_at_a_time"
    stats_dtypes_shapes: ClassVar[Shapes] = {"acceptance_rate": (np.float64, [])}

    @classmethod
    def updated(cls, target: Target) -> Sequence[str]:
        return (*_RESPONSES, *target.state_names, *target.hyperparameters)

    def update(self, values: Values) -> tuple[Values, Stats]:
        target, included = self.target, _responses_of(self.target).samples.included
        log_p = log_softmax(np.where(included, values["log_weight"], -np.inf), axis=1)
        given = np.where(included, log_p, 0.0).T.copy(), included.T.astype(float, order="C")
        natural = target.natural({name: values[name] for name in _RESPONSES})
        responses = np.array(list(natural.values()))
        changes = self._temperatures(values, responses, *given) if target.process else {}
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
        target = self.target
        fossil = slice(-target.posterior.samples, None)
        state, walk = target.state(values), target.walk(values)
        assert walk
        column = target.process.observation(values).column
        entries, entry = np.unique(column, return_inverse=True)
        moves, threshold = self._moves("temperature", entries.shape)
        given = log_p[:, fossil].copy(), used[:, fossil].copy()
        before = sweeps.dirichlet_terms(responses, state[column], *given)
        after = sweeps.dirichlet_terms(responses, state[column] + moves[entry], *given)
        threshold -= np.bincount(entry, after - before)
        prior = log_kernel(walk, state)[1], precision_band(walk)
        accepted = sweeps.sweep_temperatures(state, entries, moves, threshold, *prior)
        self._adapt("temperature", accepted)
        return target.process.state_values(state)

    def _responses(self, values: Values, responses: Array, log_p: Array, used: Array) -> Values:
        target, model = self.target, _responses_of(self.target)
        bounds, optimum, tolerance = map(model.prior, _RESPONSES)

        def log_prior(alpha: Array, beta: Array, gamma: Array) -> Array:
            flat = np.where((bounds.lower < alpha) & (alpha < bounds.upper), 0.0, -np.inf)
            normal = -0.5 * ((beta - optimum.mean) / optimum.sd) ** 2
            wide = (tolerance.shape - 1) * np.log(gamma) - gamma / tolerance.scale
            return np.array([flat, normal, np.where(gamma > 0, wide, -np.inf)])

        moves, threshold = self._moves("responses", responses.shape)
        proposed = responses + moves
        threshold += log_prior(*responses) - log_prior(*proposed)
        x = np.concatenate([model.climate[:, 0], target.apparent(values)])
        accepted = sweeps.sweep_responses(responses, proposed, threshold, x, log_p, used)
        self._adapt("responses", accepted)
        return target.unconstrained(dict(zip(_RESPONSES, responses, strict=True)))

    def _hyperparameters(self, values: Values) -> Values:
        target, names = self.target, self.target.hyperparameters
        if not names:
            return {}
        state = target.state(values)

        def log_density(trial: Values) -> float:
            try:
                walk = target.process.walk(v := target.natural(trial))
                prior = log_kernel(walk, state)[0] + log_normaliser(walk)
                return prior + target.process.log_hyperprior(trial, v)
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


class ConjugateMove(SubmodelMove):
    """Those that the paper's own sampler has."""

    @classmethod
    def made(cls, context: Context) -> list[Step]:
        return [step for step in super().made(context) if step.name.endswith("_gibbs")]


# The weights' total is not in the paper's model, and its sweeps see only their shares.
AS_IN_THE_PAPER = Recipe((OneAtATime, UnobservedGibbs, ConjugateMove), paper_start)
