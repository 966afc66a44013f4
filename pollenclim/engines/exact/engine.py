"""The whole process in chains: hyperparameters by Metropolis, and then the histories exactly."""

from dataclasses import replace

from pollenclim.engines.base import Engine, Feature, Fit, Sampling
from pollenclim.engines.draws import draw_groups
from pollenclim.engines.exact.histories import ExactHistories
from pollenclim.engines.exact.posterior import SecondStage
from pollenclim.engines.low_rank.engine import LowRankEngine, low_rank_settings
from pollenclim.engines.low_rank.record_tables import record_groups
from pollenclim.engines.low_rank.trust import errors_of
from pollenclim.evidence.base import Evidence
from pollenclim.evidence.calibrated import Calibrated
from pollenclim.evidence.records import RecordErrors
from pollenclim.result.labelled import Groups
from pollenclim.sampling.job import Job
from pollenclim.sampling.runner import Runner


class ExactEngine(Engine):
    name, samplers, histories = "exact", ("compound", "nuts"), ExactHistories
    supports = frozenset(Feature) - {
        Feature.FEEDBACK,
        Feature.RECORDS_OF_SEVERAL,
        Feature.NO_POLLEN,
        Feature.REGIONS,
    }

    def fit(self, evidence: Evidence, sampling: Sampling) -> Fit:
        assert isinstance(evidence, Calibrated)
        schedule, runner = sampling.schedule, sampling.runner
        errors, of_records = learn_record_errors(evidence, schedule.seed, runner)
        jobs = [
            Job(SecondStage(part, evidence, errors), schedule, stream, checked=stream == 1)
            for stream, part in enumerate(self.parts, 1)
        ]
        groups = draw_groups(self.study, self.parts, runner.run(jobs, "Reconstructing"))
        return self.checked(groups | of_records, evidence, runner)


def learn_record_errors(
    evidence: Calibrated, seed: int, runner: Runner
) -> tuple[RecordErrors | None, Groups]:
    """Return the errors of any records, and their tables.

    Learning them takes many predictions of each record from all the rest. The low-rank form of the
    same data gives those in closed form.
    """
    if not (study := evidence.study).dataset.records:
        return None, {}
    coarse = LowRankEngine(replace(study, spec=low_rank_settings(study.spec)))
    pollen, _ = Calibrated(coarse.study, evidence.calibration).pooled(seed, runner)
    weights = coarse.weigh_records(pollen, seed, runner)
    return errors_of(weights), record_groups(study, weights)
