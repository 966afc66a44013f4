"""The posterior of one part's histories, which the exact and the paper's engines both sample."""

from pollenclim.arrays import Array, Tensor, Values
from pollenclim.engines.parts import Part
from pollenclim.evidence.records import RecordErrors, RecordEvidence, RecordRows
from pollenclim.model.scope import Scope
from pollenclim.process.base import Process
from pollenclim.sampling.posterior import Posterior
from pollenclim.settings.spec import Spec


class HistoryPosterior(Posterior):
    """The process and any records. A subclass adds the fossil samples, in `declare_samples`."""

    process: Process

    def __init__(self, part: Part, errors: RecordErrors | None = None) -> None:
        """Without their `errors`, records are taken at face value."""
        super().__init__(part.study.spec, [part.process], part.process)
        self.prefix, self.samples, self.records = part.prefix, len(part.rows), None
        if part.study.dataset.records:
            records = RecordEvidence(part.study)
            self.records = RecordRows.of(
                records, errors or records.face_value, part.process.scale.mean
            )
        if part.process.age_models > 1:
            self.cut_sizes["age_draw"] = part.process.age_models

    def declare(self, scope: Scope) -> None:
        x, z = self.process.declare_at_samples(scope)
        if self.records:
            self.records.declare(scope, x[self.samples :], z[self.samples :])
            x, z = x[: self.samples], z[: self.samples]
        self.declare_samples(scope, x, z)

    def declare_samples(self, scope: Scope, x: Tensor, z: Tensor) -> None:
        """Observe the fossil samples, given their climates and their lakes' standardised errors."""

    def lake_sd(self, draw: Values) -> float | Array:
        """Return τ under one draw, for all the rows or for each."""
        raise NotImplementedError


def is_gaussian(spec: Spec) -> bool:
    """Say whether the histories are, given the hyperparameters and a draw of a calibration."""
    return spec.responses.curves == "gaussian" and spec.time.walk != "none"
