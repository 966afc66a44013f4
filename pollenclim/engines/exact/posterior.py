"""The second stage of a cut: the histories, under each draw of the calibration in turn."""

import numpy as np

from pollenclim.arrays import FOSSIL, TAXON, Array, Tensor, Values
from pollenclim.calibration.base import one_draw
from pollenclim.calibration.responses import as_responses
from pollenclim.engines.exact.likelihood import CutLikelihood, likelihood_of
from pollenclim.engines.parts import Part
from pollenclim.engines.posterior import HistoryPosterior, is_gaussian
from pollenclim.evidence.calibrated import Calibrated
from pollenclim.evidence.records import RecordErrors
from pollenclim.lazy import pm, pt
from pollenclim.model import distributions
from pollenclim.model.scope import Scope
from pollenclim.numerics.curves import Curves
from pollenclim.numerics.parabolas import Parabolas


class SecondStage(HistoryPosterior):
    def __init__(
        self, part: Part, evidence: Calibrated, errors: RecordErrors | None = None
    ) -> None:
        self.reader = evidence.reader_of(part.study)
        lake_sds = self.reader.corrections[part.component].lake_sds
        process = part.process.given_errors(np.sqrt(np.mean(lake_sds**2, axis=0)))
        super().__init__(part._replace(process=process), errors)
        self.likelihood = likelihood_of(self.reader, part.component, self.records)
        self.cut_sizes = {"calibration_draw": self.reader.size} | self.cut_sizes
        self.is_gaussian = is_gaussian(self.spec)

    def density(self) -> CutLikelihood:
        return self.likelihood

    def curves(self, draw: Values, apparent: Array) -> Curves | Parabolas:
        return self.likelihood.curves(int(draw["calibration_draw"]))

    def member(self, values: Values) -> int:
        return int(self.reader.member_of[values["calibration_draw"]])

    def lake_sd(self, draw: Values) -> Array:
        return self.likelihood.error_sd(draw, np.zeros(0))

    @property
    def _observes_estimates(self) -> bool:
        """The earlier models observe the counts, under a density that stands for the estimates."""
        return self.is_gaussian and bool(self.process.shocks)

    def undeclared(self, values: Values) -> float:
        if not self._observes_estimates:
            return 0.0
        _, variance, height = self.likelihood.curves(int(values["calibration_draw"]))
        return float(np.sum(height + np.log(variance) / 2))

    def declare_samples(self, scope: Scope, x: Tensor, z: Tensor) -> None:
        scope.coords[FOSSIL] = range(self.samples)
        number = scope.cut_variable("calibration_draw", self.reader.size)
        lake_sds = np.array(self.likelihood.correction.lake_sds)
        apparent = x + pt.as_tensor(lake_sds)[number][self.reader.lakes.core] * z
        declare = self._declare_estimates if self._observes_estimates else self._declare_counts
        declare(scope, number, apparent)

    def _declare_estimates(self, scope: Scope, number: Tensor, apparent: Tensor) -> None:
        """What is observed cannot vary, so a draw's offset from the usual estimate joins μ."""
        numbers = [number] if self.given else range(self.reader.size)
        tables = np.array([self.likelihood.curves(k)[:2] for k in numbers])[..., : self.samples]
        centres, sds = tables[:, 0], np.sqrt(tables[:, 1])
        usual, row = centres.mean(axis=0), 0 if self.given else number
        mu = apparent if self.given else apparent + pt.as_tensor(usual - centres)[row]
        name, dims = scope.name("estimate"), scope.dims(FOSSIL)
        pm.Normal(name, mu, pt.as_tensor(sds)[row], observed=usual, dims=dims)

    def _declare_counts(self, scope: Scope, number: Tensor, apparent: Tensor) -> None:
        from pollenclim.model.ops import CurveLikelihood  # only the workers need PyTensor

        reader, calibrator = self.reader, self.reader.calibrator

        def draw(number: Array, x: Array, rng: np.random.Generator) -> Array:
            return as_responses(calibrator).draw_counts(
                one_draw(reader.draws, int(number)), x[:, None], reader.samples, rng
            )

        kernel = CurveLikelihood(self.likelihood.log_terms)
        scope.coords[TAXON] = calibrator.coords[TAXON]
        distributions.observed_counts(
            scope.name("counts"),
            "CalibratedEvidence",
            {"()": pt.as_tensor(number), "(i)": apparent},
            lambda y, number, x: kernel(number, x)[0],
            draw,
            reader.samples.counts,
            scope.dims(FOSSIL, TAXON),
        )
