"""What each fossil sample says of climate, under one draw of a calibration.

That is a curve of log-likelihood against the apparent climate x + τ z. It is tabulated, and by
default replaced by the Gaussian that has the same mean and variance.
"""

from typing import Any

import numpy as np

from pollenclim.arrays import SAMPLE, TAXON, Array, Tensor, Values
from pollenclim.model.density import Density
from pollenclim.model.lake_error import HELD_OUT
from pollenclim.model.lasting import Lasting, Reading, Runs
from pollenclim.model.responses.base import Assemblages, ResponseModel, one_draw
from pollenclim.model.scope import Scope
from pollenclim.numerics import curves
from pollenclim.numerics.curves import Curves


class Evidence(Density):
    """The fossil counts, given the `calibration_draw`. The last draw's curves are kept.

    With several variables, this is what they say of one `component`.
    """

    def __init__(
        self,
        responses: ResponseModel,
        draws: Values,
        samples: Assemblages,
        runs: Runs,
        component: int = 0,
    ) -> None:
        super().__init__({})
        if len(responses.scales) > 1:
            draws = draws | {name: draws[name][:, component] for name in HELD_OUT}
            draws["error_seed"] = draws["error_seed"] + component
        self.responses, self.draws, self.samples = responses, draws, samples
        self.component, self.scale = component, responses.scales[component]
        self.size = len(next(iter(draws.values())))
        self.gaussian = responses.spec.responses.curves == "gaussian"
        errors = responses.spec.lake_error.enabled
        self.error_sds = draws["lake_error_sd"] if errors else np.zeros(self.size)
        if "error_slope" in draws:
            self._lasting = Lasting(samples.counts, responses.modern_shares, runs if errors else [])
        self._last: tuple[int, Curves] | None = None

    def curves(self, number: int) -> Curves:
        if self._last is None or self._last[0] != number:
            self._last = number, self._curves(number)
        return self._last[1]

    def readings(self, number: int) -> Array:
        """Return the responses' own centres and variances, from this component onwards."""
        draw = one_draw(self.draws, number)
        return self.responses.readings(draw, self.samples, first=not self.component)

    def corrected(self, number: int, readings: Array) -> Reading:
        """Apply what held-out sites have shown, and draw the part of the error that lasts."""
        draw = one_draw(self.draws, number)
        centre, own = readings[:, self.component]
        if "error_slope" not in draw:
            return Reading(centre, own, 0 * centre)
        (mean, sd), slope = self.scale.unknown, float(draw["error_slope"])
        variance = draw["error_widening"] * own / slope**2
        return self._lasting.drawn(mean + (centre - mean) / slope, variance, sd, draw)

    def error(self, number: int, readings: Array) -> Array:
        """Return the whole variance of each sample's error, were it a lake on its own."""
        draw, own = one_draw(self.draws, number), readings[1, self.component]
        novel = draw["novelty_error_sd"] ** 2 * self._lasting.novelty
        return (
            draw["error_widening"] * own / draw["error_slope"] ** 2
            + novel
            + draw["lake_error_sd"] ** 2
        )

    def _curves(self, number: int) -> Curves:
        """A corrected curve has a mass of 1, so that the scores of different members compare."""
        draw = one_draw(self.draws, number)
        mean, sd = self.scale.unknown
        x = self.scale.nodes
        if self.gaussian and "error_slope" in draw:
            moved, left, _ = self.corrected(number, self.readings(number))
            height = (moved - mean) ** 2 / (left + sd**2) + np.log1p(sd**2 / left)
            return Curves(x[0], x[1] - x[0], (height - (x[:, None] - moved) ** 2 / left) / 2)
        table = self.responses.curves(draw, self.samples)
        if "error_slope" not in draw:
            return curves.bell_shaped(table, mean, sd) if self.gaussian else table
        centre, own = curves.likelihood_moments(table, mean, sd)
        moved, left, _ = self.corrected(number, np.array([[centre], [own]]))
        points = centre + draw["error_slope"] * (x[:, None] - moved)
        rows = np.array([curves.interpolate(table, row)[0] for row in points])
        table = table._replace(table=rows * own / draw["error_slope"] ** 2 / left)
        return table._replace(table=table.table - curves.moments(table, mean, sd)[0])

    def declare_given(self, scope: Scope, x: Tensor, z: Tensor) -> None:
        import pytensor.tensor as pt

        from pollenclim.model.distributions import cut_variable, observed_counts
        from pollenclim.model.ops import CurveLikelihood

        def draw(number: Array, x: Array, rng: Any) -> Array:
            own = one_draw(self.draws, int(number))
            return self.responses.draw_counts(own, x[:, None], self.samples, rng)

        number = cut_variable(scope.name("calibration_draw"), self.size)
        x = x + pt.as_tensor(self.error_sds)[number] * z
        kernel = CurveLikelihood(self.curves)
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
        table, sd = self.curves(int(values["calibration_draw"])), self.scale.sd
        reach, at = 0.2 * sd, tuned["apparent"]
        below, above = (curves.interpolate(table, at + side * reach)[1] for side in (-1, 1))
        slope, curvature = (below + above) / 2, (below - above) / (2 * reach)
        if not self.gaussian:  # where a curve is flat or convex, keep the top within reach
            curvature = np.maximum(curvature, np.abs(slope) / (2 * sd))
        return slope + curvature * at, curvature
