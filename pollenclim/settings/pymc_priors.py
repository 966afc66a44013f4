"""Between the priors of a specification and PyMC's or PreliZ's distributions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pollenclim.arrays import Dims, Tensor
from pollenclim.errors import PollenclimError, listing
from pollenclim.lazy import pm
from pollenclim.settings import priors

# By the name of PyMC's operation: how its parameters make a prior.
_FROM_PYMC: dict[Any, Callable[..., priors.Settings]] = {
    "gamma": lambda shape, scale: priors.Gamma(shape=shape, scale=scale),
    "exponential": lambda scale: priors.Gamma(shape=1, scale=scale),
    "invgamma": lambda shape, scale: priors.InverseGamma(shape=shape, scale=scale),
    "lognormal": lambda mu, sigma: priors.LogNormal(median=math.exp(mu), sigma=sigma),
    "wald": lambda mean, shape, _: priors.InverseGaussian(mean=mean, shape=shape),
    "beta": lambda alpha, beta: priors.Beta(alpha=alpha, beta=beta),
    "uniform": lambda lower, upper: priors.Uniform(lower=lower, upper=upper),
    "halfnormal": lambda _, sigma: priors.Scaled(family="half-normal", scale=sigma),
    "halfcauchy": lambda beta: priors.Scaled(family="half-student-t", shape=1, scale=beta),
    "halfstudentt": lambda nu, sigma: priors.Scaled(family="half-student-t", shape=nu, scale=sigma),
    "weibull": lambda alpha, beta: priors.Scaled(family="weibull", shape=alpha, scale=beta),
    "pareto": lambda alpha, m: priors.Scaled(family="pareto", shape=alpha, scale=m),
}
_NAMES = (
    "Gamma, Exponential, InverseGamma, LogNormal, Wald, Uniform, HalfNormal, HalfCauchy, "
    "HalfStudentT, Weibull, Pareto, or Beta for a share"
)


def is_distribution(value: Any) -> bool:
    """Say whether a value is PreliZ's distribution or PyMC's, without importing either."""
    return hasattr(value, "to_pymc") or hasattr(getattr(value, "owner", None), "op")


def as_prior(distribution: Any, setting: str) -> dict[str, Any]:
    """Return the table of a model file that says what a distribution does."""
    variable = distribution.to_pymc() if hasattr(distribution, "to_pymc") else distribution
    operation = variable.owner.op
    name = getattr(operation, "name", None)
    if name not in _FROM_PYMC or variable.ndim:
        raise PollenclimError(
            f"{setting}: give one positive distribution with fixed parameters, as in "
            f"pm.Gamma.dist(2, 0.5). It may be {_NAMES}."
        )
    from pytensor.graph.traversal import ancestors

    parameters = operation.dist_params(variable.owner)
    if any(hasattr(getattr(v.owner, "op", None), "dist_params") for v in ancestors(parameters)):
        raise PollenclimError(f"{setting}: its parameters are random. Give numbers.")
    values = [float(parameter.eval(mode="FAST_COMPILE")) for parameter in parameters]
    try:
        if name == "wald" and values[2]:
            raise ValueError
        return dict(_FROM_PYMC[name](*values).model_dump())
    except ValueError:
        raise PollenclimError(
            f"{setting}: {name}({listing(values)}) is no prior of a positive number. Correct it."
        ) from None


def declared(name: str, prior: priors.Prior, dims: Dims | None) -> Tensor:
    """Declare a variable in the PyMC model at hand."""
    match prior:
        case priors.FlooredGamma():
            gamma = pm.Gamma.dist(alpha=prior.shape, beta=1 / prior.scale)
            return pm.Truncated(name, gamma, lower=prior.lower, dims=dims)
        case priors.Gamma():
            return pm.Gamma(name, alpha=prior.shape, beta=1 / prior.scale, dims=dims)
        case priors.InverseGamma():
            return pm.InverseGamma(name, alpha=prior.shape, beta=prior.scale, dims=dims)
        case priors.InverseGaussian():
            return pm.Wald(name, mu=prior.mean, lam=prior.shape, dims=dims)
        case priors.LogNormal():
            return pm.LogNormal(name, mu=np.log(prior.median), sigma=prior.sigma, dims=dims)
        case priors.Beta():
            return pm.Beta(name, alpha=prior.alpha, beta=prior.beta, dims=dims)
        case priors.Uniform():
            return pm.Uniform(name, prior.lower, prior.upper, dims=dims)
        case priors.Normal():
            return pm.Normal(name, prior.mean, prior.sd, dims=dims)
        case priors.Scaled(family="half-normal"):
            return pm.HalfNormal(name, sigma=prior.scale, dims=dims)
        case priors.Scaled(family="half-student-t"):
            return pm.HalfStudentT(name, nu=prior.shape, sigma=prior.scale, dims=dims)
        case priors.Scaled(family="weibull"):
            return pm.Weibull(name, alpha=prior.shape, beta=prior.scale, dims=dims)
        case priors.Scaled(family="pareto"):
            return pm.Pareto(name, alpha=prior.shape, m=prior.scale, dims=dims)
