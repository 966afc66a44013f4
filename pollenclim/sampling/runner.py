"""Running the chains of several jobs side by side, with checkpoints."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, as_completed, wait
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from pollenclim.arrays import Array, Values
from pollenclim.model.problem import Problem
from pollenclim.sampling import held_out, held_out_blend
from pollenclim.sampling.checkpoints import Checkpoints
from pollenclim.sampling.job import ChainState, Job, Piece, Trace
from pollenclim.sampling.modes import Mode, distinct, started, with_chosen
from pollenclim.sampling.progress import progress_bar
from pollenclim.sampling.schedule import Schedule
from pollenclim.sampling.workers import InProcess

# A piece lasts longer as its chain goes on, so that long runs write few checkpoints.
_FIRST_SECONDS = 1.5  # that a chain runs before its first checkpoint
_LONGEST_SECONDS = 30.0  # between later ones
_TRIES = 3  # of a task whose worker died
_FINALISTS = 2  # scouts that run on for longer
_MOST_SCOUTS = 12  # short chains that search for modes
_TUNING_PER_SCOUT = 40  # iterations of tuning that are asked for, for each scout
_SCOUTS_PER_CHAIN = 2  # in a calibration


def _call(module: str, function: str, *arguments: Any) -> Any:
    """Import a function where it runs, since only the workers need PyMC."""
    return getattr(import_module(f"pollenclim.sampling.{module}"), function)(*arguments)


def _advance(job: Job, chain: int, state: ChainState | None, seconds: float) -> Piece:
    return _call("chain", "advance", job, chain, state, seconds)


@dataclass(frozen=True)
class Runner:
    """Where chains run, and what is shown and saved as they do."""

    executor: Executor
    progress: bool = False
    checkpoints: Checkpoints | None = None

    def calibration(self, job: Job) -> Trace:
        """Sample the responses, and measure their errors on held-out sites if the model asks."""
        (problem, schedule), submit = (job.problem, job.schedule), self.executor.submit
        fast = replace(job, schedule=replace(schedule, sampler="compound"))
        measure = held_out_blend if problem.spec.is_blend else held_out
        masks = measure.folds(problem)
        scouts = range(
            _SCOUTS_PER_CHAIN * schedule.chains * (problem.responses.scouted and not job.starts)
        )
        scouted = [submit(_call, "scout", "calibration_scout", fast, k) for k in scouts]
        found = [submit(measure.held_out, problem, out, schedule.seed) for out in masks]
        best = sorted((f.result() for f in scouted), key=lambda end: -end[0])[:_FINALISTS]
        scouted = [
            submit(_call, "scout", "calibration_scout", fast, len(scouts) + k, end[0])
            for k, (_, end) in enumerate(best)
        ]
        starts = max(
            (f.result() for f in scouted), key=lambda end: end[0], default=(0, job.starts)
        )[1]
        (trace,) = self.run([replace(job, starts=starts)], "Calibrating")
        errors = [future.result() for future in found]
        return measure.with_errors(problem, trace, masks, errors, schedule.seed)

    def histories(
        self, problem: Problem, schedule: Schedule, title: str, start: Sequence[Array] = ()
    ) -> tuple[list[Trace], list[list[Mode]]]:
        """Sample each part of a problem. Unless it is a cut, search for its modes first.

        The chains start in the greatest, or in the nearest to each part's history in `start`.
        """
        jobs = [
            Job(part, schedule, stream, checked=stream == 1)
            for stream, part in enumerate(problem.parts(), 1)
        ]
        if problem.evidence or schedule.sampler == "paper":
            return self.run(jobs, title), []
        scouts = range(min(schedule.tune // _TUNING_PER_SCOUT + 1, _MOST_SCOUTS))
        with progress_bar("Finding modes", len(jobs) * len(scouts), self.progress) as add:
            fast = [replace(job, schedule=replace(schedule, sampler="compound")) for job in jobs]
            sent = [
                [self.executor.submit(_call, "scout", "scout", job, k) for k in scouts]
                for job in fast
            ]
            for _ in as_completed(future for of_job in sent for future in of_job):
                add(1)
        modes = [
            distinct([f.result() for f in of_job], problem.responses.scale.sd) for of_job in sent
        ]
        modes = [self._looked_again(job, found) for job, found in zip(fast, modes, strict=True)]
        for k, history in enumerate(start):
            chosen = self.executor.submit(_call, "scout", "scout", fast[k], 0, None, history)
            modes[k] = with_chosen(modes[k], chosen.result(), problem.responses.scale.sd)
        jobs = [
            replace(job, starts=started(of_job).starts)
            for job, of_job in zip(jobs, modes, strict=True)
        ]
        return self.run(jobs, title), modes

    def _looked_again(self, job: Job, modes: list[Mode]) -> list[Mode]:
        """A scout can stop short of its mode's top, so the runner-up gets a second, longer look."""
        if len(modes) < 2:
            return modes
        sent = [
            self.executor.submit(_call, "scout", "scout", job, _MOST_SCOUTS + k, start)
            for k, start in enumerate(modes[1].starts[:_FINALISTS])
        ]
        sd, again = job.problem.responses.scale.sd, [future.result() for future in sent]
        ranked = distinct([*modes, *again], sd)
        overtaken = len(distinct([ranked[0], modes[0]], sd)) > 1
        return ranked if overtaken else modes

    def run(self, jobs: Sequence[Job], title: str) -> list[Trace]:
        if jobs[0].schedule.sampler == "nuts":
            from pollenclim.sampling.stock import sample_stock

            parallel = not isinstance(self.executor, InProcess)
            return [sample_stock(job, self.progress, parallel) for job in jobs]
        chains = {
            f"stream{job.stream}chain{c}": (job, c)
            for job in jobs
            for c in range(job.schedule.chains)
        }
        pieces = {name: self.checkpoints.load(name) if self.checkpoints else [] for name in chains}

        def reached(name: str) -> int:
            return pieces[name][-1].state.iteration if pieces[name] else 0

        total = sum(job.schedule.iterations for job, _ in chains.values())
        waiting, running = deque(chains), dict[Future[Piece], str]()
        with progress_bar(title, total, self.progress) as add:
            add(sum(map(reached, chains)))
            while waiting or running:
                if waiting:
                    job, chain = chains[name := waiting.popleft()]
                    if reached(name) < job.schedule.iterations:
                        state = pieces[name][-1].state if pieces[name] else None
                        seconds = min(_FIRST_SECONDS + len(pieces[name]) / 2, _LONGEST_SECONDS)
                        running[self.executor.submit(_advance, job, chain, state, seconds)] = name
                for future in wait(running, 0 if waiting else None, FIRST_COMPLETED).done:
                    name, piece = running.pop(future), future.result()
                    add(piece.state.iteration - reached(name))
                    self._keep(name, pieces[name], piece)
                    waiting.append(name)
        return [
            _trace([pieces.pop(name) for name, (owner, _) in chains.items() if owner is job])
            for job in jobs
        ]

    def tasks(self, title: str, calls: Mapping[str, Callable[[], Values]]) -> list[Values]:
        """Run calls that each give arrays. Those that a lost worker took with it are run again."""
        saved = self.checkpoints
        done = {name: found for name in calls if saved and (found := saved.read(name))}
        with progress_bar(title, len(calls), self.progress) as add:
            add(len(done))
            for tries_left in reversed(range(_TRIES)):
                try:
                    sent = {self.executor.submit(calls[n]): n for n in calls if n not in done}
                    for future in as_completed(sent):
                        done[sent[future]] = future.result()
                        if saved:
                            saved.write(sent[future], future.result())
                        add(1)
                except BrokenExecutor:
                    if not tries_left:
                        raise
        return [done[name] for name in calls]

    def _keep(self, name: str, pieces: list[Piece], piece: Piece) -> None:
        if self.checkpoints:
            self.checkpoints.save(name, piece)
        if pieces:
            pieces[-1].state.memory.clear()  # only the latest is needed
        pieces.append(piece)


def _trace(chains: list[list[Piece]]) -> Trace:
    def joined(parts: list[list[Values]]) -> Values:
        parts = [[part for part in chain if part] for chain in parts]
        pieces = [part for chain in parts for part in chain]  # an older release's lack some names
        names = [name for name in pieces[0] if all(name in p for p in pieces)] if pieces else []
        return {n: np.array([np.concatenate([p.pop(n) for p in c]) for c in parts]) for n in names}

    return Trace(
        joined([[piece.draws for piece in chain] for chain in chains]),
        joined([[piece.stats for piece in chain] for chain in chains]),
        ends=tuple(chain[-1].state.values for chain in chains),
    )
