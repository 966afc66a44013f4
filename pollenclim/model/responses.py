"""From named response parameters to the arrays that the kernels take."""

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.model.problem import Problem
from pollenclim.numerics import curves, likelihood


def kernel_arguments(draw: Values) -> tuple[Array, float]:
    """Return the kernel's `taxa` and precision for one draw of the responses."""
    level = draw["level"] if "level" in draw else np.log(draw["abundance"])
    loading = draw.get("loading", np.zeros((0, len(level))))
    taxa = likelihood.gaussian_taxa(level, draw["optimum"], draw["tolerance"], loading)
    return taxa, float(draw.get("precision", likelihood.UNNORMALISED))


def one_draw(responses: Values, number: int) -> Values:
    """Return one of a calibration's draws."""
    return {name: values[number] for name, values in responses.items()}


def expected_shares(draw: Values, x: Array, scores: Array | None = None) -> Array:
    """Return the taxa's expected shares at each x; by default with axis scores of zero."""
    taxa, _ = kernel_arguments(draw)
    if scores is None:
        scores = np.zeros((len(taxa) - likelihood.LOADINGS, len(x)))
    return likelihood.softmax(likelihood.predictor(taxa, x, scores, np.zeros((0, 0))))[0].T


class CurveMaker:
    """Tabulates the fossil samples' curves for a calibration draw, and keeps the last."""

    def __init__(self, problem: Problem) -> None:
        assert problem.responses is not None
        self.responses = problem.responses
        self._counts = curves.in_blocks(*problem.fossils)
        self._nodes = problem.curve_nodes
        self._bell = problem.climate_prior if problem.spec.responses.curves == "gaussian" else None
        self._last: tuple[int, curves.Curves] | None = None

    def __call__(self, number: int) -> curves.Curves:
        if self._last is None or self._last[0] != number:
            arguments = kernel_arguments(one_draw(self.responses, number))
            table = curves.curves_at(*arguments, self._counts, self._nodes)
            self._last = number, curves.bell_shaped(table, *self._bell) if self._bell else table
        return self._last[1]
