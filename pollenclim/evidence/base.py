"""The interface of evidence, and the two kinds that need no calibration."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from pollenclim.calibration.errors.base import ErrorModel
from pollenclim.calibration.fit import choose_error_model
from pollenclim.errors import PollenclimError
from pollenclim.evidence.pooling import Pooled
from pollenclim.evidence.reader import Reader
from pollenclim.evidence.regions import in_shares
from pollenclim.evidence.samples import SampleTables, begin_sample_tables
from pollenclim.model.submodel import Parameter
from pollenclim.result.labelled import Groups
from pollenclim.result.stored import NEEDS_POLLEN
from pollenclim.sampling.convergence import Diagnostics
from pollenclim.sampling.options import Options
from pollenclim.sampling.runner import Runner
from pollenclim.study import Study


class Evidence:
    """What the samples of a study say of climate. `engines/choose.py` picks its kind."""

    without_reader = ""  # why there is no `reader`, if there is none

    def __init__(self, study: Study) -> None:
        self.study = study
        self.diagnostics: Diagnostics = {}  # of any calibration, which the run inherits

    def notes(self) -> list[str]:
        return []

    def calibrated(self, options: Options, runner: Runner) -> "Evidence":
        """Return the evidence that an engine is given, after any calibration that it waits for."""
        return self

    def rough_seconds(self) -> float:
        """Return the processor time of that calibration."""
        return 0.0

    @property
    def parameters(self) -> dict[str, Parameter]:
        """Those of the calibrator that the run stores."""
        return {}

    @property
    def reader(self) -> Reader:
        """What gives the evidence under each draw of the calibration."""
        raise PollenclimError(self.without_reader)

    def pooled(self, seed: int, runner: Runner) -> tuple[Pooled, Groups]:
        """Return the evidence as the low-rank engine takes it, and any groups to store."""
        raise NotImplementedError

    def sample_tables(self, seed: int, runner: Runner) -> Callable[[], SampleTables]:
        """Start on the classical estimates, and return a function that waits for them."""
        data = self.study.dataset
        return begin_sample_tables(data, in_shares(len(data.cores), 1), seed, runner)

    def stored(self, groups: Groups) -> Groups:
        """Add what the run keeps of the calibration to an engine's groups."""
        return groups

    def describe(self) -> Iterator[str]:
        """Yield the sentences of a methods paragraph that say how the samples were read."""
        study = self.study
        yield from study.frame.describe(study.dataset.training)
        yield study.calibrator.describe()
        yield self._how_learnt()
        yield from self.errors.describe()

    @property
    def errors(self) -> ErrorModel:
        return choose_error_model(self.study.calibrator, self.study.calibrator.held_out)

    def _how_learnt(self, where: str = "") -> str:
        learnt = f"The responses were learnt from the training set alone{where}"
        if self.study.calibrator.shares_errors:
            return f"{learnt} and their errors on held-out sites were carried forward."
        return f"{learnt} and their uncertainty was carried forward."


class Counts(Evidence):
    """The counts themselves, where the fossil samples help to fit the responses."""

    without_reader = (
        "In this model the fossil samples help to fit the responses, so they have no evidence "
        "apart from the climate. Use the default model."
    )

    @property
    def parameters(self) -> dict[str, Parameter]:
        return self.study.calibrator.stored

    def rough_seconds(self) -> float:
        return calibration_seconds(self.study)

    def _how_learnt(self, where: str = "") -> str:
        return "The responses were fitted to the training and fossil samples together."


class NoPollen(Evidence):
    """Records alone. Their places then stand where a run has cores."""

    without_reader = NEEDS_POLLEN

    def pooled(self, seed: int, runner: Runner) -> tuple[Pooled, Groups]:
        none = np.zeros((1, 1, 0))
        return Pooled(none, none, np.zeros((1, 1, 0, 0)), none), {}

    def sample_tables(self, seed: int, runner: Runner) -> Callable[[], SampleTables]:
        table = pd.concat(
            pd.DataFrame({"core": record.name, "age": record.ages, "value": record.values})
            for record in self.study.dataset.records
        )
        return lambda: SampleTables([table], [{}])

    def describe(self) -> Iterator[str]:
        yield from ()


def calibration_seconds(study: Study) -> float:
    """The rates here and in the engines are those that `benchmarks/continent.py` measured."""
    per_count = 1e-4 if study.calibrator_kind.is_quick(study.spec) else 2.3e-3
    return per_count * study.dataset.training.counts.size
