"""Each sample's log-likelihood as a curve in temperature alone, with its axis scores removed."""

from typing import NamedTuple

import numpy as np

from pollenclim.arrays import Array
from pollenclim.numerics.axes import loading_products, scoring_step
from pollenclim.numerics.likelihood import LOADINGS, Counts, pack_counts
from pollenclim.numerics.parabolas import Parabolas
from pollenclim.numerics.special import compiled, exp, inlined

_SETTLED = 0.3  # the root mean square gain in log density that may be left to a last step
_NEGLIGIBLE = 15.0  # a curve this far below its top need not be settled
_MOST_STEPS = 20  # of each search
# Weights that carry the modes on from the last nodes: by none, one, two, or three of them.
_ONWARD = ((0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (2.0, -1.0, 0.0), (2.5, -2.0, 0.5))
_TAIL_NODES = 12  # added beyond each end of a table
_BLOCK = 64  # samples at a time
_WIDEST = 0.95  # of the reference variance, so that every parabola has a top


class Curves(NamedTuple):
    """Log-likelihoods, node by sample, on equally spaced nodes."""

    first: float
    spacing: float
    table: Array


def in_blocks(counts: Array, included: Array | None = None) -> list[Counts]:
    """Pack neighbouring samples together. They are alike, so they settle and die away together."""
    rows = [slice(start, start + _BLOCK) for start in range(0, len(counts), _BLOCK)]
    return [pack_counts(counts[r], None if included is None else included[r]) for r in rows]


def curves_at(taxa: Array, precision: float, blocks: list[Counts], nodes: Array) -> Curves:
    """Tabulate the curves at equally spaced nodes."""
    products = loading_products(taxa)
    table = np.hstack([_tabulate(taxa, products, precision, block, nodes) for block in blocks])
    return Curves(nodes[0], nodes[1] - nodes[0], table)


@compiled
def _tabulate(
    taxa: Array, products: Array, precision: float, counts: Counts, nodes: Array
) -> Array:
    """Integrate the standard normal axis scores out at each node, by Laplace's method.

    The nodes are visited outwards from the middle, so each search starts close to its answer.
    """
    n, axes = len(counts.total), len(taxa) - LOADINGS
    table = np.empty((len(nodes), n))
    modes, still = np.zeros((len(nodes), axes, n)), np.zeros((axes, n))
    middle, top = len(nodes) // 2, np.full(n, -np.inf)
    for visit in range(len(nodes)):
        upwards = middle + visit < len(nodes)
        g = middle + visit if upwards else len(nodes) - 1 - visit
        back = -1 if upwards else 1
        u = modes[g]
        if visit > 2 and abs(g - middle) > len(nodes) // 5 and _died_away(table, g, back, top):
            continue
        for distance, weight in enumerate(_ONWARD[min(visit, len(_ONWARD) - 1)], 1):
            for k in range(axes if weight else 0):
                for i in range(n):
                    u[k, i] += weight * modes[g + distance * back, k, i]
        x = np.full(n, nodes[g])
        for _ in range(_MOST_STEPS):
            table[g], gain = scoring_step(taxa, products, precision, counts, x, u, still)
            unsettled = 0.0
            for i in range(n):
                unsettled += gain[i] ** 2 * (table[g, i] > top[i] - _NEGLIGIBLE)
            if unsettled < n * _SETTLED**2:
                break
        top = np.maximum(top, table[g])
    return table


@compiled
def _died_away(table: Array, g: int, back: int, top: Array) -> bool:
    """If every curve is negligible and falling, carry them all on to node g as straight lines."""
    for i in range(len(top)):
        last, before = table[g + back, i], table[g + 2 * back, i]
        if last >= before or before > top[i] - _NEGLIGIBLE:
            return False
        table[g, i] = 2 * last - before
    return True


@inlined
def evaluate(curves: Curves, i: int, x: float) -> tuple[float, float]:
    """Return the value and slope of sample i's curve.

    Cubics with five-point slopes reproduce a parabola exactly. Past the ends the curve goes on
    as a parabola, or else falls along a straight line, so no value is ever clipped.
    """
    table = curves.table
    position = (x - curves.first) / curves.spacing
    inside = min(position, len(table) - 2.0) if position > 1.0 else 1.0
    g = min(int(inside), len(table) - 3)
    t = inside - g
    y0 = table[g - 1, i]
    y1 = table[g, i]
    y2 = table[g + 1, i]
    y3 = table[g + 2, i]
    a, end = 0.5 * (y2 - y0), 0.5 * (y3 - y1)
    if g > 1:
        a += (2 * (y2 - y0) - (y3 - table[g - 2, i])) / 12
    if g < len(table) - 3:
        end += (2 * (y3 - y1) - (table[g + 3, i] - y0)) / 12
    b, c = 3 * (y2 - y1) - 2 * a - end, 2 * (y1 - y2) + a + end
    rate = a + t * (2 * b + 3 * t * c)
    value, beyond = y1 + t * (a + t * (b + t * c)), position - inside
    if beyond:
        bend = y1 - 2 * y2 + y3 if beyond > 0 else y0 - 2 * y1 + y2
        if not bend < 0:
            bend, rate = 0.0, -abs(rate) * np.sign(beyond)
        value = value + beyond * (rate + 0.5 * bend * beyond)
        rate = rate + bend * beyond
    return value, rate / curves.spacing


@compiled
def interpolate(curves: Curves, x: Array) -> tuple[Array, Array]:
    """Return the value and slope of each sample's curve at its own x."""
    value, slope = np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        value[i], slope[i] = evaluate(curves, i, x[i])
    return value, slope


@compiled
def on_grid(curves: Curves, grid: Array) -> Array:
    """Return every sample's curve at the same values, sample by value."""
    out = np.empty((curves.table.shape[1], len(grid)))
    for i in range(len(out)):
        for g in range(len(grid)):
            out[i, g] = evaluate(curves, i, grid[g])[0]
    return out


@compiled
def moments(curves: Curves, mean: float, sd: float) -> tuple[Array, Array, Array]:
    """Return the log mass, mean and variance of each curve times N(mean, sd²).

    A sharper curve gets a finer grid.
    """
    table = curves.table
    out = np.empty((3, table.shape[1]))
    for i in range(table.shape[1]):
        best = min(max(int(table[:, i].argmax()), 1), len(table) - 2)
        top = table[best, i]
        bend = 2 * top - table[best - 1, i] - table[best + 1, i]
        parts = int(min(2 + 1.5 * np.sqrt(max(float(bend), 0.0)), 100))
        step, peak = curves.spacing / parts, -np.inf
        m0 = m1 = m2 = 0.0
        for g in range(-_TAIL_NODES, len(table) + _TAIL_NODES):
            left = min(max(g, 0), len(table) - 1)
            right = min(max(g + 1, 0), len(table) - 1)
            if max(table[left, i], table[right, i]) < top - _NEGLIGIBLE:
                continue
            for part in range(parts):
                x = curves.first + g * curves.spacing + part * step - mean
                value = evaluate(curves, i, x + mean)[0] - 0.5 * (x / sd) ** 2
                if value > peak:
                    shrink, peak = exp(peak - value), value
                    m0, m1, m2 = m0 * shrink, m1 * shrink, m2 * shrink
                weight = exp(value - peak)
                m0, m1, m2 = m0 + weight, m1 + weight * x, m2 + weight * x * x
        out[0, i] = peak + np.log(m0 * step / (sd * np.sqrt(2 * np.pi)))
        out[1, i] = mean + m1 / m0
        out[2, i] = max(m2 / m0 - (m1 / m0) ** 2, step**2 / 12)
    return out[0], out[1], out[2]


def bell_shaped(curves: Curves, mean: float, sd: float) -> Parabolas:
    """Return the parabolas that have each curve's mass, mean and variance under N(mean, sd²)."""
    log_mass, centre, variance = moments(curves, mean, sd)
    left = 1 - np.minimum(variance / sd**2, _WIDEST)
    centre, variance = mean + (centre - mean) / left, sd**2 * (1 - left) / left
    return Parabolas.of_mass(centre, variance, mean, sd, log_mass)


def likelihood_moments(curves: Curves, mean: float, sd: float) -> tuple[Array, Array]:
    """Return the centres and variances of such parabolas themselves."""
    return without_prior(*moments(curves, mean, sd)[1:], mean, sd)


def without_prior(centre: Array, variance: Array, mean: float, sd: float) -> tuple[Array, Array]:
    """Divide a normal posterior by its prior.

    One that has moved far and stayed wide is no normal's, and would give a wild centre. It is given
    the information that such a move would take.
    """
    moved = np.minimum(((centre - mean) / (2 * sd)) ** 2, 0.5)
    left = np.maximum(1 - np.minimum(variance / sd**2, _WIDEST), moved)
    return mean + (centre - mean) / left, sd**2 * (1 - left) / left
