"""Evidence from a calibration for each region, where many cores have a wide training set."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from threadpoolctl import threadpool_limits

from pollenclim.arrays import VARIABLE, Values
from pollenclim.calibration.fit import sample_calibration
from pollenclim.data import nearby
from pollenclim.data.dataset import Dataset
from pollenclim.evidence.base import Evidence
from pollenclim.evidence.calibrated import Calibrated
from pollenclim.evidence.pooling import POOL, Pooled, join_regions, pool_region
from pollenclim.evidence.regions import Region, regions_of
from pollenclim.evidence.samples import SampleTables, begin_sample_tables
from pollenclim.result.labelled import Groups, held_out_groups
from pollenclim.result.stored import KEEPS_NO_CALIBRATION
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.workers import InProcess
from pollenclim.settings.spec import Spec
from pollenclim.sources.sites import region_counts
from pollenclim.study import Study


class Regional(Evidence):
    """The regions are calibrated as they are pooled, and the run keeps none of their draws."""

    without_reader = KEEPS_NO_CALIBRATION

    @cached_property
    def regions(self) -> list[Region]:
        return regions_of(self.study.spec, self.study.dataset)

    def rough_seconds(self) -> float:
        places = np.array([core.place for core in self.study.dataset.cores])
        return 6.0 * len(nearby.centres(places)) * len(self.study.frame)

    def pooled(self, seed: int, runner: Runner) -> tuple[Pooled, Groups]:
        spec, data, regions = self.study.spec, self.study.dataset, self.regions
        calls = {
            f"region{k}": partial(_calibrate_and_pool, spec, region.of(data), seed, k)
            for k, region in enumerate(regions)
        }
        pools, groups = runner.tasks("Calibrating regions", calls), {}
        if "predicted" in pools[0]:
            sites = [r.sites for r in regions if r.sites is not None]
            groups = held_out_groups(
                data.training, sites, np.vstack([p["predicted"] for p in pools])
            )
        if "narrowing" in pools[0]:
            weights = [region.weights.sum() for region in regions]
            narrowing = np.average([pool["narrowing"] for pool in pools], 0, weights)
            groups["held_out"]["narrowing"] = VARIABLE, narrowing
        return join_regions(self.study, regions, pools), groups

    def sample_tables(self, seed: int, runner: Runner) -> Callable[[], SampleTables]:
        """A core has the sites of its nearest region."""
        homes = [region._replace(cores=region.cores[region.home]) for region in self.regions]
        return begin_sample_tables(self.study.dataset, homes, seed, runner)

    def _how_learnt(self, where: str = "") -> str:
        spec = self.study.spec
        sites = f"about {spec.field.region_sites}"
        if spec.sites.rule == "likeness":
            sites = f"up to {sum(region_counts(spec)):,}"
        return super()._how_learnt(f", in overlapping regions of {sites} sites,")


def _calibrate_and_pool(spec: Spec, dataset: Dataset, seed: int, stream: int) -> Values:
    with threadpool_limits(1):
        study = Study.of(spec, dataset)
        schedule = Schedule("compound", 1, 0, POOL * study.calibrator.member_count, seed)
        calibration, _ = sample_calibration(
            study.calibrator, study.frame, schedule, Runner(InProcess()), stream, checked=not stream
        )
        evidence = Calibrated(study, calibration)
        pool = pool_region(study, evidence.reader)
        if calibration.predicted is not None:
            pool["predicted"] = calibration.predicted
            pool |= {"narrowing": evidence.narrowing()} if len(study.frame) > 1 else {}
    return pool
