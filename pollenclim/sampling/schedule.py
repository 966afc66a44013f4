"""Which sampler runs, and for how long."""

from dataclasses import dataclass, field

from pollenclim.errors import PollenclimError, suggestion

SAMPLERS = ("compound", "nuts", "paper")
DEFAULT_SEED = 1
# Tuning iterations, kept draws and thinning, in each chain.
_LENGTHS = {"compound": (500, 1000, 1), "nuts": (1000, 1000, 1), "paper": (15_000, 3000, 5)}
_COMPOUND_LENGTHS = {
    "calibration": (200, 500, 3),
    "closed-form calibration": (0, 500, 1),
    "second stage": (40, 500, 1),
    "fold": (200, 100, 2),
}


def check_acceptance(target_accept: float | None) -> None:
    if target_accept is not None and not 0 < target_accept < 1:
        raise PollenclimError(f"target_accept is {target_accept}. Give a number between 0 and 1.")


@dataclass(frozen=True)
class Schedule:
    """The sampler's settings, all filled in."""

    sampler: str
    chains: int
    tune: int
    draws: int
    seed: int
    thin: int = 1
    # The rate of acceptance that NUTS aims for, if not its own. Older checkpoints' repr lacks it.
    target_accept: float | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name, least in (("chains", 1), ("tune", 0), ("draws", 4), ("seed", 0)):
            if (value := getattr(self, name)) < least:
                raise PollenclimError(f"{name} is {value}. Give a whole number of {least} or more.")
        check_acceptance(self.target_accept)

    @property
    def adapt(self) -> int:
        """The paper adapts for 10,000 of the 15,000 iterations that it discards."""
        return 2 * self.tune // 3 if self.sampler == "paper" else self.tune

    @property
    def iterations(self) -> int:
        return self.tune + self.draws * self.thin

    def keeps(self, iteration: int) -> bool:
        return iteration > self.tune and (iteration - self.tune) % self.thin == 0


def plan(
    sampler: str,
    chains: int,
    tune: int | None,
    draws: int | None,
    seed: int,
    stage: str = "joint",
    target_accept: float | None = None,
) -> Schedule:
    """Fill in the lengths that suit a sampler and a stage."""
    if sampler not in SAMPLERS:
        raise PollenclimError(f"There is no sampler '{sampler}'. {suggestion(sampler, SAMPLERS)}")
    usual = _LENGTHS[sampler]
    if sampler == "compound":
        usual = _COMPOUND_LENGTHS.get(stage, usual)
    tune = usual[0] if tune is None else tune
    draws = usual[1] if draws is None else draws
    return Schedule(sampler, chains, tune, draws, seed, usual[2], target_accept)
