"""Records of other proxies in the low-rank field.

Given the coefficients a of all the components, end to end, a record's anomalies are

    y ~ N(D a, U + E)

D holds the terms at its place and ages, U is the covariance of the climate that the terms leave
and of its offset, and E is that of its errors. So it adds Dᵀ (U + E)⁻¹ D to the precision. A record
of one variable speaks of every component, which is why they are solved together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_solve, cholesky, solve_triangular
from scipy.linalg.blas import dsyrk
from threadpoolctl import threadpool_limits

from pollenclim.arrays import Array, Values
from pollenclim.engines.low_rank.coefficients import Seed, normal_equations, solved
from pollenclim.engines.low_rank.terms import Layout, Terms
from pollenclim.evidence.pooling import Readings
from pollenclim.evidence.records import RecordErrors, RecordEvidence

_BATCH = 16  # records whose rows are multiplied at once
_SILENT = 1e6  # the variance of a row that says nothing


class Prediction(NamedTuple):
    """Of a record's anomalies, without its errors."""

    mean: Array
    covariance: Array


def with_record_rows(
    pollen: Readings, layout: Layout, records: RecordEvidence, errors: RecordErrors
) -> Readings:
    """Return the readings of all the sites, from which the hyperparameters are estimated.

    A record of one of several variables says nothing of any one component alone, and is silent.
    """
    alone = records.weights.shape[1] == 1
    centre = layout.today[layout.lakes + records.record] + alone * records.anomaly
    return Readings(
        np.append(pollen.centre, centre),
        np.append(pollen.variance, records.variance(errors) + _SILENT * (not alone)),
        np.pad(pollen.spread, [(0, 0), (0, len(centre))]),
        np.append(pollen.error_sd, records.lake_sd(errors)),
    )


def lasting_covariance(layout: Layout, r: int, v: Values) -> Array:
    """Return that of a record's error that lasts, where its `drift` is 1."""
    lasting, ages = layout.spec.lake_error.lasting, layout.ages[layout.node]
    return lasting / (1 - lasting) + layout.drift(ages[layout.rows[layout.lakes + r]], v)


@dataclass(frozen=True, eq=False)
class Joint:
    """The cores and the records together. `terms` and `pollen` have an entry for each component."""

    terms: Sequence[Terms]
    pollen: Sequence[Readings]
    records: RecordEvidence

    @property
    def _layout(self) -> Layout:
        return self.terms[0].layout

    def _nodes(self, r: int) -> Array:
        return self._layout.node[self._layout.rows[self._layout.lakes + r]]

    def _design(self, r: int) -> Array:
        """Return D."""
        site, nodes = self._layout.lakes + r, self._nodes(r)
        return np.hstack(
            [
                weight * terms.v["modes"][nodes][:, terms.v["mode_of"]] * terms.at_cores(site)
                for weight, terms in zip(self.records.weights[r], self.terms, strict=True)
            ]
        )

    def _left(self, r: int) -> Array:
        """Return U."""
        site, nodes = self._layout.lakes + r, self._nodes(r)
        parts = [terms.departure(site, nodes) + terms.unseen(site, nodes) for terms in self.terms]
        return np.tensordot(self.records.weights[r] ** 2, parts, 1)

    def _errors(self, r: int, errors: RecordErrors) -> Array:
        """Return E."""
        variance = self.records.variance(errors)[self.records.rows[r]]
        lasting = lasting_covariance(self._layout, r, self.terms[0].v)
        return errors.drift[r] ** 2 * lasting + np.diag(variance)

    @cached_property
    def _of_pollen(self) -> tuple[list[Array], Array]:
        lakes = range(self._layout.lakes)
        each = [
            normal_equations(*pair, lakes) for pair in zip(self.terms, self.pollen, strict=True)
        ]
        return [precision for precision, _ in each], np.vstack([pull for _, pull in each])

    def equations(self, errors: RecordErrors | None) -> tuple[Array, Array]:
        """Return what `normal_equations` does. Without `errors`, the records are left out."""
        precision = np.asfortranarray(block_diag(*self._of_pollen[0]))
        pull, count = self._of_pollen[1].copy(), len(self.records.rows)
        if errors is None:
            return precision, pull
        for first in range(0, count, _BATCH):
            batch = range(first, min(first + _BATCH, count))
            white = np.vstack([self._whitened(r, errors) for r in batch])
            design, values = white[:, :-1], white[:, -1]
            precision = dsyrk(1.0, design.T, 1.0, precision, lower=True, overwrite_c=True)
            pull[:, 0] += values @ design
        return precision, pull

    def _whitened(self, r: int, errors: RecordErrors) -> Array:
        root = cholesky(self._left(r) + self._errors(r, errors), lower=True)
        columns = np.column_stack([self._design(r), self.records.anomaly[self.records.rows[r]]])
        return solve_triangular(root, columns, lower=True, check_finite=False)

    def predictions(self, errors: RecordErrors | None) -> list[Prediction]:
        """Predict each record from the pollen and, given their `errors`, the other records.

        With H = D Λ⁻¹ Dᵀ and S = U + E, leaving a record out multiplies its residual by
        G = S (S − H)⁻¹, and the covariance of that residual is G S.
        """
        precision, pull = self.equations(errors)
        root = cholesky(precision, lower=True, overwrite_a=True, check_finite=False)
        coefficients, found = cho_solve((root, True), pull, check_finite=False), []
        for r, rows in enumerate(self.records.rows):
            design, left = self._design(r), self._left(r)
            white = solve_triangular(root, design.T, lower=True, check_finite=False)
            fitted, covariance = design @ coefficients, white.T @ white + left
            if errors is not None:
                values, noise = self.records.anomaly[rows], self._errors(r, errors)
                gain = np.linalg.solve(left + noise - white.T @ white, left + noise).T
                fitted[:, 0] -= values
                fitted = gain @ fitted
                fitted[:, 0] += values
                covariance = gain @ (left + noise) - noise
            spread = fitted[:, 1:]  # from draw to draw of the calibration
            found.append(Prediction(fitted[:, 0], covariance + spread @ spread.T))
        return found


def joint(
    layouts: Sequence[Layout],
    held: Sequence[Values],
    pollen: Sequence[Readings],
    records: RecordEvidence,
) -> Joint:
    """Join each component's `held_values` and the pollen's readings with the records."""
    pairs = zip(pollen, layouts, strict=True)
    readings = [with_record_rows(*pair, records, records.face_value) for pair in pairs]
    return Joint([Terms(*pair) for pair in zip(layouts, held, strict=True)], readings, records)


def coefficients(both: Joint, errors: RecordErrors, mixing: Array, seed: Seed) -> Values:
    """Draw the coefficients of one member, by component, draw and term."""
    with threadpool_limits(1):
        drawn = solved(*both.equations(errors), mixing, np.random.default_rng(seed))
    return {"coefficient": np.array(np.hsplit(drawn, len(both.terms)), np.float32)}
