"""The size of a lake's error, measured on the training lakes for each calibration draw.

Putting these errors inside the calibration lets them bend the responses, so in a cut they are
measured afterwards: τ² is by how much the lakes' squared errors exceed the variance that their
likelihood curves admit to. A Bayesian bootstrap over the lakes gives τ its uncertainty.
"""

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.model.responses import kernel_arguments
from pollenclim.numerics import curves
from pollenclim.sampling.target import Target

_NODES = 13
_LEAST = 0.01  # of the training set's standard deviation


def measured_error(target: Target, draw: Values, rng: np.random.Generator) -> Array:
    """Draw τ for one draw of the responses."""
    problem, climate = target.problem, target.problem.dataset.training.climate
    counts = target.cached("training counts", 0, lambda: curves.in_blocks(problem.counts))
    margin = 0.5 * np.ptp(climate)
    nodes = np.linspace(climate.min() - margin, climate.max() + margin, _NODES)
    table = curves.curves_at(*kernel_arguments(draw), counts, nodes)
    _, estimate, admitted = curves.moments(table, *problem.climate_prior)
    excess = (estimate - climate) ** 2 - admitted
    variance = rng.dirichlet(np.ones(len(climate))) @ excess
    return np.sqrt(np.maximum(variance, (_LEAST * climate.std()) ** 2))
