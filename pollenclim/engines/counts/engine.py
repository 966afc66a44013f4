"""The one engine that takes counts, and samples the responses together with the process."""

from dataclasses import replace

from pollenclim.engines.base import Engine, Feature, Fit, Sampling
from pollenclim.engines.counts.histories import CountsHistories
from pollenclim.engines.counts.posterior import JointPosterior
from pollenclim.engines.counts.search import mode_table, mode_warnings, sample_from_modes
from pollenclim.engines.counts.sweeps import AS_IN_THE_PAPER
from pollenclim.engines.draws import draw_groups
from pollenclim.engines.parts import parts_of
from pollenclim.evidence.base import Evidence
from pollenclim.result.labelled import frame_group
from pollenclim.sampling.job import Job, Trace
from pollenclim.sampling.schedule import SAMPLERS


class CountsEngine(Engine):
    name, samplers, histories = "counts", SAMPLERS, CountsHistories
    requires = frozenset({Feature.FEEDBACK})
    supports = frozenset(Feature) - {
        Feature.SEVERAL_VARIABLES,
        Feature.RECORDS,
        Feature.RECORDS_OF_SEVERAL,
        Feature.NO_POLLEN,
        Feature.REGIONS,
    }

    @property
    def schedule(self) -> str:
        return "joint"

    def fit(self, evidence: Evidence, sampling: Sampling) -> Fit:
        schedule, runner, _, start = sampling
        if schedule.sampler == "paper":
            return self.checked(
                draw_groups(self.study, self.parts, self._sweep(sampling)), evidence, runner
            )
        posteriors = [JointPosterior(part) for part in self.parts]
        traces, modes = sample_from_modes(posteriors, schedule, runner, "Reconstructing", start)
        table = mode_table(self.parts, modes, traces)
        groups = draw_groups(self.study, self.parts, traces) | {"modes": frame_group(table, "row")}
        fit = self.checked(groups, evidence, runner)
        fit.diagnostics["warnings"] += mode_warnings(table)
        return fit

    def _sweep(self, sampling: Sampling) -> list[Trace]:
        """Run the paper's own sampler, which draws each sample's taxon probabilities too."""
        explicit = self.spec.replace(counts={"probabilities": "explicit"})
        parts = parts_of(replace(self.study, spec=explicit), self.process_kind)
        jobs = [
            Job(JointPosterior(part), sampling.schedule, k, checked=k == 1, recipe=AS_IN_THE_PAPER)
            for k, part in enumerate(parts, 1)
        ]
        return sampling.runner.run(jobs, "Reconstructing")
