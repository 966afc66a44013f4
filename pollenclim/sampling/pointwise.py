"""Each fossil sample's log-likelihood with its own temperature integrated out, for PSIS-LOO.

The integral runs along a line in the state that raises the core at that sample and tapers to
nothing at the neighbouring samples. Any other sample that the line moves is conditioned on.
"""

import numpy as np
from scipy import sparse

from pollenclim.arrays import Array, Values
from pollenclim.numerics.curves import Curves
from pollenclim.numerics.lines import log_integrals
from pollenclim.numerics.parabolas import Parabolas
from pollenclim.numerics.walk import log_kernel
from pollenclim.sampling.target import Target


def pointwise(target: Target, values: Values) -> Values:
    """Return `log_likelihood`, and for a cut `log_predictive`, given only the other data."""
    apparent = target.apparent(values)
    table = target.posterior.curves(target.natural(values), apparent)
    moved, centre, precision = along_lines(target, values)
    result = {"log_likelihood": _conditional(table, apparent, moved, centre, precision)}
    if target.cut_sizes:
        seen, linear, curvature = target.surrogate(values)
        gaussian = target.gaussian(values)
        variance = gaussian.variance(seen)
        precision = np.maximum(1 / variance - curvature, 1e-6 / variance)
        mean = seen.read(gaussian.mean)
        centre = (curvature * mean - linear) / precision
        alone = target.cached("alone", 0, lambda: sparse.eye_array(len(mean), format="csr"))
        result["log_predictive"] = _conditional(table, mean, alone, centre, precision)
    return result


def along_lines(target: Target, values: Values) -> tuple[sparse.csr_array, Array, Array]:
    """Return the samples that each line moves, and the prior mean and precision of its shift."""
    walk, core = target.walk(values), target.process.dataset.core_index
    age_model = int(values.get("age_draw", 0))
    assert walk
    lines, steps, anchors, moved = target.cached("lines", age_model, lambda: _lines(target, values))
    if target.process.departs:
        precision = (steps @ walk.firmness) * walk.departure.diagonal()[core]
    else:
        precision = (steps @ walk.weight) * walk.step.diagonal()[core]
        precision += anchors * walk.anchor.diagonal()[core]
    return moved, lines @ log_kernel(walk, target.state(values))[1] / precision, precision


def _conditional(
    table: Curves | Parabolas,
    start: Array,
    moved: sparse.csr_array,
    centre: Array,
    precision: Array,
) -> Array:
    if isinstance(table, Parabolas):
        return table.log_integrals(start, moved, centre, precision)
    pattern = moved.indptr.astype(np.int64), moved.indices.astype(np.int64), moved.data
    return log_integrals(table, start, *pattern, centre, precision)


def _lines(
    target: Target, values: Values
) -> tuple[sparse.csr_array, sparse.csr_array, Array, sparse.csr_array]:
    """Return the lines, their squared steps and anchored entries, and the samples they move."""
    process, seen = target.process, target.process.observation(values)
    columns, hats = process.width, []
    node, core = np.divmod(seen.column, columns)
    for c in range(process.cores):
        knots, by_knot = process.hats(node[core == c])
        hats.append(by_knot[np.searchsorted(knots, node[core == c])])
    hat = sparse.vstack(hats, format="csr")
    entries = hat.tocoo()
    place = entries.row, entries.col * columns + core[entries.row]
    lines = sparse.csr_array((entries.data, place), shape=(len(node), seen.size))
    steps = hat[:, 1:] - hat[:, :-1]
    if process.departs:  # the line is the core's own, and leaves the shared walk
        lines += lines @ sparse.eye_array(seen.size, k=process.cores)
        steps = hat - hat @ sparse.diags_array(process.kept[1:], offsets=1)
    return lines, steps.power(2), hat.power(2) @ process.anchored, lines[:, seen.column]
