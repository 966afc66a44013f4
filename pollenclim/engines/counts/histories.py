"""The stored runs of the paper's engine.

A sample's LOO score is the log probability of its counts. The run stores it, with the sample's own
climate integrated out.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from pollenclim.arrays import Array, Values
from pollenclim.calibration.base import one_draw
from pollenclim.data.records import shares
from pollenclim.engines.counts.posterior import JointPosterior
from pollenclim.engines.counts.search import sample_from_modes
from pollenclim.engines.declared import DeclaredHistories, PartDraws, at_every_age
from pollenclim.engines.histories import ForArviz, Scores
from pollenclim.engines.parts import Part
from pollenclim.result.labelled import flat
from pollenclim.sampling.pointwise import along_lines
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import plan
from pollenclim.sampling.target import Target
from pollenclim.sampling.workers import workers


class CountsHistories(DeclaredHistories):
    observed = "assemblage"

    @cached_property
    def posteriors(self) -> Sequence[JointPosterior]:
        return [JointPosterior(part) for part in self.parts]

    def _calibrator_draws(self, part: Part) -> Values:
        return self.run.response_draws(part.study.dataset.names[0])

    def _left_out(self, rng: np.random.Generator) -> Scores:
        return Scores(flat(self.run.tree["log_likelihood"].to_dataset()["counts"]))

    def refitted_scores(self, samples: Sequence[int], scheduler: str) -> dict[int, float]:
        return {sample: self._refitted_score(sample, scheduler) for sample in samples}

    def _refitted_score(self, sample: int, scheduler: str) -> float:
        """Return log p(the sample's counts | all other counts)."""
        (part,) = (part for part in self.parts if sample in part.rows)
        sample -= int(part.rows[0])
        schedule = self.run.schedule
        if schedule.sampler == "paper":  # whose sweeps cannot hide a sample
            schedule = plan("compound", schedule.chains, None, None, schedule.seed)
        with workers(scheduler) as executor:
            hidden = [JointPosterior(part._replace(prefix=""), left_out=sample)]
            (trace,), _ = sample_from_modes(hidden, schedule, Runner(executor), "Refitting")
        draws = {name: np.concatenate(v) for name, v in trace.draws.items()}
        counts, terms = part.study.fossils[sample : sample + 1], []
        for k, apparent in enumerate(draws["apparent"][:, sample].astype(float)):
            points = apparent + np.array([[0.0], [1.0]])  # a curve takes two points or more
            terms.append(
                self.run.responses.log_likelihood(one_draw(draws, k), counts, points)[0, 0]
            )
        return float(logsumexp(terms) - np.log(len(terms)))

    def for_arviz(self, prior_draws: int, rng: np.random.Generator) -> ForArviz:
        """ArviZ needs one number for a sample, so it gets the weighted average of the counts."""
        modern = shares(self.run.training.counts)
        optima = self.run.training.climate @ modern / modern.sum(axis=0)

        def averages(counts: Array) -> Array:
            return (counts @ optima / counts.sum(axis=-1))[..., None, :]

        parts = list(self.part_draws())
        draws = [at_every_age(part, rng) for part in parts]
        groups = self._model_groups(parts, draws)
        counts = [self.model[f"{posterior.prefix}counts"] for posterior in self.posteriors]
        groups["prior"], drawn = self._prior(prior_draws, rng, counts)
        fossils = np.hstack([v[:, -len(part.rows) :] for v, part in zip(drawn, parts, strict=True)])
        each = (_left_out_counts(*pair, rng) for pair in zip(parts, draws, strict=True))
        predicted = np.dstack([list(map(averages, one)) for one in each])
        return ForArviz(averages(self.run.data.counts), predicted, groups, averages(fossils))


def _left_out_counts(part: PartDraws, draws: Values, rng: np.random.Generator) -> Iterator[Array]:
    """Yield new counts for each draw, at climates that the samples' own counts did not set.

    Each sample's climate is drawn afresh, given the rest of that draw's histories.
    """
    posterior = part.posterior
    assert isinstance(posterior, JointPosterior)
    target, responses = Target(posterior), posterior.responses
    for k, apparent in enumerate(part.apparent):
        draw = one_draw(draws, k)
        _, shift, precision = along_lines(target, target.process.unconstrained(draw))
        x = apparent + rng.normal(shift, precision**-0.5)
        yield responses.draw_counts(draw, x[:, None], posterior.fossils, rng)
