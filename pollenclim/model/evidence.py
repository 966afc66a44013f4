"""What each fossil sample says of climate, under one draw of a calibration.

That is a curve of log-likelihood against the apparent climate x + τ z. It is tabulated, and by
default replaced by the Gaussian that has the same mean and variance.
"""

from typing import Any

import numpy as np

from pollenclim.arrays import SAMPLE, TAXON, Array, Tensor, Values
from pollenclim.model.density import Density
from pollenclim.model.lasting import Lasting, Runs
from pollenclim.model.responses.base import Assemblages, ResponseModel, one_draw
from pollenclim.model.scope import Scope
from pollenclim.numerics import curves
from pollenclim.numerics.curves import Curves


class Evidence(Density):
    """The fossil counts, given the `calibration_draw`. The last draw's curves are kept."""

    def __init__(
        self, responses: ResponseModel, draws: Values, samples: Assemblages, runs: Runs
    ) -> None:
        super().__init__({})
        self.responses, self.draws, self.samples = responses, draws, samples
        self.size = len(next(iter(draws.values())))
        self.gaussian = responses.spec.responses.curves == "gaussian"
        errors = responses.spec.lake_error.enabled
        self.error_sds = draws["lake_error_sd"] if errors else np.zeros(self.size)
        if "error_slope" in draws:
            self._lasting = Lasting(samples.counts, responses.modern_shares, runs if errors else [])
        self._last: tuple[int, Curves] | None = None

    def curves(self, number: int) -> Curves:
        if self._last is None or self._last[0] != number:
            draw, scale = one_draw(self.draws, number), self.responses.scale
            table = self.responses.curves(draw, self.samples)
            if "error_slope" in draw:
                table = self._corrected(table, draw)
            elif self.gaussian:
                table = curves.bell_shaped(table, *scale.unknown)
            self._last = number, table
        return self._last[1]

    def _corrected(self, table: Curves, draw: Values) -> Curves:
        """Apply what held-out sites have shown, and draw the part of the error that lasts.

        Each curve is left with a mass of 1, so that the scores of different members compare.
        """
        (mean, sd), slope = self.responses.scale.unknown, float(draw["error_slope"])
        centre, own = curves.likelihood_moments(table, mean, sd)
        centre, own = mean + (centre - mean) / slope, own / slope**2
        moved, left = self._lasting.drawn(centre, draw["error_widening"] * own, sd, draw)
        x = table.first + table.spacing * np.arange(len(table.table))[:, None]
        if self.gaussian:
            height = (moved - mean) ** 2 / (left + sd**2) + np.log1p(sd**2 / left)
            return table._replace(table=(height - (x - moved) ** 2 / left) / 2)
        points = mean + slope * (x - moved + centre - mean)
        rows = np.array([curves.interpolate(table, row)[0] for row in points])
        table = table._replace(table=rows * own / left)
        return table._replace(table=table.table - curves.moments(table, mean, sd)[0])

    def declare_given(self, scope: Scope, x: Tensor, z: Tensor) -> None:
        import pytensor.tensor as pt

        from pollenclim.model.distributions import cut_variable, observed_counts
        from pollenclim.model.ops import CurveLikelihood

        def draw(number: Array, x: Array, rng: Any) -> Array:
            own = one_draw(self.draws, int(number))
            return self.responses.draw_counts(own, x[:, None], self.samples, rng)

        number = cut_variable(scope.name("calibration_draw"), self.size)
        x, kernel = x + pt.as_tensor(self.error_sds)[number] * z, CurveLikelihood(self.curves)
        scope.coords |= {SAMPLE: range(len(self.samples)), TAXON: self.responses.coords[TAXON]}
        observed_counts(
            scope.name("counts"),
            {"()": number, "(i)": x},
            lambda y, number, x: kernel(number, x)[0],
            draw,
            self.samples.counts,
            scope.dims(SAMPLE, TAXON),
        )

    def error_sd(self, values: Values, vector: Array) -> float:
        return float(self.error_sds[values["calibration_draw"]])

    def log_density(
        self, values: Values, vector: Array, x: Array, z: Array
    ) -> tuple[float, Array, Array]:
        table = self.curves(int(values["calibration_draw"]))
        terms, slope = curves.interpolate(table, x + self.error_sd(values, vector) * z)
        return terms.sum(), vector, slope

    def quadratic(self, values: Values, tuned: Values) -> tuple[Array, Array]:
        table, sd = self.curves(int(values["calibration_draw"])), self.responses.scale.sd
        reach, at = 0.2 * sd, tuned["apparent"]
        below, above = (curves.interpolate(table, at + side * reach)[1] for side in (-1, 1))
        slope, curvature = (below + above) / 2, (below - above) / (2 * reach)
        if not self.gaussian:  # where a curve is flat or convex, keep the top within reach
            curvature = np.maximum(curvature, np.abs(slope) / (2 * sd))
        return slope + curvature * at, curvature
