"""Running the chains of several jobs side by side, with checkpoints."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass

import numpy as np

from pollenclim.arrays import Values
from pollenclim.sampling.checkpoints import Checkpoints
from pollenclim.sampling.job import ChainState, Job, Piece, Trace
from pollenclim.sampling.progress import progress_bar

# A piece lasts longer as its chain goes on, so that long runs write few checkpoints.
_FIRST_SECONDS, _LONGEST_SECONDS = 1.5, 30.0


def _advance(job: Job, chain: int, state: ChainState | None, seconds: float) -> Piece:
    from pollenclim.sampling.chain import advance  # only the workers need PyMC

    return advance(job, chain, state, seconds)


@dataclass(frozen=True)
class Runner:
    """Where chains run, and what is shown and saved as they do."""

    executor: Executor
    progress: bool = False
    checkpoints: Checkpoints | None = None

    def run(self, jobs: Sequence[Job], title: str) -> list[Trace]:
        if jobs[0].schedule.sampler == "nuts":
            from pollenclim.sampling.stock import sample_stock

            return [sample_stock(job, self.progress) for job in jobs]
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

    def _keep(self, name: str, pieces: list[Piece], piece: Piece) -> None:
        if self.checkpoints:
            self.checkpoints.save(name, piece)
        if pieces:
            pieces[-1].state.memory.clear()  # only the latest is needed
        pieces.append(piece)


def _trace(chains: list[list[Piece]]) -> Trace:
    def joined(parts: list[list[Values]]) -> Values:
        parts = [[part for part in chain if part] for chain in parts]
        names = list(parts[0][0]) if parts[0] else []
        return {n: np.array([np.concatenate([p.pop(n) for p in c]) for c in parts]) for n in names}

    return Trace(
        joined([[piece.draws for piece in chain] for chain in chains]),
        joined([[piece.stats for piece in chain] for chain in chains]),
    )
