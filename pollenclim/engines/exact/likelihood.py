"""The evidence as a likelihood of each sample's apparent climate x + τ z, under a calibration draw.

Usually it is Gaussian, and the samplers take its centres and variances as they are. It is a table
only where the model asks for exact curves.
"""

from typing import Any

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.calibration.base import one_draw
from pollenclim.calibration.responses import as_responses
from pollenclim.evidence.reader import Reader
from pollenclim.evidence.records import RecordRows
from pollenclim.model.density import Density
from pollenclim.numerics import curves
from pollenclim.numerics.curves import Curves
from pollenclim.numerics.parabolas import Parabolas

_REACH = 0.2  # training sds either side of a point, over which a curve's bend is measured


class CutLikelihood(Density):
    """What the samples say of one `component`. The rows of any `records` follow theirs."""

    def __init__(self, reader: Reader, component: int, records: RecordRows | None) -> None:
        super().__init__({})
        self.reader, self.component, self.records = reader, component, records
        self.correction = reader.corrections[component]
        self.scale = self.correction.scale
        self._last: tuple[int, Any] | None = None

    def curves(self, number: int) -> Any:
        """Return `Parabolas` or `Curves`. The last draw's are kept."""
        if self._last is None or self._last[0] != number:
            self._last = number, self._curves(number)
        return self._last[1]

    def _curves(self, number: int) -> Parabolas | Curves:
        raise NotImplementedError

    def _uncorrected(self, number: int) -> Curves:
        calibrator = as_responses(self.reader.calibrator)
        return calibrator.curves(one_draw(self.correction.draws, number), self.reader.samples)

    def log_terms(self, number: int, x: Array) -> tuple[Array, Array]:
        """Return the log-likelihood and its slope at the climates of the first rows."""
        raise NotImplementedError

    def error_sd(self, values: Values, vector: Array) -> Array:
        lakes = self.correction.lake_sds[values["calibration_draw"], self.reader.lakes.core]
        return np.append(lakes, self.records.lake_sd) if self.records else lakes

    def log_density(
        self, values: Values, vector: Array, x: Array, z: Array
    ) -> tuple[float, Array, Array]:
        apparent = x + self.error_sd(values, vector) * z
        terms, slope = self.log_terms(int(values["calibration_draw"]), apparent)
        return terms.sum(), vector, slope


class GaussianLikelihood(CutLikelihood):
    def _curves(self, number: int) -> Parabolas:
        """Each has a mass of 1 under a lake's prior, so that different members' scores compare.

        Where the errors were measured in-sample, the scores keep each curve's own mass.
        """
        if not self.reader.held_out:
            return curves.bell_shaped(self._uncorrected(number), *self.scale.unknown)
        centre, variance, *_ = self.reader.reading(number, self.component)
        if self.records:
            centre = np.append(centre, self.records.centre)
            variance = np.append(variance, self.records.variance)
        return Parabolas.of_mass(centre, variance, *self.scale.unknown)

    def log_terms(self, number: int, x: Array) -> tuple[Array, Array]:
        return Parabolas(*(field[: len(x)] for field in self.curves(number))).at(x)

    def moments(self, values: Values) -> tuple[Array, Array]:
        centre, variance, _ = self.curves(int(values["calibration_draw"]))
        return centre, variance

    def quadratic(self, values: Values, tuned: Values) -> tuple[Array, Array]:
        centre, variance = self.moments(values)
        return centre / variance, 1 / variance


class TabulatedLikelihood(CutLikelihood):
    def _curves(self, number: int) -> Curves:
        """A curve keeps its shape, and is moved and stretched to the evidence's own moments."""
        table, (mean, sd), x = self._uncorrected(number), self.scale.unknown, self.scale.nodes
        if not self.reader.held_out:
            return table
        centre, variance = curves.likelihood_moments(table, mean, sd)
        reading = self.correction.corrected(number, centre, variance)
        slope = self.correction.draws["error_slope"][number]
        points = centre + slope * (x[:, None] - reading.centre)
        rows = np.array([curves.interpolate(table, row)[0] for row in points])
        table = table._replace(table=rows * variance / slope**2 / reading.variance)
        return table._replace(table=table.table - curves.moments(table, mean, sd)[0])

    def log_terms(self, number: int, x: Array) -> tuple[Array, Array]:
        return curves.interpolate(self.curves(number), x)

    def quadratic(self, values: Values, tuned: Values) -> tuple[Array, Array]:
        number, sd, at = int(values["calibration_draw"]), self.scale.sd, tuned["apparent"]
        below, above = (self.log_terms(number, at + side * _REACH * sd)[1] for side in (-1, 1))
        slope, curvature = (below + above) / 2, (below - above) / (2 * _REACH * sd)
        # Where a curve is flat or convex, keep the top within reach.
        curvature = np.maximum(curvature, np.abs(slope) / (2 * sd))
        return slope + curvature * at, curvature


def likelihood_of(
    reader: Reader, component: int = 0, records: RecordRows | None = None
) -> CutLikelihood:
    gaussian = reader.calibrator.spec.responses.curves == "gaussian"
    return (GaussianLikelihood if gaussian else TabulatedLikelihood)(reader, component, records)
