"""What records of other proxies say of climate: more rows of evidence, like the pollen's.

    value_r(t) = x(place_r, t) + offset_r + drift_r · z_r(t) + noise_r · stated_r(t) · ε

x is the climate process. The offset is unknown, so only a record's changes count. z is a standard
normal error that lasts as long as a lake's does, and ε is a new one in each window of time.
`engines/low_rank/trust.py` learns `drift` and `noise`, for each kind of proxy and each record.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array, Tensor
from pollenclim.lazy import pm
from pollenclim.model.scope import Scope
from pollenclim.study import Study

RECORD_SAMPLE = "record_sample"


class RecordErrors(NamedTuple):
    """One value for each record."""

    drift: Array  # the sd of the error that lasts, on the model's scale
    noise: Array  # the sd of the error that does not, over the stated one


class RecordEvidence:
    """The records' samples in turn, on the model's scale."""

    def __init__(self, study: Study) -> None:
        dataset, frame = study.dataset, study.frame
        self.spec, records = study.spec, dataset.records
        self.proxies = np.array([record.proxy.casefold() for record in records])
        variables = [dataset.training.number(record.variable) for record in records]
        self.weights = frame.mixing[:, variables].T  # of each component in each record
        sizes = [len(record.ages) for record in records]
        self.record = np.repeat(np.arange(len(records)), sizes)  # of each sample
        self.rows = [np.flatnonzero(self.record == r) for r in range(len(records))]
        anomalies, stated, dating = [], [], []
        for record, variable in zip(records, variables, strict=True):
            logged = frame.floor[variable] > 0
            values = np.log(record.values) if logged else record.values
            slope = 1 / record.values if logged else np.ones(len(values))
            anomalies.append(values - values.mean())
            stated.append(slope * (np.nan if record.error is None else record.error))
            dating.append(slope * (0.0 if record.dating_error is None else record.dating_error))
        self.anomaly, self.dating_error = np.concatenate(anomalies), np.concatenate(dating)
        self._given = np.concatenate(stated)

    @cached_property
    def stated(self) -> Array:
        """Each sample's error. Where none is stated: its kind's usual one, or the record's sd."""
        stated, proxy = self._given.copy(), self.proxies[self.record]
        for rows in self.rows:
            if np.isnan(stated[rows]).any():
                alike = self._given[(proxy == proxy[rows[0]]) & np.isfinite(self._given)]
                stated[rows] = np.median(alike) if len(alike) else self.anomaly[rows].std()
        return stated

    @cached_property
    def usual_stated(self) -> Array:
        """The median of those in each record."""
        return np.array([np.median(self.stated[rows]) for rows in self.rows])

    @property
    def face_value(self) -> RecordErrors:
        """The errors of records that are taken at their word: half of the variance lasts."""
        return RecordErrors(self.usual_stated / math.sqrt(2), np.full(len(self.rows), 0.5**0.5))

    def variance(self, errors: RecordErrors) -> Array:
        """Return that of each sample's error that it shares with no other."""
        return (errors.noise[self.record] * self.stated) ** 2 + self.dating_error**2

    def lake_sd(self, errors: RecordErrors) -> Array:
        """Return each record's τ, as for a lake. The lasting share of it joins the offset."""
        return errors.drift / math.sqrt(1 - self.spec.lake_error.lasting)


class RecordRows(NamedTuple):
    """The records of a single variable, in the form of `Reader.read`'s rows."""

    centre: Array
    variance: Array
    lake_sd: Array

    @classmethod
    def of(cls, evidence: RecordEvidence, errors: RecordErrors, level: float) -> "RecordRows":
        """Each record is set at the `level` that its place has in the prior."""
        lake_sd = evidence.lake_sd(errors)[evidence.record]
        return cls(level + evidence.anomaly, evidence.variance(errors), lake_sd)

    def declare(self, scope: Scope, x: Tensor, z: Tensor) -> None:
        """Observe the records in PyMC. The unknown value today at each place is the offset."""
        scope.coords[RECORD_SAMPLE] = range(len(self.centre))
        pm.Normal(
            scope.name("records"),
            mu=x + self.lake_sd * z,
            sigma=np.sqrt(self.variance),
            observed=self.centre,
            dims=scope.dims(RECORD_SAMPLE),
        )
