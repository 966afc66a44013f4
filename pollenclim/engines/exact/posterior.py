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
from pollenclim.lazy import pt
from pollenclim.model import distributions
from pollenclim.model.scope import Scope
from pollenclim.numerics.curves import Curves
from pollenclim.numerics.parabolas import Parabolas


class SecondStage(HistoryPosterior):
    def __init__(
        self, part: Part, evidence: Calibrated, errors: RecordErrors | None = None
    ) -> None:
        super().__init__(part, errors)
        self.reader = evidence.reader_of(part.study)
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

    def declare_samples(self, scope: Scope, x: Tensor, z: Tensor) -> None:
        from pollenclim.model.ops import CurveLikelihood  # only the workers need PyTensor

        reader, calibrator = self.reader, self.reader.calibrator

        def draw(number: Array, x: Array, rng: np.random.Generator) -> Array:
            return as_responses(calibrator).draw_counts(
                one_draw(reader.draws, int(number)), x[:, None], reader.samples, rng
            )

        number = distributions.cut_variable(scope.name("calibration_draw"), reader.size)
        lake_sd = pt.as_tensor(np.array(self.likelihood.correction.lake_sds))[number]
        kernel = CurveLikelihood(self.likelihood.log_terms)
        scope.coords |= {FOSSIL: range(self.samples), TAXON: calibrator.coords[TAXON]}
        distributions.observed_counts(
            scope.name("counts"),
            "CalibratedEvidence",
            {"()": number, "(i)": x + lake_sd[reader.lakes.core] * z},
            lambda y, number, x: kernel(number, x)[0],
            draw,
            reader.samples.counts,
            scope.dims(FOSSIL, TAXON),
        )
