"""Running the chains of several jobs side by side, with checkpoints."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, as_completed, wait
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from pollenclim.arrays import Values
from pollenclim.io.output.progress import progress_bar
from pollenclim.sampling.checkpoints import Checkpoints
from pollenclim.sampling.job import Job, Piece, Trace
from pollenclim.sampling.workers import InProcess

# A piece lasts longer as its chain goes on, so that long runs write few checkpoints.
_FIRST_SECONDS = 1.5  # that a chain runs before its first checkpoint
_LONGEST_SECONDS = 30.0  # between later ones
_TRIES = 3  # of a task whose worker died


def in_worker(module: str, function: str, *arguments: Any) -> Any:
    """Import a function where it runs, since only the workers need the samplers."""
    return getattr(import_module(f"pollenclim.sampling.{module}"), function)(*arguments)


@dataclass(frozen=True)
class Runner:
    """Where chains run, and what is shown and saved as they do."""

    executor: Executor
    progress: bool = False
    checkpoints: Checkpoints | None = None
    identity: str | None = None  # of the run, under which a check that it has passed is remembered

    def submit(self, module: str, function: str, *arguments: Any) -> Future[Any]:
        """Send a call of `in_worker` to a worker."""
        return self.executor.submit(in_worker, module, function, *arguments)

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
                        given = job, chain, state, seconds, self.identity
                        running[self.submit("chain", "advance", *given)] = name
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
        """Run calls that each give arrays, which are checkpointed under the calls' names."""
        return self.begin(title, calls, eagerly=False)()

    def begin(
        self, title: str, calls: Mapping[str, Callable[[], Values]], eagerly: bool = True
    ) -> Callable[[], list[Values]]:
        """Return a function that waits for such tasks. `eagerly`, they start before it is called.

        Those that a lost worker took with it are run again.
        """
        saved, sent = self.checkpoints, dict[Future[Values], str]()
        done = {name: found for name in calls if saved and (found := saved.read(name))}

        def send() -> None:
            sent.update({self.executor.submit(calls[n]): n for n in calls if n not in done})

        def results() -> list[Values]:
            with progress_bar(title, len(calls), self.progress) as add:
                add(len(done))
                for tries_left in reversed(range(_TRIES)):
                    try:
                        if not sent:
                            send()
                        for future in as_completed(sent):
                            done[sent[future]] = future.result()
                            if saved:
                                saved.write(sent[future], future.result())
                            add(1)
                    except BrokenExecutor:
                        if not tries_left:
                            raise
                    sent.clear()
            return [done[name] for name in calls]

        if eagerly:
            with suppress(BrokenExecutor):
                send()
        return results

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
