"""A finished run, put back in the terms of its model: the problem, and each part's draws."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pollenclim.analysis.run import Run
from pollenclim.arrays import CORE, Array, Values
from pollenclim.model.problem import Problem
from pollenclim.model.record_evidence import RecordErrors
from pollenclim.numerics import banded
from pollenclim.numerics.walk import log_kernel, precision_band
from pollenclim.result.draws import flat

_FIRM = 1e4  # the precision, in training sds, with which a stored apparent climate is observed


class PartDraws(NamedTuple):
    """The draws of one of a problem's `parts`, on the model's scale and at the reported ages."""

    problem: Problem
    draws: Values
    rows: Array  # of its fossil samples, among all
    component: int
    apparent: Array  # draw by sample


def posed(run: Run) -> Problem:
    """Return the problem that a run sampled. A cut's calibration is the draws that it took."""
    run, calibration, errors = run.whole, None, None
    if not run.spec.responses.feedback:
        draws, numbers = run.response_draws(), cut_numbers(run)
        calibration = {name: v[np.argsort(numbers)] for name, v in draws.items()}
    if (table := run.records) is not None:
        noise = table["noise"].to_numpy() / run.problem.records.usual_stated
        errors = RecordErrors(table["lasting_error"].to_numpy(), noise)
    return Problem(run.problem.spec, run.data, calibration, record_errors=errors)


def cut_numbers(run: Run) -> Array:
    """Return each draw's place in that calibration. In order, they would look like a drift."""
    sizes = run.tree["posterior"].sizes
    return np.random.default_rng(0).permutation(sizes["chain"] * sizes["draw"])


def draws_of_parts(run: Run, problem: Problem) -> Iterator[PartDraws]:
    """`problem` is what `posed` gave."""
    run, parts = run.whole, problem.parts()
    each, stats = len(parts) // len(run.variables), run.tree["sample_stats"].to_dataset()
    apparent = flat(run.tree["latent"].to_dataset()["apparent"])
    apparent = apparent.reshape(len(apparent), len(run.variables), -1)
    for number, part in enumerate(parts):
        (component, core), process = divmod(number, each), part.process
        assert process
        draws, rows = run.process_draws(component), np.arange(len(run.data.ages))
        if each > 1:
            rows = np.flatnonzero(run.data.core_index == core)
            dims = {name: parameter.dims for name, parameter in process.parameters.items()}
            draws = {name: _of_core(v, core, dims[name]) for name, v in draws.items()}
        if problem.calibration is None:
            draws |= run.response_draws(part.dataset.names[0])
        else:
            draws["calibration_draw"] = cut_numbers(run)
        if process.age_models > 1:
            draws["age_draw"] = flat(stats["age_draw"]).astype(int)
        yield PartDraws(part, draws, rows, component, apparent[:, component, rows].astype(float))


def _of_core(draws: Array, core: int, dims: tuple[str, ...]) -> Array:
    """In the independent variant each core is NaN at the ages of the others."""
    draws = draws[:, core]
    draws = draws[:, ~np.isnan(draws[0])] if draws.ndim > 1 else draws
    return draws[:, None] if CORE in dims else draws


def at_every_age(part: PartDraws, rng: np.random.Generator) -> Values:
    """Return the draws with the ages that the model holds and a run does not report.

    Given the reported ages and the samples' apparent climates, the others are Gaussian.
    """
    problem, draws, process = part.problem, part.draws, part.problem.process
    assert process
    if (reported := process.chronology.reported).all():
        return draws
    filled = {name: np.zeros((len(part.apparent), *process.shape(name))) for name in process.by_age}
    pinned = np.repeat(reported, process.width)
    firmness = np.full(len(part.rows), _FIRM / process.scale.sd**2)
    for k, apparent in enumerate(part.apparent):
        draw = {name: v[k] for name, v in draws.items()}
        for name in process.by_age:
            filled[name][k][:, reported] = draw[name]
            draw[name] = filled[name][k]
        evidence, precision = problem.evidence, firmness
        error_sd = evidence.error_sd(draw, apparent) if evidence else draw.get("lake_error_sd", 0.0)
        if records := problem.record_rows:
            apparent = np.append(apparent, records.centre)
            precision = np.append(firmness, 1 / records.variance)
        seen, walk = process.observation(draw, error_sd), process.walk(draw)
        state, band = process.state(draw), precision_band(walk)
        seen.add_to(band, precision)
        pull = log_kernel(walk, state)[1] + seen.spread(precision * (apparent - seen.read(state)))
        banded.pin(band, pinned)
        factor = banded.factorise(band)
        pull = pull[: len(band)] + factor.momentum(rng.standard_normal(len(band)))
        state[: len(band)] += factor.solve(np.where(pinned, 0.0, pull))
        for name, values in process.state_values(state).items():
            if name in filled:
                filled[name][k] = values
    return draws | filled
