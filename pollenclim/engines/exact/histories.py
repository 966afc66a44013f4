"""The stored runs of the exact engine, and their LOO scores.

In a cut, what is observed is a sample's *estimate*: the climate that the calibration reads from it.
Its score is the log density of that estimate given the other samples, less its log density given
only the training set's range of climate. So a score of 0 means that the others say nothing of it.

    p(estimate_i | the others) = mean over the cut's draws d of 1 / E[ 1 / p(estimate_i | θ, d) ]

Given the hyperparameters θ and d all is Gaussian, so the histories are integrated out exactly. The
fossils do not choose among the d, so those are averaged. Importance sampling is left with θ alone.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from pollenclim.arrays import DRAWS, Array, Values
from pollenclim.calibration.base import one_draw
from pollenclim.calibration.fit import CalibrationDraws
from pollenclim.engines.declared import DeclaredHistories, PartDraws, at_every_age
from pollenclim.engines.exact.posterior import SecondStage
from pollenclim.engines.histories import ForArviz, Scores
from pollenclim.engines.parts import Part
from pollenclim.evidence.calibrated import Calibrated
from pollenclim.evidence.records import RecordErrors, RecordEvidence
from pollenclim.numerics.gaussian import Surrogate, approximate
from pollenclim.result.labelled import flat

_GROUP = 10  # draws of θ that are scored under one draw of the cut


class ExactHistories(DeclaredHistories):
    @cached_property
    def _numbers(self) -> Array:
        """Each draw's place in that calibration. In order, they would look like a drift."""
        sizes = self.run.tree["posterior"].sizes
        return np.random.default_rng(0).permutation(sizes["chain"] * sizes["draw"])

    @cached_property
    def evidence(self) -> Calibrated:
        """Its calibration is the draws that the run took."""
        taken = {
            name: v[np.argsort(self._numbers)] for name, v in self.run.response_draws().items()
        }
        return Calibrated(self.run.study, CalibrationDraws.of_one_chain(taken))

    @cached_property
    def posteriors(self) -> Sequence[SecondStage]:
        errors = None
        if "records" in self.run.tree.children:
            table = self.run.tree["records"]
            noise = table["noise"].to_numpy() / RecordEvidence(self.run.study).usual_stated
            errors = RecordErrors(table["lasting_error"].to_numpy(), noise)
        return [SecondStage(part, self.evidence, errors) for part in self.parts]

    def _calibrator_draws(self, part: Part) -> Values:
        return {"calibration_draw": self._numbers}

    def _left_out(self, rng: np.random.Generator) -> Scores:
        run, stored = self.run, self.run.tree["latent"].to_dataset()
        swing = np.zeros((len(self._numbers), len(run.data.ages)))
        estimates, variances = np.zeros((2, len(run.frame), swing.shape[1]))
        misses = np.zeros((len(swing), *estimates.shape), np.float32)
        for part in self.part_draws():
            found, at = _of_part(part, rng), (part.component, part.rows)
            swing[:, part.rows] += found.log_likelihood
            estimates[at], variances[at], misses[:, *at] = found[2:]
        if "log_predictive" in stored:
            given_draw = flat(stored["log_predictive"]).astype(float)
            level = logsumexp(given_draw, axis=0) - logsumexp(swing, axis=0)
            return Scores(level + swing, given_draw, estimates, variances, estimates + misses)
        first_release = flat(run.tree["log_likelihood"].to_dataset()["counts"])
        return Scores(first_release, None, estimates, variances, estimates + misses)

    def for_arviz(self, prior_draws: int, rng: np.random.Generator) -> ForArviz:
        found, parts = super().for_arviz(prior_draws, rng), list(self.part_draws())
        groups = self._model_groups(parts, [at_every_age(part, rng) for part in parts])
        stored = self.run.tree["posterior"].to_dataset()
        taken = [name for name in self.evidence.calibration.chains if name != "error_seed"]
        groups["posterior"] = groups["posterior"].assign(stored[taken].drop_vars(DRAWS))
        groups["prior"], _ = self._prior(prior_draws, rng)
        variances = self.scores.variances
        assert variances is not None
        estimates = np.sqrt(variances) * rng.standard_normal((prior_draws, *variances.shape))
        for posterior, draws, rows, component, _ in parts:
            prior = {name: flat(groups["prior"][posterior.prefix + name]) for name in draws}
            for k, row in enumerate(estimates):
                draw, process = one_draw(prior, k), posterior.process
                seen = process.observation(draw, posterior.lake_sd(draw))
                row[component, rows] += seen.read(process.state(draw))[: len(rows)]
        return found._replace(groups=groups, prior_predicted=estimates)


def _of_part(part: PartDraws, rng: np.random.Generator) -> Scores:
    """Return how θ alone swings each score, and how far each prediction misses its estimate."""
    posterior, draws = part.posterior, part.draws
    assert isinstance(posterior, SecondStage)
    process, evidence = posterior.process, posterior.likelihood
    fossils, member = len(part.rows), evidence.reader.member_of[draws["calibration_draw"]]
    swing, misses, centres, variances = np.zeros(part.apparent.shape), 0 * part.apparent, [], []
    for group in _groups(member):
        cut: Values = {
            name: draws[name][group[0]]
            for name in ("calibration_draw", "age_draw")
            if name in draws
        }
        records = posterior.records
        near = np.append(part.apparent[group[0]], records.centre if records else [])
        linear, curvature = evidence.quadratic(cut, {"apparent": near})
        seen = process.observation(cut, evidence.error_sd(cut, near))
        centres.append((linear / curvature)[:fossils])
        variances.append(1 / curvature[:fossils])
        for k in group:
            walk = process.walk({name: v[k] for name, v in draws.items()})
            gaussian = approximate(walk, Surrogate(seen, linear, curvature))
            # Leaving a sample out divides its residual, and its noise, by what it does not decide.
            left = np.maximum(1 - curvature * gaussian.variance(seen), 1e-6)
            gap = ((seen.read(gaussian.mean) - linear / curvature) / left)[:fossils]
            variance = (1 / (curvature * left))[:fossils]
            swing[k] = -(gap**2 / variance + np.log(variance)) / 2
            misses[k] = gap + np.sqrt(variance) * rng.standard_normal(fossils)
        size = len(group)
        swing[group] = (swing[group] - swing[group].mean(axis=0)) * np.sqrt(size / max(size - 1, 1))
    return Scores(swing, None, np.median(centres, axis=0), np.median(variances, axis=0), misses)


def _groups(member: Array) -> list[Array]:
    """Divide the draws into groups of one member each, whose draws lie far apart in the chains."""
    groups = []
    for draws in (np.flatnonzero(member == m) for m in np.unique(member)):
        count = max(len(draws) // _GROUP, 1)
        groups += [draws[k::count] for k in range(count)]
    return groups
