"""Prior distributions, in the paper's parameters. Log densities leave out their constants."""

import math
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

import numpy as np
import scipy  # which loads `stats` when it is first used
from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator
from scipy.special import gammaincinv, ndtri, stdtrit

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

    @property
    def median(self) -> float:
        return float(self.scale * gammaincinv(self.shape, 0.5))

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

    @property
    def median(self) -> float:
        return float(self.scale / gammaincinv(self.shape, 0.5))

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

    @property
    def median(self) -> float:
        return float(scipy.stats.invgauss(self.mean / self.shape, scale=self.shape).median())

    def times(self, factor: float) -> "InverseGaussian":
        return InverseGaussian(mean=self.mean * factor, shape=self.shape * factor)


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

    def log_density(self, x: float) -> float:
        return 0.0 if self.lower <= x <= self.upper else -math.inf

    def draw(self, rng: np.random.Generator) -> float:
        return rng.uniform(self.lower, self.upper)

    @property
    def median(self) -> float:
        return (self.lower + self.upper) / 2

    def times(self, factor: float) -> "Uniform":
        return Uniform(lower=self.lower * factor, upper=self.upper * factor)


class Scaled(Settings):
    """Other families of a positive number, each `scale` times a standard one.

    `shape` is the half-Student-t's degrees of freedom, or the Weibull's or Pareto's exponent.
    """

    family: Literal["half-normal", "half-student-t", "weibull", "pareto"]
    shape: Positive = 1.0
    scale: Positive

    def log_density(self, x: float) -> float:
        z, shape = x / self.scale, self.shape
        match self.family:
            case "half-normal":
                return -z * z / 2
            case "half-student-t":
                return -(shape + 1) / 2 * math.log1p(z * z / shape)
            case "weibull":
                return (shape - 1) * math.log(z) - z**shape
        return -(shape + 1) * math.log(z) if z >= 1 else -math.inf

    def _quantile(self, p: float) -> float:
        match self.family:
            case "half-normal":
                return self.scale * float(ndtri((1 + p) / 2))
            case "half-student-t":
                return self.scale * float(stdtrit(self.shape, (1 + p) / 2))
            case "weibull":
                return self.scale * (-math.log1p(-p)) ** (1 / self.shape)
        return self.scale * (1 - p) ** (-1 / self.shape)

    def draw(self, rng: np.random.Generator) -> float:
        return self._quantile(rng.random())

    @property
    def median(self) -> float:
        return self._quantile(0.5)

    def times(self, factor: float) -> "Scaled":
        return self.model_copy(update={"scale": self.scale * factor})


class Normal(NamedTuple):
    """N(mean, sd²). Either may be an array."""

    mean: Any = 0.0
    sd: Any = 1.0

    def log_density(self, x: float) -> float:
        return -0.5 * ((x - self.mean) / self.sd) ** 2

    def draw(self, rng: np.random.Generator) -> float:
        return rng.normal(self.mean, self.sd)


def _family(prior: Any) -> str:
    """A table that names no family is log-normal if it has a median, and else gamma."""
    if isinstance(prior, dict):
        family = prior.get("family", "log-normal" if "median" in prior else "gamma")
    else:
        family = getattr(prior, "family", "gamma")
    return "other" if family in get_args(Scaled.model_fields["family"].annotation) else str(family)


Prior = Gamma | InverseGamma | InverseGaussian | LogNormal | Beta | Uniform | Scaled | Normal
PositivePrior = Annotated[
    Annotated[Gamma, Tag("gamma")]
    | Annotated[InverseGamma, Tag("inverse-gamma")]
    | Annotated[InverseGaussian, Tag("inverse-gaussian")]
    | Annotated[LogNormal, Tag("log-normal")]
    | Annotated[Uniform, Tag("uniform")]
    | Annotated[Scaled, Tag("other")],
    Discriminator(
        _family,
        custom_error_type="family",
        custom_error_message="family should be gamma, inverse-gamma, inverse-gaussian, log-normal, "
        "uniform, half-normal, half-student-t, weibull or pareto",
    ),
]


def support(prior: Prior | None) -> tuple[float, float]:
    if prior is None or isinstance(prior, Normal):
        return -math.inf, math.inf
    if isinstance(prior, Scaled):
        return prior.scale * (prior.family == "pareto"), math.inf
    upper = 1.0 if isinstance(prior, Beta) else getattr(prior, "upper", math.inf)
    return getattr(prior, "lower", 0.0), upper
