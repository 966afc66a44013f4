"""Fitting a calibrator to its training set, and measuring its errors."""

import json
import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from pollenclim.arrays import Array, Values, prefixed, unprefixed
from pollenclim.calibration.base import Calibrator
from pollenclim.calibration.errors.base import ErrorModel
from pollenclim.calibration.errors.pooled import PooledErrors
from pollenclim.calibration.errors.separate import SeparateErrors
from pollenclim.calibration.posterior import CalibrationPosterior
from pollenclim.calibration.responses import ResponseModel
from pollenclim.io.online import cache
from pollenclim.model.frame import Frame
from pollenclim.sampling.convergence import Diagnostics, convergence
from pollenclim.sampling.job import Job, Trace
from pollenclim.sampling.modes import FINALISTS
from pollenclim.sampling.options import Options
from pollenclim.sampling.runner import Runner
from pollenclim.sampling.schedule import Schedule

_LONGER = (1, 5)  # times the usual length, for each later attempt
_RETRY_STREAM = 2**31  # added to the attempt's number, for random numbers that no chain shares
_SCOUTS_PER_CHAIN = 2


@dataclass(frozen=True, eq=False)
class CalibrationDraws:
    """What a calibration has learnt. `chains` and the sampler's `stats` are by chain and draw."""

    chains: Values
    stats: Values = field(default_factory=dict)
    predicted: Array | None = None  # each site's variables, while it was held out
    diagnostics: Diagnostics = field(default_factory=dict)

    @classmethod
    def of_one_chain(cls, draws: Values) -> "CalibrationDraws":
        return cls({name: values[None] for name, values in draws.items()})

    @cached_property
    def draws(self) -> Values:
        """The chains end to end."""
        return {name: v.reshape(-1, *v.shape[2:]) for name, v in self.chains.items()}

    def packed(self) -> Values:
        arrays = {"diagnostics": np.array(json.dumps(self.diagnostics))}
        arrays |= {} if self.predicted is None else {"predicted": self.predicted}
        return arrays | prefixed("chains", self.chains) | prefixed("stats", self.stats)

    @classmethod
    def unpacked(cls, arrays: Values) -> "CalibrationDraws":
        chains, stats = unprefixed("chains", arrays), unprefixed("stats", arrays)
        return cls(chains, stats, arrays.get("predicted"), json.loads(str(arrays["diagnostics"])))


def choose_error_model(calibrator: Calibrator, held_out: bool) -> ErrorModel:
    if not held_out:
        return ErrorModel(calibrator)
    return PooledErrors(calibrator) if calibrator.shares_errors else SeparateErrors(calibrator)


def sample_calibration(
    calibrator: Calibrator,
    frame: Frame,
    schedule: Schedule,
    runner: Runner,
    stream: int = 0,
    starts: tuple[Values, ...] = (),
    checked: bool = True,
) -> tuple[CalibrationDraws, Trace]:
    """Draw any parameters and the errors, in one attempt. The last arguments are a `Job`'s."""
    errors, seed = choose_error_model(calibrator, calibrator.held_out), schedule.seed
    found = [runner.executor.submit(errors.held_out, out, seed) for out in errors.folds]
    trace = Trace({}, {})
    if isinstance(calibrator, ResponseModel):
        job = Job(CalibrationPosterior(calibrator), schedule, stream, starts, checked)
        if calibrator.scouted and not starts:
            job = replace(job, starts=_scouted_starts(job, runner))
        (trace,) = runner.run([job], "Calibrating")
    rng, shape = np.random.default_rng([seed, 0, 0, 0, 1]), (schedule.chains, schedule.draws)
    member = in_rounds(calibrator.member_count, math.prod(shape), rng)
    added = {"member": member} if "member" in calibrator.stored else {}
    predicted = None
    if found:
        drawn, predicted = errors.measured([f.result() for f in found], member, seed, rng)
        added |= drawn
    chains = trace.draws | {name: v.reshape(*shape, *v.shape[1:]) for name, v in added.items()}
    predicted = None if predicted is None else frame.variables(predicted)
    return CalibrationDraws(chains, trace.stats, predicted), trace


def in_rounds(count: int, size: int, rng: np.random.Generator) -> Array:
    """Return members in shuffled rounds, so that any stretch of draws has its share of each."""
    return rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).ravel()[:size]


def _scouted_starts(job: Job, runner: Runner) -> tuple[Values, ...]:
    """Run short chains, let the best go on for longer, and return where the best of those ended."""
    fast = replace(job, schedule=replace(job.schedule, sampler="compound"))
    scout = partial(runner.submit, "scout", "calibration_scout", fast)
    count = _SCOUTS_PER_CHAIN * job.schedule.chains
    sent = [scout(k) for k in range(count)]
    best = sorted((future.result() for future in sent), key=lambda end: -end[0])[:FINALISTS]
    sent = [scout(count + k, ends[0]) for k, (_, ends) in enumerate(best)]
    return tuple(max((future.result() for future in sent), key=lambda end: end[0])[1])


def fit_calibration(
    calibrator: Calibrator, frame: Frame, options: Options, runner: Runner
) -> tuple[CalibrationDraws, Schedule]:
    """Return the draws with their diagnostics, and the schedule of the attempt that was kept.

    Unless the user set its length, a scouted calibration that has not converged runs again. All
    chains then start where the most probable one ended, since a chain can stray into a lesser mode
    of the axes. The last attempt is longer, for modes between which the chains pass slowly.
    """
    usual = schedule = options.schedule(calibrator.schedule)
    retries = options.draws is None and options.chains > 1 and options.sampler == "compound"
    stream, starts = 0, tuple[Values, ...]()
    for k, longer in enumerate((*_LONGER * (retries and calibrator.scouted), None)):
        found, trace = sample_calibration(calibrator, frame, schedule, runner, stream, starts)
        chains = calibrator.tidied(dict(found.chains))
        diagnostics = convergence(chains, found.stats, calibrator.stored, runner.executor)
        if diagnostics["converged"] or longer is None:
            break
        energy = trace.stats.get("energy", np.zeros((schedule.chains, 1)))
        best = trace.ends[energy[:, energy.shape[1] // 2 :].mean(axis=1).argmin()]
        schedule = replace(usual, thin=longer * usual.thin)
        stream, starts = _RETRY_STREAM + k, (best,) * schedule.chains
    return replace(found, chains=chains, diagnostics=diagnostics), schedule


def cached_calibration(
    calibrator: Calibrator, frame: Frame, options: Options, runner: Runner
) -> CalibrationDraws:
    """Take the draws from the cache, if this very calibration has been run before."""

    def fit() -> Values:
        return fit_calibration(calibrator, frame, options, runner)[0].packed()

    # A user's own code may change. And a checkpoint's histories go with its own calibration.
    is_ours = all(type(one).__module__.startswith("pollenclim.") for one in calibrator.members)
    if options.resume or not is_ours:
        return CalibrationDraws.unpacked(fit())
    spec, training = calibrator.spec, calibrator.training
    settings = spec.model_dump(exclude={"variant", "time", "space", "field", "sites", "engine"})
    inputs = (
        *(settings, spec.time.unknown_sd, frame.floor, frame.mean, frame.mixing),
        *(options.schedule(calibrator.schedule), options.target_accept, options.draws),
        *(training.sites, training.taxa, training.counts, training.climates, training.places),
    )
    return CalibrationDraws.unpacked(cache.remembered("calibrations", inputs, fit))
