"""Prior distributions, in the paper's parameters. Log densities leave out their constants."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]


class Settings(BaseModel):
    """Immutable settings that refuse unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Gamma(Settings):
    """Gamma(shape, scale), with mean shape × scale."""

    family: Literal["gamma"] = "gamma"
    shape: Positive
    scale: Positive

    def log_density(self, x: float) -> float:
        return (self.shape - 1) * math.log(x) - x / self.scale

    def draw(self, rng: np.random.Generator) -> float:
        return rng.gamma(self.shape, self.scale)

    def times(self, factor: float) -> "Gamma":
        return Gamma(shape=self.shape, scale=self.scale * factor)


class FlooredGamma(Gamma):
    """That distribution, cut off below `lower`."""

    lower: Positive


class InverseGamma(Settings):
    """Inverse-gamma(shape, scale), with mode scale / (shape + 1)."""

    family: Literal["inverse-gamma"] = "inverse-gamma"
    shape: Positive
    scale: Positive

    def log_density(self, x: float) -> float:
        return -(self.shape + 1) * math.log(x) - self.scale / x

    def draw(self, rng: np.random.Generator) -> float:
        return self.scale / rng.gamma(self.shape)

    def times(self, factor: float) -> "InverseGamma":
        return InverseGamma(shape=self.shape, scale=self.scale * factor)


class InverseGaussian(Settings):
    """Inverse-Gaussian(mean, shape)."""

    family: Literal["inverse-gaussian"] = "inverse-gaussian"
    mean: Positive
    shape: Positive

    def log_density(self, x: float) -> float:
        return -1.5 * math.log(x) - self.shape * (x / self.mean - 1) ** 2 / (2 * x)

    def draw(self, rng: np.random.Generator) -> float:
        return rng.wald(self.mean, self.shape)


class LogNormal(Settings):
    """A variable whose logarithm is N(log median, sigma²)."""

    family: Literal["log-normal"] = "log-normal"
    median: Positive
    sigma: Positive

    def log_density(self, x: float) -> float:
        return -math.log(x) - 0.5 * (math.log(x / self.median) / self.sigma) ** 2

    def draw(self, rng: np.random.Generator) -> float:
        return rng.lognormal(math.log(self.median), self.sigma)

    def times(self, factor: float) -> "LogNormal":
        return LogNormal(median=self.median * factor, sigma=self.sigma)


class Beta(Settings):
    """Beta(alpha, beta), for a share."""

    family: Literal["beta"] = "beta"
    alpha: Positive
    beta: Positive

    def log_density(self, x: float) -> float:
        return (self.alpha - 1) * math.log(x) + (self.beta - 1) * math.log1p(-x)

    def draw(self, rng: np.random.Generator) -> float:
        return rng.beta(self.alpha, self.beta)


class Uniform(Settings):
    """Uniform(lower, upper)."""

    family: Literal["uniform"] = "uniform"
    lower: NonNegative
    upper: Positive

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError("lower must be less than upper")
        return self


class Normal(NamedTuple):
    """N(mean, sd²). Either may be an array."""

    mean: Any = 0.0
    sd: Any = 1.0


Prior = Gamma | InverseGamma | InverseGaussian | LogNormal | Beta | Uniform | Normal


def support(prior: Prior | None) -> tuple[float, float]:
    if prior is None or isinstance(prior, Normal):
        return -math.inf, math.inf
    upper = 1.0 if isinstance(prior, Beta) else getattr(prior, "upper", math.inf)
    return getattr(prior, "lower", 0.0), upper
