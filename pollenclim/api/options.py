"""How a run is sampled, and whether it can go ahead."""

from os import PathLike
from typing import NamedTuple

from pollenclim.errors import PollenclimError
from pollenclim.io.raw.options import Source
from pollenclim.model.problem import Problem
from pollenclim.sampling.cost import check_memory
from pollenclim.sampling.schedule import DEFAULT_SEED, Schedule, plan
from pollenclim.sampling.workers import LOCAL


class Options(NamedTuple):
    """How a run is sampled, as `reconstruct` explains."""

    sampler: str = "compound"
    chains: int = 4
    tune: int | None = None
    draws: int | None = None
    seed: int = DEFAULT_SEED
    scheduler: str = LOCAL
    progress: bool = True
    checkpoints: str | PathLike[str] | None = None
    resume: bool = False
    target_accept: float | None = None
    start: Source | None = None

    def schedule(self, stage: str) -> Schedule:
        lengths = self.chains, self.tune, self.draws
        return plan(self.sampler, *lengths, self.seed, stage, self.target_accept)

    def of_histories(self, problem: Problem) -> Schedule:
        return self.schedule("second stage" if problem.is_gaussian else "joint")


def checked_schedule(problem: Problem, options: Options) -> Schedule:
    """Return the schedule of the histories, or refuse a run that cannot go ahead."""
    _check(problem, options.sampler)
    if options.start is not None and (
        not problem.spec.responses.feedback or options.sampler == "paper"
    ):
        raise PollenclimError(
            "--start chooses among the modes of the paper's model. Add --model paper and leave out "
            "--sampler paper, or leave out --start."
        )
    schedule = options.of_histories(problem)
    check_memory(problem, schedule)
    return schedule


def _check(problem: Problem, sampler: str) -> None:
    if not problem.dataset.site_count:
        raise PollenclimError("There are no cores. Give one or more, or call calibrate().")
    spec, responses = problem.spec, problem.spec.responses
    if sampler != "compound" and (problem.dataset.training.others or problem.is_low_rank):
        raise PollenclimError(
            f"--sampler {sampler} takes one variable and the exact form of the process. Leave it "
            "out, or run fewer variables or cores."
        )
    departs = responses.normalised or responses.axes or not responses.feedback
    departs = departs or (sampler == "paper" and bool(problem.parts()[0].responses.unusual_priors))
    departs = departs or spec.lake_error.enabled or spec.time.heavy_tails
    uncertain = any(part.process and part.process.age_models > 1 for part in problem.parts())
    if sampler == "paper" and (departs or uncertain or spec.response_model != "unimodal"):
        raise PollenclimError(
            "The paper's sampler runs the paper's model alone, with fixed ages. Add --model paper, "
            "or use --sampler compound."
        )
