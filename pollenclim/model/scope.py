"""The place in a PyMC model where members declare themselves.

Only the workers need PyMC, so it is imported where something is declared.
"""

from typing import Any

import numpy as np

from pollenclim.arrays import TAXON, Dims, Tensor
from pollenclim.model import priors
from pollenclim.model.members import Member


class Scope:
    """Gives names their prefix, where one model holds a posterior for each core."""

    def __init__(self, prefix: str = "") -> None:
        self.prefix, self.coords = prefix, dict[str, Any]()

    def name(self, name: str) -> str:
        return self.prefix + name

    def dims(self, *names: str) -> Dims:
        import pymc as pm

        dims = tuple(name if name == TAXON else self.name(name) for name in names)
        for name, dim in zip(names, dims, strict=True):
            pm.modelcontext(None).add_coord(dim, list(self.coords[name]))
        return dims

    def priors(self, member: Member) -> dict[str, Tensor]:
        """Declare those of a member's parameters that have a prior."""
        self.coords |= member.coords
        return {
            name: _variable(self.name(name), own.prior, self.dims(*own.dims) or None)
            for name, own in member.parameters.items()
            if own.prior is not None
        }


def _variable(name: str, prior: priors.Prior, dims: Dims | None) -> Tensor:
    import pymc as pm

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
