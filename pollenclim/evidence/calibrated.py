"""Evidence from one calibration, which the fossil samples take no part in."""

from functools import cached_property, partial

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from pollenclim.arrays import DRAWS, VARIABLE, Array, Values, spaced
from pollenclim.calibration.fit import CalibrationDraws, cached_calibration
from pollenclim.evidence.base import Evidence, calibration_seconds
from pollenclim.evidence.pooling import Pooled, join_regions, pool_region
from pollenclim.evidence.reader import Reader
from pollenclim.evidence.regions import can_be_divided, in_shares
from pollenclim.model.submodel import Parameter
from pollenclim.result.labelled import Groups, draws_group, held_out_groups, numbered
from pollenclim.sampling.convergence import convergence
from pollenclim.sampling.options import Options
from pollenclim.sampling.runner import Runner
from pollenclim.study import Study

_NARROWING_DRAWS = 12  # of the calibration, enough for a median
_CORES_IN_TASK = 80  # that a worker reads at a time


class Uncalibrated(Evidence):
    """The calibration is still to be run."""

    def calibrated(self, options: Options, runner: Runner) -> Evidence:
        study = self.study
        return Calibrated(study, cached_calibration(study.calibrator, study.frame, options, runner))

    def rough_seconds(self) -> float:
        return calibration_seconds(self.study)

    def notes(self) -> list[str]:
        data = self.study.dataset
        if not (data.cores and can_be_divided(self.study.spec, data.training)):
            return []
        return [
            f"One calibration takes all {len(data.training.sites):,} sites, which is slow, and "
            "may suit no one region. Consider the 500 to 1,000 sites nearest to the cores."
        ]


class Calibrated(Evidence):
    def __init__(self, study: Study, calibration: CalibrationDraws) -> None:
        super().__init__(study)
        self.calibration, self.diagnostics = calibration, calibration.diagnostics

    def calibrated(self, options: Options, runner: Runner) -> Evidence:
        """Check the chains again, if their stored diagnostics lack a check that is made now."""
        if "min_ess_tail" not in self.diagnostics:
            chains, stats = self.calibration.chains, self.calibration.stats
            self.diagnostics = convergence(chains, stats, self.parameters, runner.executor)
        return self

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.study.calibrator.stored

    @cached_property
    def reader(self) -> Reader:
        return self.reader_of(self.study)

    def reader_of(self, cores: Study) -> Reader:
        """Return a reader of some of the cores."""
        return Reader(self.study.calibrator, self.calibration.draws, cores.fossils, cores.lakes)

    def pooled(self, seed: int, runner: Runner) -> tuple[Pooled, Groups]:
        study, cores = self.study, len(self.study.dataset.cores)
        shares = in_shares(cores, cores // _CORES_IN_TASK + 2)
        calls = {
            f"region{k}": partial(_pool, study.only(list(share.cores)), self.calibration)
            for k, share in enumerate(shares)
        }
        return join_regions(study, shares, runner.tasks("Reading the samples", calls)), {}

    def narrowing(self) -> Array:
        """Return the share of each variable's sd, given the others, that a usual sample removes."""
        evidence = self.reader.read(spaced(self.reader.size, _NARROWING_DRAWS))
        error = np.median(evidence["total_variance"], axis=(0, 2))
        gain = 1 + self.study.spec.time.unknown_sd**2 / error
        weight = np.linalg.inv(self.study.frame.mixing) ** 2
        return 1 - np.sqrt(weight.sum(axis=1) / (weight @ gain))

    def stored(self, groups: Groups) -> Groups:
        """Set beside each draw the calibration's draw that it was given."""
        posterior, stats, saved = groups["posterior"], groups["sample_stats"], self.calibration
        if "calibration_draw" not in stats:
            stats = stats.assign(calibration_draw=(DRAWS, self._draws_of_members(posterior)))

        def taken(chains: Values) -> Values:
            return {n: np.concatenate(v)[stats["calibration_draw"]] for n, v in chains.items()}

        given = CalibrationDraws(taken(saved.chains), taken(saved.stats), saved.predicted)
        added = calibration_groups(self.study, given)
        for name, group in (("posterior", posterior), ("sample_stats", stats)):
            added[name] = group.assign(added[name].drop_vars(group, errors="ignore"))
        if "held_out" in added and len(self.study.frame) > 1:
            added["held_out"]["narrowing"] = VARIABLE, self.narrowing()
        return groups | added

    def _draws_of_members(self, posterior: xr.Dataset) -> Array:
        """Give draws that took only a member one of that member's draws each."""
        numbers = np.zeros([posterior.sizes[name] for name in DRAWS], int)
        member = posterior["member"].to_numpy() if "member" in posterior else numbers.copy()
        for m in np.unique(member):
            theirs = np.flatnonzero(self.reader.member_of == m)
            numbers[member == m] = np.resize(theirs, np.sum(member == m))
        return numbers


def _pool(study: Study, calibration: CalibrationDraws) -> Values:
    with threadpool_limits(1):
        return pool_region(study, Calibrated(study, calibration).reader)


def calibration_groups(study: Study, calibration: CalibrationDraws) -> Groups:
    """Return the stored form of a calibration's draws."""
    calibrator, training = study.calibrator, study.dataset.training
    coords = calibrator.coords | numbered(*next(iter(calibration.chains.values())).shape[:2])
    groups = {
        "posterior": draws_group(calibration.chains, calibrator.stored, coords),
        "sample_stats": draws_group(calibration.stats, {}, coords),
    }
    if calibration.predicted is None:
        return groups
    return groups | held_out_groups(
        training, [np.arange(len(training.sites))], calibration.predicted
    )
