"""The interface of an engine: it samples a climate process, given the evidence."""

import math
from collections.abc import Callable, Sequence
from enum import Enum
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from pollenclim.arrays import Array, Values, stacked
from pollenclim.calibration.errors.base import Reading
from pollenclim.engines.cost import Memory, calibration_bytes, count_bytes
from pollenclim.engines.draws import draw_groups
from pollenclim.engines.histories import Histories
from pollenclim.engines.parts import Part, parts_of
from pollenclim.engines.posterior import is_gaussian
from pollenclim.evidence.base import Evidence
from pollenclim.evidence.calibrated import Calibrated
from pollenclim.evidence.samples import SampleTables
from pollenclim.process.base import Process
from pollenclim.result.labelled import Groups
from pollenclim.sampling.convergence import Diagnostics, convergence
from pollenclim.sampling.job import Trace
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import Schedule
from pollenclim.settings.plugins import Plugin, plugin
from pollenclim.settings.priors import Scaled, Uniform
from pollenclim.study import Study

_BANDS = 4  # held at once by a worker


class Feature(Enum):
    """What a run may ask of its engine, beyond one variable of some cores under the default."""

    FEEDBACK = "responses that are fitted to the fossil samples"
    SEVERAL_VARIABLES = "several variables"
    RECORDS = "records of other proxies"
    RECORDS_OF_SEVERAL = "records beside several variables"
    NO_POLLEN = "records alone"
    ONE_SITE = "a lone core"
    SEPARATE_CORES = "a variant other than spatiotemporal"
    OTHER_PROCESS = "a walk other than the field"
    HEAVY_TAILS = "heavy tails"
    EXACT_CURVES = "exact curves"
    EXACT_AGES = "an exact resolution"
    UNCERTAIN_AGES = "uncertain ages"
    REGIONS = "a calibration for each region"  # an offer: no run demands it


class Sampling(NamedTuple):
    """How an engine is to run."""

    schedule: Schedule
    runner: Runner
    samples: Callable[[], SampleTables]  # which waits for them
    start: Sequence[Array] = ()  # each part's history, where the user gave one


class Fit(NamedTuple):
    groups: Groups
    diagnostics: Diagnostics


class Engine(Plugin):
    """A subclass says what it `supports`, and fills in one of `draw`, `sample` and `fit`.

    Each of those three is made from the one before it, unless it is replaced.
    """

    setting = "engine"
    supports: ClassVar[frozenset[Feature]] = frozenset()
    requires: ClassVar[frozenset[Feature]] = frozenset()
    samplers: ClassVar[tuple[str, ...]] = ("compound",)
    histories: ClassVar[type[Histories]] = Histories  # what opens its stored runs

    def __init__(self, study: Study) -> None:
        self.study, self.spec = study, study.spec

    @property
    def process_kind(self) -> type[Process]:
        kind: type[Process] = plugin("walk", self.spec.time.walk)
        return kind

    @cached_property
    def parts(self) -> list[Part]:
        return parts_of(self.study, self.process_kind)

    @property
    def schedule(self) -> str:
        """The name of the lengths that suit its chains."""
        return "second stage" if is_gaussian(self.spec) else "joint"

    def draw(self, process: Process, reading: Reading, rng: np.random.Generator) -> Values:
        """Draw all the process's parameters, given the samples' reading under one calibration."""
        raise NotImplementedError

    def sample(self, evidence: Evidence, sampling: Sampling) -> list[Trace]:
        """Return each part's draws, at the reported ages."""
        assert isinstance(evidence, Calibrated)
        shape, traces = (sampling.schedule.chains, sampling.schedule.draws), []
        for stream, (study, process, component, *_) in enumerate(self.parts):
            reader, rows = evidence.reader_of(study), []
            rng = np.random.default_rng([sampling.schedule.seed, stream])
            for number in (k % reader.size for k in range(math.prod(shape))):
                reading = reader.reading(number, component)
                draw = self.draw(process, reading, rng)
                apparent = process.observation(draw, reading.lake_sd).read(process.state(draw))
                rows.append(
                    process.reported(draw) | {"apparent": apparent, "calibration_draw": number}
                )
            traces.append(
                Trace({n: v.reshape(*shape, *v.shape[1:]) for n, v in stacked(rows).items()}, {})
            )
        return traces

    def fit(self, evidence: Evidence, sampling: Sampling) -> Fit:
        """Return the groups that the run stores, and whether the draws can be trusted."""
        groups = draw_groups(self.study, self.parts, self.sample(evidence, sampling))
        return self.checked(groups, evidence, sampling.runner)

    def checked(self, groups: Groups, evidence: Evidence, runner: Runner) -> Fit:
        parameters = evidence.parameters | self.parts[0].process.parameters
        draws = groups["posterior"], groups["sample_stats"]
        return Fit(groups, convergence(*draws, parameters, runner.executor, evidence.diagnostics))

    def notes(self) -> list[str]:
        """Say how the process will be sampled, or refuse settings that the engine cannot take."""
        process = self.parts[0].process
        priors = {name: process.prior(name) for name in process.hyperparameters}
        return [
            f"The {prior.family} prior of {name} is sampled by Metropolis steps."
            for name, prior in priors.items()
            if isinstance(prior, Scaled | Uniform)
        ]

    def needed_bytes(self, schedule: Schedule) -> Memory:
        stored, working = calibration_bytes(self.study)
        stored *= len(self.parts) if Feature.FEEDBACK in self.requires else 1
        widest = 0
        for _, process, _, rows, _ in self.parts:
            stored += 4 * process.width * process.chronology.reported.sum() + 20 * len(rows)
            band = 8 * len(process.ages) * process.width * (2 * process.width - process.cores)
            widest = max(widest, _BANDS * band + count_bytes(len(rows), self.study))
        return Memory.of_chains(stored, working + widest, schedule)

    def rough_seconds(self) -> float:
        """Return the processor time of a default run, without its calibration."""
        study, data = self.study, self.study.dataset
        slow = not study.calibrator_kind.is_quick(self.spec)
        in_process = len(study.frame) * (0.02 + 4e-4 * self.parts[0].process.cores ** 2)
        return len(data.as_sites.ages) * (6e-4 * len(data.training.taxa) * slow + in_process)
