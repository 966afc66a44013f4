"""The evidence as the likelihood of the exact form, for PyMC and for the fast steps.

It is a function of each sample's apparent climate x + τ z, given the `calibration_draw`. Usually
that is the Gaussian of the evidence. It is a tabulated curve where the model asks for exact curves,
and where errors are measured in-sample, since the scores of such a model keep each curve's mass.
"""

from typing import Any

import numpy as np

from pollenclim.arrays import FOSSIL, TAXON, Array, Tensor, Values
from pollenclim.lazy import pt
from pollenclim.model.correction import Correction
from pollenclim.model.density import Density
from pollenclim.model.evidence import Reader
from pollenclim.model.lazy import distributions
from pollenclim.model.record_evidence import RecordRows
from pollenclim.model.responses.base import one_draw
from pollenclim.model.scope import Scope
from pollenclim.numerics import curves
from pollenclim.numerics.curves import Curves

_REACH = 0.2  # training sds either side of a point, over which a curve's bend is measured
_READ_AHEAD = 20  # draws


class EvidenceDensity(Density):
    """What the samples say of one `component`. The last draw's curves are kept.

    The rows of any `records` of other proxies follow those of the fossil samples.
    """

    def __init__(
        self, reader: Reader, component: int = 0, records: RecordRows | None = None
    ) -> None:
        super().__init__({})
        self.reader, self.component, self.records = reader, component, records
        self.responses, self.samples, self.size = reader.responses, reader.samples, reader.size
        self.correction = reader.corrections[component]
        self.scale = self.correction.scale
        self.gaussian = self.responses.spec.responses.curves == "gaussian"
        self._in_sample = type(self.correction) is Correction
        self.is_tabulated = self._in_sample or not self.gaussian
        self._last: tuple[int, Curves] | None = None
        self._ahead: dict[int, Array] = {}

    def curves(self, number: int) -> Curves:
        if self._last is None or self._last[0] != number:
            make = self._tabulated if self.is_tabulated else self._parabolas
            self._last = number, make(number)
        return self._last[1]

    def _moments(self, number: int) -> Array:
        """A chain takes the draws in order, so while it does, quick ones are read ahead."""
        if number not in self._ahead:
            in_order = number - 1 in self._ahead and self.responses.members[0].joint
            numbers = range(number, min(number + (_READ_AHEAD if in_order else 1), self.size))
            evidence = self.reader.read(numbers, self.component)
            moments = np.stack([evidence[name].data[:, 0] for name in ("centre", "variance")], 1)
            self._ahead = dict(zip(numbers, moments, strict=True))
        return self._ahead[number]

    def _parabolas(self, number: int) -> Curves:
        """Each has a mass of 1 under a lake's prior, so that different members' scores compare."""
        centre, variance = self._moments(number)
        if self.records:
            centre = np.append(centre, self.records.centre)
            variance = np.append(variance, self.records.variance)
        (mean, sd), x = self.scale.unknown, self.scale.nodes
        height = (centre - mean) ** 2 / (variance + sd**2) + np.log1p(sd**2 / variance)
        return Curves(x[0], x[1] - x[0], (height - (x[:, None] - centre) ** 2 / variance) / 2)

    def _tabulated(self, number: int) -> Curves:
        """A curve keeps its shape, and is moved and stretched to the evidence's own moments."""
        draw = one_draw(self.correction.draws, number)
        (mean, sd), x = self.scale.unknown, self.scale.nodes
        table = self.responses.curves(draw, self.samples)
        if self._in_sample:
            return curves.bell_shaped(table, mean, sd) if self.gaussian else table
        centre, variance = curves.likelihood_moments(table, mean, sd)
        reading, slope = self.correction.corrected(number, centre, variance), draw["error_slope"]
        points = centre + slope * (x[:, None] - reading.centre)
        rows = np.array([curves.interpolate(table, row)[0] for row in points])
        table = table._replace(table=rows * variance / slope**2 / reading.variance)
        return table._replace(table=table.table - curves.moments(table, mean, sd)[0])

    def declare_given(self, scope: Scope, x: Tensor, z: Tensor) -> None:
        from pollenclim.model.ops import CurveLikelihood

        def draw(number: Array, x: Array, rng: Any) -> Array:
            responses = one_draw(self.reader.draws, int(number))
            return self.responses.draw_counts(responses, x[:, None], self.samples, rng)

        def of_fossils(number: int) -> Curves:
            whole = self.curves(number)
            return whole._replace(table=np.ascontiguousarray(whole.table[:, : len(self.samples)]))

        number = distributions.cut_variable(scope.name("calibration_draw"), self.size)
        lake_sd = pt.as_tensor(np.array(self.correction.lake_sds))[number]
        kernel = CurveLikelihood(of_fossils)
        scope.coords |= {FOSSIL: range(len(self.samples)), TAXON: self.responses.coords[TAXON]}
        distributions.observed_counts(
            scope.name("counts"),
            "CalibratedEvidence",
            {"()": number, "(i)": x + lake_sd[self.reader.lakes.core] * z},
            lambda y, number, x: kernel(number, x)[0],
            draw,
            self.samples.counts,
            scope.dims(FOSSIL, TAXON),
        )

    def error_sd(self, values: Values, vector: Array) -> Array:
        lakes = self.correction.lake_sds[values["calibration_draw"], self.reader.lakes.core]
        return np.append(lakes, self.records.lake_sd) if self.records else lakes

    def log_density(
        self, values: Values, vector: Array, x: Array, z: Array
    ) -> tuple[float, Array, Array]:
        table = self.curves(int(values["calibration_draw"]))
        terms, slope = curves.interpolate(table, x + self.error_sd(values, vector) * z)
        return terms.sum(), vector, slope

    def quadratic(self, values: Values, tuned: Values) -> tuple[Array, Array]:
        table, sd = self.curves(int(values["calibration_draw"])), self.scale.sd
        reach, at = _REACH * sd, tuned["apparent"]
        below, above = (curves.interpolate(table, at + side * reach)[1] for side in (-1, 1))
        slope, curvature = (below + above) / 2, (below - above) / (2 * reach)
        if not self.gaussian:  # where a curve is flat or convex, keep the top within reach
            curvature = np.maximum(curvature, np.abs(slope) / (2 * sd))
        return slope + curvature * at, curvature
